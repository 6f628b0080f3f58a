#!/usr/bin/env bash
# Runs one shard of a pbssp command in each task of a Slurm job array.
#
#   sbatch scripts/slurm-array.sh shards reproduce
#   pbssp merge shards/* --out paper
#
# The first argument is the folder for the shards, and the rest is the command. Submitting it again
# resumes. Options given to sbatch override those below, and the array must count from 0.
#
#   PBSSP         the binary, if it is not on the PATH
#   PBSSP_SHARDS  the number of shards, when the array holds only some of them
#
#SBATCH --job-name=pbssp
#SBATCH --array=0-7
#SBATCH --cpus-per-task=4
#SBATCH --mem=2G
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

if (($# < 2)) || [[ -z ${SLURM_ARRAY_TASK_ID:-} ]]; then
    echo "usage: sbatch slurm-array.sh FOLDER (reproduce | run STUDY) [FLAGS]" >&2
    exit 2
fi
folder=$1
shift

# With exec, the signal that Slurm sends before the time limit reaches pbssp itself.
exec "${PBSSP:-pbssp}" "$@" \
    --shard "$SLURM_ARRAY_TASK_ID/${PBSSP_SHARDS:-$SLURM_ARRAY_TASK_COUNT}" \
    --threads "${SLURM_CPUS_PER_TASK:-1}" \
    --out "$folder/$SLURM_ARRAY_TASK_ID"
