"""Times `pbssp.simulate` beside a plain loop and joblib, and `import pbssp` beside NumPy's.

Each way runs in a new process, whose CPU time includes that of its workers. A run of one
replication gives the cost of starting, which is shown apart and taken off.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from timing import duration, fastest, seconds

REPLICATIONS = 100_000


def trial(rng: np.random.Generator) -> float:
    return float(rng.normal(size=50).mean())


def seeded(seed: Any) -> float:
    return trial(np.random.default_rng(seed))


def loop(count: int, folder: str) -> None:
    np.mean([trial(np.random.default_rng(k)) for k in range(count)])


def ours(workers: int, count: int, folder: str) -> None:
    import pbssp

    pbssp.simulate(trial, replications=count, rng=7, workers=workers, journal=folder).summary()


def with_joblib(is_cached: bool, count: int, folder: str) -> None:
    import joblib
    from joblib.externals import loky

    call = joblib.Memory(folder, verbose=0).cache(seeded) if is_cached else seeded
    seeds = np.random.SeedSequence(7).spawn(count)
    np.mean(joblib.Parallel(2)(joblib.delayed(call)(seed) for seed in seeds))
    # A worker's time is counted only once it has been waited for.
    loky.get_reusable_executor(reuse=True).shutdown()


WAYS: dict[str, tuple[Callable[[int, str], None], int]] = {
    "A plain loop with default_rng(k)": (loop, REPLICATIONS),
    "pbssp with a journal, in this process": (partial(ours, 1), REPLICATIONS),
    "pbssp with a journal, on 2 processes": (partial(ours, 2), REPLICATIONS),
    "SeedSequence.spawn and joblib, on 2 processes": (partial(with_joblib, False), REPLICATIONS),
    "The same with joblib.Memory": (partial(with_joblib, True), REPLICATIONS // 50),
}


def cpu_seconds(*arguments: object) -> float:
    """The CPU time of a new Python and its children."""

    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = spent()
    # The idle threads of a BLAS spin for a while, which would add noise.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, *map(str, arguments)], check=True, env=environment)
    return spent() - before


def guards() -> None:
    """What the guards add to a study of about a second, and what a call of `boost` costs."""
    import numba
    import pbssp
    from pbssp._batch import Runner

    def study(size: int, count: int, is_checked: bool) -> float:
        with mock.patch.dict(Runner.run.__kwdefaults__ or {}, is_checked=is_checked):
            start = time.process_time()
            pbssp.simulate(lambda rng: rng.normal(size=size).mean(), replications=count, rng=7)
            return time.process_time() - start

    for size, count in [(50, 50_000), (10**5, 500)]:
        on, off = fastest(*(partial(study, size, count, check) for check in (True, False)))
        print(f"The guards add {on / off - 1:.1%} to a replication of {duration(off / count)}.")
    double = numba.njit(lambda x: 2 * x)
    call = partial(pbssp.boost, lambda rng: (double(rng.normal(size=3)), []), rng=7)
    [least] = fastest(partial(seconds, call, 20))
    print(f"A call of boost, whose solver holds a Numba function, takes {duration(least)}.")


def main() -> None:
    runs = [(name, size) for name, (_, count) in WAYS.items() for size in (1, count + 1)]
    times = fastest(*(partial(cpu_seconds, __file__, *run) for run in runs))
    print("| Way | CPU time of a replication | Against the loop | To start |\n|---|--:|--:|--:|")
    plain = (times[1] - times[0]) / REPLICATIONS
    for (name, (_, count)), start, whole in zip(WAYS.items(), times[::2], times[1::2], strict=True):
        each = (whole - start) / count
        print(f"| {name} | {duration(each)} | {each / plain:.2f} | {duration(start)} |")

    imports = (partial(cpu_seconds, "-c", f"import {name}") for name in ("numpy", "pbssp"))
    numpy, both = fastest(*imports)
    print(f"\nimport pbssp adds {duration(both - numpy)} to Python and NumPy's {duration(numpy)}.")
    guards()


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            WAYS[sys.argv[1]][0](int(sys.argv[2]), scratch)
