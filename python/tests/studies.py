"""A study that the tests of workers and of crashes share."""

import os
import signal
import time
from pathlib import Path

import pbssp

GRID = {"n": [5, 20], "effect": [0.0, 0.5]}


def trial(rng, n, effect):
    x = rng.normal(effect, 1, n)
    return {"estimate": x.mean(), "se": x.std(ddof=1) / n**0.5, "positive": x.mean() > 0}


def simulate(func=trial, **options):
    return pbssp.simulate(func, GRID, **{"replications": 200, "rng": 7, **options})


def bits(run):
    """Python prints each float so that it reads back exactly."""
    return run.frame().to_csv(), run.summary().to_csv()


def is_replication(number):
    """A test of whether a generator is that of this replication."""
    key = pbssp._lib.task_key(7, "simulation", number)
    return lambda rng: rng.bit_generator.seed_seq.entropy.tobytes() == key.to_bytes(16, "little")


def dying_once(marker):
    """The study, but the first worker to reach replication 100 is killed."""
    is_fatal = is_replication(100)

    def dying(rng, n, effect):
        if is_fatal(rng) and n == 5 and effect == 0 and not Path(marker).exists():
            Path(marker).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return trial(rng, n, effect)

    return dying


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def finished(process):
    """What a script printed, once it has ended without a complaint."""
    printed, errors = process.communicate(timeout=300)
    assert (process.returncode, errors) == (0, "")
    return printed
