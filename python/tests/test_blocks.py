"""Studies in blocks keep every promise that plain ones do."""

import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pbssp

GRID = {"scale": [1.0, 2.0]}


def trials(rng, size, scale):
    x = rng.normal(0, scale, size)
    return {
        "x": x,
        "high": x > 1,
        "floor": np.floor(x).astype(np.int32),
        "side": np.where(x > 0, "+", "-"),
    }


def run(func=trials, grid=GRID, **options):
    defaults = {"replications": 1050, "vectorized": True, "block": 100, "rng": 7}
    return pbssp.simulate(func, grid, **defaults | options)


def command(*arguments):
    words = [sys.executable, "-m", "pbssp", *arguments]
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def test_a_block_has_its_own_generator_and_the_last_is_cut():
    found = run()
    frame = found.frame().query("scale == 2")
    assert isinstance(found.rng(0), pbssp.Generator)
    expected = np.concatenate([found.rng(k).normal(0, 2, 100) for k in range(0, 1100, 100)])
    assert frame["x"].tolist() == expected[:1050].tolist()
    assert found.replay(1049, scale=2.0)["x"][49] == frame["x"].iloc[-1]
    assert [frame[name].dtype.kind for name in ("x", "high", "floor")] == ["f", "b", "i"]
    assert frame["side"].eq("+").equals(frame["x"] > 0)
    assert pickle.loads(pickle.dumps(found)).frame().equals(found.frame())


def test_workers_resuming_and_shards_change_no_bit():
    expected = run().frame()
    with ThreadPoolExecutor(3) as threads:
        assert run(workers=threads).frame().equals(expected)
    run(replications=250, journal="whole")
    assert run(workers=2, journal="whole").frame().equals(expected)
    for index in range(2):
        run(shard=(index, 2), journal=f"shard-{index}")
    command("merge", "shard-0", "shard-1", "--out", "merged")
    assert pbssp.load("merged").frame().equals(expected)
    assert len(command("export", "merged").splitlines()) == 2101
    assert "side=+" in command("report", "merged")
    with pytest.raises(pbssp.JournalMismatch, match="block = 100, not 50"):
        run(block=50, journal="whole")
    with pytest.raises(pbssp.JournalMismatch, match="block of replications 0 to 99"):
        run(lambda rng, size, scale: trials(rng, size, 2 * scale), journal="whole")


def test_a_killed_run_resumes(start):
    process = start("""
        import pbssp, time
        def slow(rng, size):
            time.sleep(0.01)
            return rng.random(size)
        pbssp.simulate(slow, replications=10**6, vectorized=True, block=100, rng=7, journal="run", version=1)
    """)
    records = Path("run/simulation.journal")
    while not (records.exists() and records.stat().st_size > 3000):
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(signal.SIGKILL)
    process.wait()

    def quick(rng, size):
        return rng.random(size)

    with pytest.warns(UserWarning, match="missing"):
        assert len(pbssp.load("run").frame()) >= 300
    with pytest.warns(UserWarning, match="died"):
        resumed = run(quick, None, replications=10**5, journal="run", version=1)
    assert resumed.frame().equals(run(quick, None, replications=10**5).frame())


def test_any_kind_of_column_is_taken_and_a_reused_buffer_is_copied():
    buffer = np.empty(4)

    def kinds(rng, size):
        return {
            "reused": rng.random(out=buffer),
            "masked": np.ma.masked_equal([1, 2, 3, 4], 2),
            "nullable": pd.array([True, None, False, True]),
            "huge": np.full(size, 2**63, np.uint64),
            "mixed": [1, "a", None, 0.5],
            "single": np.full(size, 0.5, np.float32),
        }

    frame = run(kinds, None, block=4, replications=400).frame()
    assert frame["reused"].nunique() == 400
    assert frame["masked"].isna().sum() == frame["nullable"].isna().sum() == 100
    assert (frame["huge"][0], frame["mixed"][:2].tolist()) == (2**63, [1, "a"])
    table = run(lambda rng, size: pd.DataFrame({"u": rng.random(size)}), None).frame()
    assert list(table) == ["replication", "u"]


def test_a_block_fails_whole():
    def fragile(rng, size):
        draws = rng.random(size)
        return draws if draws[0] < 0.7 else 1 / 0

    with pytest.raises(pbssp.ReplicationError, match="the block of replications") as raised:
        run(fragile, None)
    with pytest.raises(ZeroDivisionError):
        raised.value.replay()
    with pytest.warns(UserWarning, match="failed"):
        found = run(fragile, None, max_failures=None)
    failed = [k for k in range(1050) if found.rng(k).random(100)[0] >= 0.7]
    assert [failure.replication for failure in found.failures] == failed
    assert found.summary()[["count", "failed"]].to_numpy().tolist() == [
        [1050 - len(failed), len(failed)]
    ]


def test_mistakes_are_named():
    with pytest.raises(TypeError, match=r"shape \(99,\) for 'x'.* 100 replications"):
        run(lambda rng, size: {"x": rng.random(size - 1)}, None)
    with pytest.raises(TypeError, match="one float for 'value'"):
        run(lambda rng, size: rng.random(), None)
    with pytest.raises(TypeError, match=r"func\(rng, size, scale=...\)"):
        run(lambda rng, scale: 0)
    with pytest.raises(ValueError, match="block needs vectorized=True"):
        pbssp.simulate(lambda rng: 0, block=10)
    with pytest.raises(ValueError, match="global generator"):
        run(lambda rng, size: np.random.random(size), None)
    with pytest.raises(ValueError, match="do not fit in memory; give the study a journal"):
        run(replications=10**12)


def test_a_mean_waits_for_its_first_look_and_a_rate_does_not():
    def count(half_width, **options):
        found = run(grid={"scale": [1.0]}, replications=10**4, half_width=half_width, **options)
        return found.summary()["count"][0]

    assert (count({"x": 0.5}), count({"x": 0.5}, first_look=100), count({"high": 0.5})) == (
        1000,
        100,
        100,
    )
    count({"x": 0.5}, journal="run")
    assert pbssp.load("run").status == "stopped at the target precision"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says how much memory is free")
def test_results_larger_than_memory_stay_on_disk(start, monkeypatch):
    # Or else glibc reserves 64 MB of addresses for each thread, which count against the limit.
    monkeypatch.setenv("MALLOC_ARENA_MAX", "1")
    process = start("""
        import numpy as np, pandas, pbssp, resource
        def count(rng, size):
            return {name: np.arange(size) / size for name in "abcd"}
        pbssp.simulate(count, replications=1, vectorized=True, journal="warm").summary()
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 150 * 2**20,) * 2)
        run = pbssp.simulate(count, replications=6 * 10**6, vectorized=True, block=10**4, journal="run")
        print(*run.summary()["mean"].round(6))
    """)
    output, errors = process.communicate()
    assert output.split() == ["0.49995"] * 4, errors
