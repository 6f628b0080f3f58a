"""Calls that never end, and workers that die at the worst moment."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from studies import finished, is_replication, wait_for

import pbssp


def test_workers_that_are_killed_at_random_change_no_bit(start):
    script = Path(__file__).with_name("kill_workers.py").read_text()
    assert "the same bits" in finished(start(script, 3))


def test_a_worker_that_dies_in_the_middle_of_a_reply_is_replaced(tmp_path):
    def cut_short(rng):
        from multiprocessing.connection import Connection

        def send(pipe, data):
            os.write(pipe.fileno(), len(data).to_bytes(4, "big") + bytes(data)[:9])
            os.kill(os.getpid(), signal.SIGKILL)

        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            if os.fork() == 0:
                time.sleep(100)
                os._exit(0)
            (tmp_path / "child").write_text(str(psutil.Process().children()[0].pid))
            Connection._send_bytes = send
        return rng.random()

    with pytest.warns(UserWarning, match="a worker died"):
        run = pbssp.simulate(cut_short, replications=50, rng=7, timeout=99)
    os.kill(int((tmp_path / "child").read_text()), signal.SIGKILL)
    assert run.frame()["value"].tolist() == [run.rng(k).random() for k in range(50)]


def test_workers_end_with_neither_psutil_nor_pgrep(start):
    script = """
        import os, sys
        sys.modules["psutil"], os.environ["PATH"] = None, ""
        import pbssp
        print(pbssp.simulate(lambda rng: 0, workers=2).status)
    """
    assert finished(start(script)) == "complete\n"


def test_workers_that_cannot_start_are_an_error():
    class Fatal:
        def __reduce__(self):
            return os._exit, (3,)

    with pytest.raises(pbssp.Error, match="keep dying.*code was 3"):
        pbssp.simulate(lambda rng, fatal=Fatal(): 0, timeout=9)  # noqa: B008


def test_a_timeout_ends_a_call_and_its_programs_and_loses_no_other(tmp_path):
    in_c, in_a_program = is_replication(9), is_replication(30)

    def stuck(rng):
        if in_c(rng):
            sum(range(10**15))
        if in_a_program(rng):
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(200)"])
            (tmp_path / "child").write_text(str(child.pid))
            child.wait()
        return rng.random()

    with pytest.warns(UserWarning, match="(?s)2 of the 60 .* replication 9: TimeoutError"):
        run = pbssp.simulate(stuck, replications=60, rng=7, timeout=1, max_failures=2)
    assert [failure.replication for failure in run.failures] == [9, 30]
    others = [run.rng(k).random() for k in range(60) if k not in (9, 30)]
    assert run.frame()["value"].dropna().tolist() == others
    status = Path(f"/proc/{(tmp_path / 'child').read_text()}/status")
    wait_for(lambda: not status.exists() or "zombie" in status.read_text())
    with ThreadPoolExecutor() as threads, pytest.raises(ValueError, match="timeout needs"):
        pbssp.simulate(stuck, timeout=1, workers=threads)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_call_that_runs_far_longer_than_the_others_is_named(workers, monkeypatch):
    monkeypatch.setattr(pbssp._stuck, "LEAST_SECONDS", 0.5)
    monkeypatch.setattr(pbssp._stuck, "warn", lambda text: Path("named").write_text(text))
    is_slow = is_replication(40)

    def slow(rng, n):
        while is_slow(rng) and not os.path.exists("named"):
            time.sleep(0.05)
        return 0

    pbssp.simulate(slow, {"n": [3]}, replications=60, rng=7, workers=workers)
    assert Path("named").read_text().startswith("replication 40 (n=3) has run for")


def test_ctrl_c_names_the_call_or_the_match_that_was_running():
    calls = iter(range(99))

    def interrupted(*_):
        if next(calls) == 0:
            threading.Timer(0, signal.raise_signal, [signal.SIGINT]).start()
            while True:
                time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt, match="Running at the time: call 0, for"):
        pbssp.boost(interrupted)
    calls = iter(range(99))
    with pytest.raises(KeyboardInterrupt, match="Running at the time: the match of '.' against"):
        pbssp.certify_game(interrupted, ["a", "b"], bounds=(0, 1), gap=0.1)
