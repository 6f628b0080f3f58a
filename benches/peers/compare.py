"""Times pbssp beside its peers, on one thread and the same problems, and prints Markdown.

Nothing is printed until the answers agree, and each figure is measured once. Run it through `just bench-peers`.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import saa_game
import saa_mdp
from conic import clarabel_solver, highs, objective
from joblib import Parallel, delayed
from reference import EPSILON, Array, Oracle, Table
from threadpoolctl import threadpool_limits
from timing import BINARIES, fastest, report, require, run, seconds

RNG = np.random.default_rng(1)

# What holds NumPy, OpenBLAS and Numba to AVX2.
PEERS_ON_AVX2 = {
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
    "NUMBA_CPU_NAME": "skylake",
    "NUMBA_CPU_FEATURES": "",
}


def load(folder: Path, number: int, index: int) -> tuple[Table, Array, Array]:
    """A problem that `our-side solve` wrote, and our solution. Index 0 is the instance."""
    M, r, x, y = (np.fromfile(folder / f"{min(number, 4)}-{index}-{name}") for name in "Mrxy")
    return Table(number, M.reshape(len(x), len(y)).T.copy(), r), x, y


Call = Callable[[], tuple[Array, Array]]


def structured(truth: Table, tables: list[Table]) -> dict[str, tuple[list[Call], Call]]:
    """The peers that have our method: their solves of `tables`, and a whole call."""
    oracle = Oracle(truth, exact=False)
    if not truth.bound:
        mu, nu = (penalty.weight for penalty in truth.penalties)
        shapes, scales = oracle.samples * truth.M**2, 1 / (oracle.samples * truth.M)
        solves: list[Call] = [partial(saa_game.solve, table.M, mu, nu) for table in tables]
        return {"Numba": (solves, lambda: saa_game.solve(RNG.gamma(shapes, scales), mu, nu))}

    def peer(iterate: saa_mdp.Iterate) -> tuple[list[Call], Call]:
        solve = saa_mdp.solver(truth, iterate)
        rows = [(table.M + oracle.stay).__getitem__ for table in tables]
        return (
            [partial(solve, table.r, take) for table, take in zip(tables, rows, strict=True)],
            lambda: solve(*saa_mdp.draw(RNG, truth, oracle.P, oracle.samples)),
        )

    return {"Numba": peer(saa_mdp.iterate_numba), "NumPy": peer(saa_mdp.iterate_numpy)}


def calls(folder: Path, number: int) -> None:
    """A solve of draws that are in memory, and a whole SAA call."""

    def ours() -> float:
        return float(run("our-side", "solve", number, folder))

    def timer(works: Sequence[Callable[[], object]], count: int) -> Callable[[], float]:
        return lambda: seconds(lambda: [work() for work in works], count) / len(works)

    ours()
    cases = [load(folder, number, index) for index in range(1, 5)]
    tables, conic = [case[0] for case in cases], [clarabel_solver(case[0]) for case in cases]
    truth = load(folder, number, 0)[0]
    peers = structured(truth, tables)
    solves = {name: peer[0] for name, peer in peers.items()}
    for index, (table, x, y) in enumerate(cases):
        for name, each in solves.items():
            require(abs(truth.gap(*each[index]()) / truth.gap(x, y) - 1) < 1e-3, f"gap of {name}")
        difference = objective(table, conic[index]()) - objective(table, x)
        require(abs(difference) < 1e-6, "Clarabel's objective")
        value = y @ (table.M @ x + table.r)
        require(abs(highs(table) - value) <= EPSILON / 2, "HiGHS's value")
    flags = ["--table", number, "--max-calls", 1, "--no-journal", "--format", "json"]
    row = json.loads(run("pbssp", "reproduce", *flags))["rows"][0]
    error = row["mean_gap_se"] * (1 + row["replications"] / 200) ** 0.5
    for name, (_, call) in peers.items():
        mean = np.mean([truth.gap(*call()) for _ in range(200)])
        require(abs(mean - row["mean_gap"]) < 4 * error, f"the mean gap of {name}")

    timers = {name: timer(each, 100) for name, each in solves.items()}
    timers["HiGHS, unregularised LP"] = timer([partial(highs, tables[0])], 1)
    timers["Clarabel"] = timer(conic[:1], 1)
    our_solve, *times = fastest(ours, *timers.values())
    report(f"Solve, Table {number}", our_solve, dict(zip(timers, times, strict=True)))
    our_call, *times = fastest(
        lambda: float(run("our-side", "call", number)),
        *(timer([call], 100) for _, call in peers.values()),
    )
    report("With its draw: an SAA call", our_call, dict(zip(peers, times, strict=True)))


def speg(folder: Path) -> None:
    """On this CPU's best instructions, and with both sides held to AVX2 if that is less."""
    best = run("our-side", "level").strip()
    runs: list[tuple[str, Path, dict[str, str]]] = [(best, BINARIES, {})]
    if best == "AVX-512":
        runs.append(("AVX2", BINARIES.parent / "avx2" / "release", PEERS_ON_AVX2))
    for level, binaries, settings in runs:
        program = str(binaries / "our-side")
        require(run(program, "level").strip() == level, f"the instructions of {program}")
        command = [sys.executable, str(Path(__file__).with_name("speg.py")), level, program]
        subprocess.run([*command, str(folder)], env=os.environ | settings, check=True)


def require_standard(scores: Array, what: str) -> None:
    """Standardised draws have a mean of 0 and a mean square of 1, within five standard errors."""
    for values in [scores, scores**2 - 1]:
        require(abs(values.mean()) < 5 * values.std() / values.size**0.5, what)


def gammas(folder: Path, n: int) -> None:
    def rust(law: str) -> float:
        return float(run("our-side", law, n, folder))

    for law in ["gamma", "rand_distr"]:
        rust(law)
        means = np.fromfile(folder / "means")
        # The moments of tiny shapes rest on draws too rare to be seen.
        tame = n * means**2 > 0.1
        require_standard((np.fromfile(folder / "draws") - means)[tame] * n**0.5, law)
    shapes, scales = n * means**2, 1 / (n * means)
    require_standard((RNG.gamma(shapes, scales) - means)[tame] * n**0.5, "NumPy's gamma")
    times = fastest(
        lambda: rust("gamma"),
        lambda: rust("rand_distr"),
        lambda: seconds(lambda: RNG.gamma(shapes, scales), 200),
    )
    ours, rand_distr, numpy = (time / means.size for time in times)
    report(f"Gamma draw, mean of {n:,}", ours, {"`rand_distr`": rand_distr, "NumPy": numpy})


def multinomials(folder: Path, n: int) -> None:
    def ours() -> float:
        return float(run("our-side", "multinomial", n, folder))

    ours()
    p, counts = (np.fromfile(folder / name).reshape(100, -1).T for name in ["means", "draws"])
    p = p / p.sum(axis=1, keepdims=True)
    p = np.ascontiguousarray(p)
    for found in [counts, RNG.multinomial(n, p)]:
        require((found.sum(axis=1) == n).all(), "multinomial totals")
        require_standard((found - n * p) / np.sqrt(n * p * (1 - p)), "multinomial counts")
    times = fastest(ours, lambda: seconds(lambda: RNG.multinomial(n, p), 20))
    report(f"Multinomial row, n = {n:,}", times[0] / len(p), {"NumPy": times[1] / len(p)})


def first_draw(index: int) -> float:
    return np.random.default_rng([1, index]).random()


def tasks() -> None:
    """An empty task with its own stream. With one job, joblib starts no worker process."""

    def theirs() -> list[float]:
        return list(Parallel(n_jobs=1)(delayed(first_draw)(index) for index in range(20_000)))

    require(theirs()[:100] == [first_draw(index) for index in range(100)], "joblib's order")
    times = fastest(lambda: float(run("our-side", "tasks")), lambda: seconds(theirs) / 20_000)
    report("Empty task, with its stream", times[0], {"joblib": times[1]})


def main() -> None:
    print("| Work | pbssp | Peer | Its time | Ratio |\n|---|--:|---|--:|--:|")
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        folder = Path(name)
        for number in [2, 3, 4]:
            calls(folder, number)
        speg(folder)
        for n in [10, 500, 5_000]:
            gammas(folder, n)
        for n in [10_000, 100_000]:
            multinomials(folder, n)
        tasks()
        for kind in [np.float32, np.float64]:
            a = RNG.random((1_500, 1_500)).astype(kind)
            best = min(seconds(lambda: a @ a) for _ in range(5))
            print(f"\nMatrix product in {kind.__name__}: {2 * 1_500**3 / best / 1e9:.0f} GFLOP/s")


if __name__ == "__main__":
    main()
