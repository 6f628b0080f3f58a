"""Holds the crates to their floors: each may depend only on crates of lower floors."""

import json
import subprocess
import sys
from collections.abc import Iterator

FLOORS: dict[str, int] = {
    "pbssp-engine": 0,
    "pbssp-sampling": 0,
    "pbssp-mdp": 1,
    "pbssp-solvers": 1,
    "pbssp-boost": 2,
    "pbssp-models": 2,
    "pbssp-certify": 3,
    "pbssp-data": 3,
    "pbssp-experiments": 4,
    "pbssp-solve": 4,
    "pbssp": 5,
    "pbssp-benches": 6,
    "pbssp-python": 6,
}

# The one use within a floor: pbssp-solvers re-exports the names that were released in it.
REEXPORTS: set[tuple[str, str]] = {("pbssp-solvers", "pbssp-mdp")}

# A simulation that embeds the engine should not have to build these.
NOT_IN_ENGINE: set[str] = {"clap", "nalgebra", "plotters"}


def cargo(arguments: str) -> str:
    return subprocess.check_output(["cargo", *arguments.split(), "--locked"], text=True)


def violations() -> Iterator[str]:
    metadata = json.loads(cargo("metadata --format-version 1 --no-deps"))
    for package in metadata["packages"]:
        name = package["name"]
        if name not in FLOORS:
            yield f"{name} has no floor; give it one in .ci/floors.py"
            continue
        for dependency in package["dependencies"]:
            used = dependency["name"]
            if FLOORS.get(used, -1) >= FLOORS[name] and (name, used) not in REEXPORTS:
                yield f"{name} uses {used}, which is not on a lower floor"

    tree = cargo("tree -p pbssp-engine --all-features --edges normal --prefix none")
    for crate in sorted(NOT_IN_ENGINE.intersection(tree.split())):
        yield f"pbssp-engine pulls in {crate}"


if __name__ == "__main__":
    sys.exit("\n".join(violations()) or 0)
