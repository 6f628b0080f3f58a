"""SPEG beside its peers, for `compare.py`, which runs this once for each instruction set.

The libraries choose their instructions as they load, so each set needs a process of its own.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import speg_numba
from reference import Array, Oracle, Table
from threadpoolctl import threadpool_limits
from timing import fastest, report, require, run, seconds

RNG = np.random.Generator(np.random.SFC64(1))

# A contender gives the gaps of some fresh calls, and the seconds of one.
Contender = Callable[[], tuple[list[float], float]]


def race(*contenders: Contender) -> list[float]:
    """Their times. Each one's mean gap must be the first one's, within four standard errors."""
    gaps: list[set[float]] = [set() for _ in contenders]

    def timer(index: int) -> Callable[[], float]:
        def turn() -> float:
            found, time = contenders[index]()
            # A set, since our side repeats its calls at each turn.
            gaps[index].update(found)
            return time

        return turn

    times = fastest(*map(timer, range(len(contenders))))
    ours = np.array(list(gaps[0]))
    for theirs in map(list, gaps[1:]):
        error = ours.std() * (1 / len(ours) + 1 / len(theirs)) ** 0.5
        require(abs(np.mean(theirs) - ours.mean()) < 4 * error, "SPEG's mean gap")
    return times


def main(level: str, program: str, folder: Path) -> None:
    losses = np.fromfile(folder / "4-0-M").reshape(100, 200).T.copy()
    game = Table(5, losses, np.zeros(200))

    def ours(noise: str, calls: int) -> Contender:
        def turn() -> tuple[list[float], float]:
            gaps, time = json.loads(run(program, "speg", noise, calls))
            return gaps, time

        return turn

    def peer(calls: Callable[[], Array]) -> Contender:
        def turn() -> tuple[list[float], float]:
            sums: list[Array] = []
            time = seconds(lambda: sums.extend(calls().T))
            points = [np.split(column, [100]) for column in sums]
            return [game.gap(x / x.sum(), y / y.sum()) for x, y in points], time / len(sums)

        return turn

    def plain(exact: bool) -> Contender:
        return peer(lambda: np.concatenate(Oracle(game, exact).speg(RNG))[:, None])

    speg_numba.speg(losses, RNG, 1)
    matched, numba, single, exact, single_exact = race(
        ours("matched", 96),
        peer(lambda: speg_numba.speg(losses, RNG)),
        plain(False),
        ours("exact", 1),
        plain(True),
    )
    peers = {"Numba in lockstep": numba, "Plain NumPy": single}
    report(f"SPEG call, {level}", matched, peers)
    report(f"SPEG call, {level}, `--exact`", exact, {"Plain NumPy": single_exact})


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
