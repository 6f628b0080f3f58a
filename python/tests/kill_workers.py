"""Kills workers at random moments, and checks the bits. Usage: python kill_workers.py [KILLS]"""

import collections
import contextlib
import random
import sys
import threading
import warnings

import psutil

import pbssp


def trial(rng):
    # With so many measures, a worker spends much of its time in sending replies.
    return dict(zip(NAMES, rng.random(200).tolist()))


NAMES = [f"measure{k}" for k in range(200)]


def study(workers):
    return pbssp.simulate(trial, replications=10_000, rng=7, workers=workers).frame()


def main(kills):
    expected, chance, killed, runs = study(1), random.Random(7), set(), 0

    def kill_until(done):
        # A worker's life is drawn in CPU time, so that a busy machine changes nothing.
        lives = collections.defaultdict(lambda: chance.uniform(0, 0.7))
        while len(killed) < kills and not done.wait(0.02):
            with contextlib.suppress(psutil.Error):
                for child in psutil.Process().children():
                    if "--pipe" in child.cmdline() and sum(child.cpu_times()) > lives[child]:
                        child.kill()
                        killed.add(child)

    warnings.filterwarnings("ignore", "a worker died")
    while len(killed) < kills:
        threading.Thread(target=kill_until, args=[done := threading.Event()], daemon=True).start()
        assert study(2).equals(expected)
        done.set()
        runs += 1
    print(f"{len(killed)} kills in {runs} runs: no hang, and the same bits")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
