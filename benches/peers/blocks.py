"""Times four everyday studies in blocks, and each law, beside NumPy and Numba.

    python blocks.py [studies] [laws] [workers] [rust]

Each `*_block` is both NumPy's contender and the function that pbssp is given. Our time includes the
journal and `summary()`. The peers only compute, and draw from SFC64, NumPy's fastest bit generator.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import multiprocessing
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pbssp
from numba import njit
from timing import alternate, duration, fastest, report, require, run

Rng: TypeAlias = np.random.Generator
Study: TypeAlias = Callable[[Rng, int], Any]

N, EFFECT, CRITICAL = 50, 0.4, 2.0096
DAYS, DRIFT, VOLATILITY = 252, 0.03 / 252, 0.2 / 252**0.5
CUSTOMERS, LOAD = 1000, 0.8
RESAMPLES = 999
compiled: Callable[[Callable[..., Any]], Callable[..., Any]] = njit(fastmath=True)


def ttest_block(rng: Rng, size: int) -> Any:
    x = rng.normal(EFFECT, 1, (size, N))
    mean = x @ np.full(N, 1 / N)
    variance = (np.einsum("ij,ij->i", x, x) - N * mean**2) / (N - 1)
    return N * mean**2 > CRITICAL**2 * variance


@compiled
def ttest_loop(rng: Rng, size: int) -> Any:
    out = np.empty(size)
    for k in range(size):
        total = squares = 0.0
        for _ in range(N):
            x = EFFECT + rng.standard_normal()
            total, squares = total + x, squares + x * x
        out[k] = total**2 / N > CRITICAL**2 * (squares - total**2 / N) / (N - 1)
    return out


def asian_block(rng: Rng, size: int) -> Any:
    price, total = np.full(size, 100.0), np.zeros(size)
    for day in rng.lognormal(DRIFT, VOLATILITY, (DAYS, size)):
        price *= day
        total += price
    return np.maximum(total / DAYS - 100, 0)


@compiled
def asian_loop(rng: Rng, size: int) -> Any:
    out = np.empty(size)
    for k in range(size):
        price, total = 100.0, 0.0
        for _ in range(DAYS):
            price *= np.exp(DRIFT + VOLATILITY * rng.standard_normal())
            total += price
        out[k] = max(total / DAYS - 100, 0.0)
    return out


@compiled
def serve(wait: Any, total: Any, services: Any, gaps: Any) -> None:
    for customer in range(len(services)):
        for k in range(len(wait)):
            wait[k] = max(wait[k] + LOAD * services[customer, k] - gaps[customer, k], 0.0)
            total[k] += wait[k]


def queue_block(rng: Rng, size: int) -> Any:
    wait, total = np.zeros(size), np.zeros(size)
    for _ in range(CUSTOMERS // 20):
        serve(wait, total, *rng.standard_exponential((2, 20, size)))
    return total / CUSTOMERS


@compiled
def queue_loop(rng: Rng, size: int) -> Any:
    out = np.empty(size)
    for k in range(size):
        wait = total = 0.0
        for _ in range(CUSTOMERS):
            wait = max(wait + LOAD * rng.standard_exponential() - rng.standard_exponential(), 0.0)
            total += wait
        out[k] = total / CUSTOMERS
    return out


@compiled
def covers(x: Any, picks: Any) -> bool:
    below = 0
    for row in range(RESAMPLES):
        total = 0.0
        for k in range(N):
            total += x[picks[row, k]]
        below += total < N
    return 25 <= below <= RESAMPLES - 25


def bootstrap_block(rng: Rng, size: int) -> Any:
    samples = rng.standard_exponential((size, N))
    return np.array(
        [covers(x, rng.integers(N, size=(RESAMPLES, N), dtype=np.uint32)) for x in samples]
    )


@compiled
def bootstrap_loop(rng: Rng, size: int) -> Any:
    """Cuts five picks from each uniform, since Numba's `integers` is slow. The bias is under 1e-7."""
    out, shift = np.empty(size), np.uint64(53)
    for k in range(size):
        x, below = rng.standard_exponential(N), 0
        for _ in range(RESAMPLES):
            total = 0.0
            for _ in range(N // 5):
                bits = np.uint64(np.int64(rng.random() * 2.0**53))
                for _ in range(5):
                    bits *= np.uint64(N)
                    total += x[bits >> shift]
                    bits &= np.uint64(2**53 - 1)
            below += total < N
        out[k] = 25 <= below <= RESAMPLES - 25
    return out


STUDIES: dict[str, tuple[Study, Study, int]] = {
    "The power of a t-test": (ttest_block, ttest_loop, 1_000_000),
    "An Asian option": (asian_block, asian_loop, 100_000),
    "An M/M/1 queue": (queue_block, queue_loop, 40_000),
    "The coverage of a bootstrap": (bootstrap_block, bootstrap_loop, 10_000),
}

LAWS: list[tuple[Any, ...]] = [
    ("normal", 0.4, 1), ("standard_exponential",), ("gamma", 0.5, 2), ("gamma", 1, 2),
    ("gamma", 2.5, 2), ("gamma", 500, 2), ("random",), ("uniform", 1, 3), ("integers", 0, 50),
    ("integers", 0, 2**40), ("lognormal", 0, 1), ("chisquare", 5), ("beta", 2, 3),
    ("standard_t", 5), ("binomial", 1, 0.3), ("binomial", 1000, 0.3), ("poisson", 3), ("poisson", 100),
]  # fmt: skip


def peer(study: Study, count: int) -> tuple[float, float]:
    rng = np.random.Generator(np.random.SFC64(1))
    return np.concatenate([study(rng, 1000) for _ in range(count // 1000)]).mean(), 0.0


def ours(study: Study, count: int, workers: int = 1) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        line = pbssp.simulate(
            study,
            replications=count,
            vectorized=True,
            rng=1,
            workers=workers,
            journal=folder,
            progress=False,
        ).summary()
    return line["mean"].item(), line["mcse"].item()


def timer(
    work: Callable[[], object], count: int, clock: Callable[[], float] = time.process_time
) -> Callable[[], float]:
    return lambda: timeit.timeit(work, timer=clock, number=1) / count


def studies() -> None:
    for name, (block, loop, count) in STUDIES.items():
        # The peers have no fixed cost to spread, so a fifth as many replications will do.
        few = count // 5
        works = [partial(ours, block, count), partial(peer, loop, few), partial(peer, block, few)]
        (mean, error), *others = (work() for work in works)
        require(all(abs(other - mean) < 10 * error for other, _ in others), name)
        mine, numba, numpy = fastest(*map(timer, works, (count, few, few)))
        report(name, mine, {"Numba": numba, "NumPy": numpy})


def laws() -> None:
    """Nanoseconds a draw for us and NumPy, and the ratio: 100,000 at a time, and one at a time."""
    for law, *parameters in LAWS:
        cells = [f"`{law}({', '.join(map(str, parameters))})`"]
        for size, calls in (((100_000,), 5), ((), 2000)):
            rngs = pbssp.Generator(1), np.random.default_rng(1)
            draws = [partial(getattr(rng, law), *parameters, *size) for rng in rngs]
            timers = (
                partial(timeit.timeit, draw, timer=time.process_time, number=calls)
                for draw in draws
            )
            mine, theirs = (
                took / calls / max([1, *size]) * 1e9
                for took in alternate(*timers, rounds=15, pick=min)
            )
            cells += [f"{mine:,.{2 if size else 0}f}", f"{theirs / mine:.1f}"]
        print("|", " | ".join(cells), "|")


def workers() -> None:
    """Wall time. Two processes that share nothing show what this machine's two cores can give."""
    study, count = asian_block, 2_000_000
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        halves = partial(pool.starmap, ours, [(study, count // 2)] * 2)
        works: list[Any] = [partial(ours, study, count, 2), partial(ours, study, count), halves]
        two, one, apart = alternate(
            *(timer(work, 1, time.perf_counter) for work in works), rounds=4, pick=min
        )
    print(f"Two workers: {one / two:.2f} times one ({duration(one)}). Apart: {one / apart:.2f}.")


def rust() -> None:
    mine, theirs = map(float, run("t-test").split())
    report("The t-test in Rust", mine, {"rayon with `rand_distr`": theirs})


if __name__ == "__main__":
    for part in (studies, laws, workers, rust):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
