"""Times pbssp beside its peers, on one thread and the same problems, and prints Markdown.

Nothing is timed until the answers agree. Run it through `just bench-peers`.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
from conic import clarabel_solver, highs, objective
from interior_point import Array
from joblib import Parallel, delayed
from reference import EPSILON, Oracle, Table
from threadpoolctl import threadpool_limits
from timing import alternate, duration, run, seconds

RNG = np.random.default_rng(1)


def require(agrees: object, what: str) -> None:
    if not agrees:
        raise SystemExit(f"the answers disagree: {what}")


def report(work: str, ours: float, peer: str, theirs: float) -> None:
    cells = [work, duration(ours), peer, duration(theirs), f"{theirs / ours:,.1f}"]
    print("|", " | ".join(cells), "|", flush=True)


def load(folder: Path, number: int, index: int) -> tuple[Table, Array, Array]:
    """A problem that `our-side solve` wrote, and our solution. Index 0 is the instance."""
    M, r, x, y = (np.fromfile(folder / f"{min(number, 4)}-{index}-{name}") for name in "Mrxy")
    return Table(number, M.reshape(len(x), len(y)).T.copy(), r), x, y


def solves(folder: Path, number: int) -> None:
    def ours() -> float:
        return float(run("our-side", "solve", number, folder))

    ours()
    cases = [load(folder, number, index) for index in range(1, 5)]
    tables, conic = [case[0] for case in cases], [clarabel_solver(case[0]) for case in cases]
    truth = load(folder, number, 0)[0]
    for (table, x, y), solve in zip(cases, conic, strict=True):
        require(abs(truth.gap(*table.solve()) / truth.gap(x, y) - 1) < 1e-3, "NumPy's scored gap")
        require(abs(objective(table, solve()) - objective(table, x)) < 1e-6, "Clarabel's objective")
        value = y @ (table.M @ x + table.r)
        require(abs(highs(table) - value) <= EPSILON / 2, "HiGHS's value")
    times = alternate(
        ours,
        lambda: seconds(lambda: [table.solve() for table in tables]) / 4,
        lambda: seconds(lambda: [highs(table) for table in tables]) / 4,
        lambda: seconds(lambda: [solve() for solve in conic]) / 4,
    )
    peers = ["NumPy", "HiGHS, unregularised LP", "Clarabel"]
    for peer, theirs in zip(peers, times[1:], strict=True):
        report(f"Solve, Table {number}", times[0], peer, theirs)


def calls(folder: Path, number: int, exact: bool, ours: int, theirs: int) -> None:
    """Our time is that of the whole process, over its replications."""
    oracle = Oracle(load(folder, number, 0)[0], exact)
    flags = ["--table", number, "--max-calls", 1, "--threads", 1, "--replications", ours]
    command = ["reproduce", *flags, "--no-journal", "--format", "json", *["--exact"] * exact]
    row = json.loads(run("pbssp", *command))["rows"][0]
    mean = np.mean([oracle.truth.gap(*oracle.call(RNG)) for _ in range(theirs)])
    error = row["mean_gap_se"] * (1 + ours / theirs) ** 0.5
    require(abs(mean - row["mean_gap"]) < 4 * error, f"the mean gap of Table {number}")
    times = alternate(
        lambda: seconds(lambda: run("pbssp", *command)) / ours,
        lambda: seconds(lambda: oracle.truth.gap(*oracle.call(RNG)), theirs),
    )
    report(f"Oracle call, Table {number}" + ", `--exact`" * exact, times[0], "NumPy", times[1])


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
    times = alternate(
        lambda: rust("gamma"),
        lambda: rust("rand_distr"),
        lambda: seconds(lambda: RNG.gamma(shapes, scales), 200),
    )
    for peer, theirs in zip(["`rand_distr`", "NumPy"], times[1:], strict=True):
        report(f"Gamma draw, mean of {n:,}", times[0] / means.size, peer, theirs / means.size)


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
    times = alternate(ours, lambda: seconds(lambda: RNG.multinomial(n, p), 20))
    report(f"Multinomial row, n = {n:,}", times[0] / len(p), "NumPy", times[1] / len(p))


def first_draw(index: int) -> float:
    return np.random.default_rng([1, index]).random()


def tasks() -> None:
    """An empty task with its own stream. With one job, joblib starts no worker process."""

    def theirs() -> list[float]:
        return list(Parallel(n_jobs=1)(delayed(first_draw)(index) for index in range(20_000)))

    require(theirs()[:100] == [first_draw(index) for index in range(100)], "joblib's order")
    times = alternate(lambda: float(run("our-side", "tasks")), lambda: seconds(theirs) / 20_000)
    report("Empty task, with its stream", times[0], "joblib", times[1])


def main() -> None:
    print("| Work | pbssp | Peer | Its time | Ratio |\n|---|--:|---|--:|--:|")
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        folder = Path(name)
        for number in [2, 3, 4]:
            solves(folder, number)
        for number in [2, 3, 4]:
            calls(folder, number, False, 1_000, 40)
        calls(folder, 5, False, 100, 5)
        calls(folder, 5, True, 10, 1)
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
