#!/usr/bin/env bash
# Installs the Python package outside the checkout from its wheel, its sdist and a local git URL, and
# runs a study from each. All three must print the same. The wheel and the sdist are left in dist/.
#
# It needs maturin. Only the wheel is optimised, and it is built in the checkout's target folder.
set -euo pipefail
# shellcheck source=scripts/scratch.sh
source "$(dirname "$0")/scratch.sh"

python3 -m venv "$scratch/venv"
pip=$scratch/venv/bin/pip

cd "$checkout"
rm -f dist/pbssp-*
"$pip" wheel --quiet --no-deps --wheel-dir dist .
maturin sdist --out dist

# The files as they are now, not the last commit.
mkdir "$scratch/repository"
git ls-files -z | tar --null --files-from - -c | tar -x -C "$scratch/repository"
cd "$scratch/repository"
git init --quiet
git add --all
git -c user.name=pbssp -c user.email= commit --quiet --message "The files to install"

cat >"$scratch/study.py" <<'END'
import importlib.resources
import pbssp

assert all((importlib.resources.files(pbssp) / name).is_file() for name in ("py.typed", "_lib.pyi"))
trial = lambda rng, n: rng.normal(size=n).mean()
print(pbssp.simulate(trial, {"n": [4, 16]}, rng=7, workers=2, journal="runs").summary())
END

check() {
    mkdir "$scratch/$1"
    cd "$scratch/$1"
    MATURIN_PEP517_ARGS="--profile dev" unoptimised "$pip" install --quiet "$2"
    ../venv/bin/python ../study.py >printed.txt
    ../venv/bin/pbssp report runs >>printed.txt
    "$pip" uninstall --quiet --yes pbssp
    cmp printed.txt ../wheel/printed.txt
}
check wheel "$checkout"/dist/pbssp-*-abi3-*.whl
check sdist "$checkout"/dist/pbssp-*.tar.gz
check git "git+file://$scratch/repository"
cat printed.txt
