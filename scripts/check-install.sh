#!/usr/bin/env bash
# Installs the last commit outside the checkout, from its packages and from a local git URL, and
# runs each binary in an empty folder. Both must print the same tables. Flags go to `cargo package`.
set -euo pipefail
# shellcheck source=scripts/scratch.sh
source "$(dirname "$0")/scratch.sh"
export OUTSIDE_TARGET=${OUTSIDE_TARGET:-$scratch/target}

cd "$checkout"
unoptimised cargo package --locked --workspace --exclude pbssp-benches --exclude pbssp-python "$@"

cd "$scratch"
patches=()
for package in "$OUTSIDE_TARGET"/package/*.crate; do
    tar -xzf "$package"
    folder=$(basename "$package" .crate)
    case $folder in
    pbssp-[0-9]*) binary=$folder ;;
    *) patches+=(--config "patch.crates-io.${folder%-*}.path='$scratch/$folder'") ;;
    esac
done
unoptimised cargo install --debug --root packaged --path "$binary" "${patches[@]}"
unoptimised cargo install --debug --root cloned --locked --git "file://$checkout" pbssp

for root in packaged cloned; do
    mkdir "$root/empty"
    (cd "$root/empty" && ../bin/pbssp reproduce --replications 2 --max-calls 1 >../tables.txt)
done
cmp packaged/tables.txt cloned/tables.txt
cat cloned/tables.txt
