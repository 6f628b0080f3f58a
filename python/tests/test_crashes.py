"""Ctrl-C, a killed parent and a fork, in processes of their own."""

import os
import signal
from contextlib import nullcontext
from pathlib import Path

import psutil
import pytest
from studies import bits, simulate, wait_for

import pbssp

# Replication 100 never ends, so only an interruption that does not wait for it can pass.
STUCK = f"""
    import os, sys, time
    sys.path.append({str(Path(__file__).parent)!r})
    import pbssp, studies

    is_stuck = studies.is_replication(100)

    def stuck(rng, n, effect):
        if is_stuck(rng):
            open("stuck", "w").close()
            time.sleep(1000)
        return studies.trial(rng, n, effect)

    try:
        studies.simulate(stuck, workers=int(sys.argv[1]), journal="j", version=1)
    except KeyboardInterrupt:
        print("interrupted", studies.simulate(journal="j", version=1, replications=1).status)
"""


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_an_interrupted_run_leaves_no_workers_and_resumes_to_the_same_bits(start, workers, how):
    parent = start(STUCK, workers)
    wait_for(Path("stuck").exists)
    children = psutil.Process(parent.pid).children(recursive=True)
    assert len(children) >= workers or workers == 1
    if how == "kill":
        parent.kill()
    else:
        os.killpg(parent.pid, signal.SIGINT)
        assert parent.communicate(timeout=60) == ("interrupted complete\n", "")
    wait_for(lambda: parent.poll() is not None and all(map(is_gone, children)))

    with pytest.warns(UserWarning, match="missing"):
        assert 0 < len(pbssp.load("j").frame()) < 800
    with pytest.warns(UserWarning, match=r"died in .*\d$") if how == "kill" else nullcontext():
        assert bits(simulate(journal="j", version=1)) == bits(simulate())


def test_a_forked_child_can_call_rust_after_its_parent_has(start):
    script = """
        import os, pbssp
        study = lambda: repr(pbssp.simulate(lambda rng: rng.random(), rng=7))
        before = study()
        if os.fork() == 0:
            os._exit(study() != before)
        print(os.wait()[1])
    """
    assert start(script).communicate(timeout=60)[0] == "0\n"


def test_a_child_that_the_function_forked_does_not_keep_the_lock(start):
    script = """
        import os, time, pbssp
        def forking(rng):
            if os.fork() == 0:
                open("forked", "w").close()
            time.sleep(1000)
        pbssp.simulate(forking, journal="j", version=1)
    """
    parent = start(script)
    wait_for(Path("forked").exists)
    with pytest.raises(pbssp.JournalLocked):
        pbssp.simulate(lambda rng: 0, journal="j", version=1)
    parent.kill()
    parent.wait()
    with pytest.warns(UserWarning, match="died in"):
        assert pbssp.simulate(lambda rng: 0, journal="j", version=1).status == "complete"
