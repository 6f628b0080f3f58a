"""Resuming, refusing and reading journals."""

import subprocess
import sys

import pytest
from studies import GRID, bits, is_replication, simulate, trial

import pbssp


def command(*arguments):
    words = [sys.executable, "-m", "pbssp", *arguments]
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


def defined(source, **variables):
    """The function `f` of this source, as a notebook's cell would define it."""
    exec(source, variables)  # noqa: S102
    return variables["f"]


def test_a_journal_is_extended_with_its_own_seed(monkeypatch):
    first = simulate(journal="j", rng=None, replications=50)
    whole = bits(simulate(rng=first.seed))
    keys, generator = [], pbssp._trial.generator
    monkeypatch.setattr(pbssp._trial, "generator", lambda key: keys.append(key) or generator(key))
    assert bits(simulate(journal="j", rng=None)) == bits(pbssp.load("j")) == whole
    # Of the first 50, the checks compute only a few again.
    assert 4 * 150 < len(keys) < 4 * 165


def test_another_seed_or_version_is_refused():
    simulate(journal="j", version=1)
    with pytest.raises(pbssp.JournalMismatch, match="seed"):
        simulate(journal="j", version=1, rng=8)
    with pytest.raises(pbssp.JournalMismatch, match="version"):
        simulate(journal="j", version=2)


SOURCE = """
def helper(x): return x + 1
def f(rng, power=1): return helper(rng.random()) ** power * SCALE if rng.random() < 2 else 5
"""


@pytest.mark.parametrize(
    ("source", "scale"),
    [
        (SOURCE.replace("x + 1", "x + 2"), 1),
        (SOURCE.replace("power=1", "power=2"), 1),
        (SOURCE.replace("* SCALE", "/ 0"), 1),
        (SOURCE, 2),
    ],
)
def test_an_edit_that_changes_results_is_refused_and_changes_nothing(source, scale):
    before = bits(pbssp.simulate(defined(SOURCE, SCALE=1), journal="j"))
    with pytest.raises(pbssp.JournalMismatch, match="other code: replication 0"):
        pbssp.simulate(defined(source, SCALE=scale), journal="j", replications=2000)
    assert bits(pbssp.load("j")) == before
    assert bits(pbssp.simulate(defined(source, SCALE=scale), journal="j", version="0")) == before


def test_an_edit_that_the_replays_miss_gets_a_warning_and_a_comment_none():
    pbssp.simulate(defined(SOURCE, SCALE=1), journal="j")
    pbssp.simulate(defined("# A comment.\n" + SOURCE, SCALE=1), journal="j")
    with pytest.warns(UserWarning, match="has changed") as caught:
        pbssp.simulate(
            defined(SOURCE.replace("else 5", "else 6"), SCALE=1), journal="j", replications=1001
        )
    assert caught[0].filename == __file__


def test_a_new_method_extends_a_journal_and_an_edited_one_is_refused():
    def study(**methods):
        return pbssp.simulate(lambda rng, f: f(rng.random(3)), {"f": methods}, journal="j")

    study(a=max)
    assert len(study(a=max, b=min).frame()) == 2000
    with pytest.raises(pbssp.JournalMismatch, match='f="b"'):
        study(a=max, b=sum)


def test_a_running_study_can_be_loaded_but_not_joined():
    is_late, seen = is_replication(150), []

    def nosy(rng, n, effect):
        if is_late(rng) and not seen:
            with pytest.warns(UserWarning, match="missing"):
                seen.append(pbssp.load("j"))
            with pytest.raises(pbssp.JournalLocked):
                simulate(journal="j")
        return trial(rng, n, effect)

    run = simulate(nosy, journal="j")
    assert seen[0].status == "incomplete"
    assert len(seen[0].frame().merge(run.frame())) == len(seen[0].frame()) > 0


def test_a_traceback_does_not_keep_the_lock_and_a_mended_function_resumes():
    is_bad = is_replication(100)

    def broken(rng, n, effect):
        return 1 / 0 if is_bad(rng) else trial(rng, n, effect)

    with pytest.raises(pbssp.ReplicationError) as kept:
        simulate(broken, journal="j")
    with pytest.raises(pbssp.ReplicationError, match="retry_failures=True"):
        simulate(broken, journal="j")
    with pytest.warns(UserWarning, match="has changed"):
        assert bits(simulate(journal="j")) == bits(simulate())
    assert kept.value.__traceback__ is not None


def test_failures_are_counted_kept_and_retried(tmp_path):
    is_bad, cure = is_replication(3), str(tmp_path / "cure")

    def flaky(rng, n, effect):
        if is_bad(rng) and n == 20:
            open(cure).close()
        return trial(rng, n, effect)

    for _ in range(2):
        with pytest.warns(UserWarning, match="2 of the 800 results failed"):
            run = simulate(flaky, journal="j", max_failures=1)
        assert [(f.replication, f.factors["n"]) for f in run.failures] == [(3, 20), (3, 20)]
        assert list(run.summary().query("measure == 'se'")["failed"]) == [0, 0, 1, 1]
        (tmp_path / "cure").touch()
    assert bits(simulate(flaky, journal="j", retry_failures=True)) == bits(simulate())


def test_the_command_merges_shards_and_reports_them(tmp_path):
    simulate(journal="a", shard=(0, 2))
    simulate(journal="b", shard="1/2")
    command("merge", "a", "b", "--out", "j")
    run = pbssp.load("j")
    assert bits(run) == bits(simulate())
    printed = command("report", "j", "--estimate", "estimate", "--truth", "effect", "--se", "se")
    assert all(word in printed for word in [*GRID, "coverage"])
    assert list(tmp_path.glob("j/*.html"))


def test_a_missing_journal_or_a_file_in_its_place_is_an_error(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        pbssp.load("nowhere")
    (tmp_path / "file").touch()
    with pytest.raises((OSError, pbssp.Error), match="file"):
        simulate(journal="file")


def test_an_unchanged_script_resumes_in_a_new_process_without_a_warning(start):
    script = """
        import dataclasses, functools, pandas, pbssp
        data, words = pandas.DataFrame({"x": [1, 2]}), {"a", "b", "c", "d"}

        @dataclasses.dataclass
        class Model:
            scale: float
            def draw(self, rng, kind):
                return self.scale * rng.random() * data.x.sum() * (kind in {"a", "b"} & words)

        pbssp.simulate(functools.partial(Model(2).draw, kind="a"), journal="j")
    """
    for seed in "12":
        launcher = ["env", f"PYTHONHASHSEED={seed}"]
        assert start(script, launcher=launcher).communicate() == ("", "")


def test_the_levels_1_and_1_point_0_are_shown_apart():
    def study(*levels):
        return pbssp.simulate(lambda rng, n: n + rng.random(), {"n": levels}, journal="j")

    study(1, 2)
    with pytest.warns(UserWarning, match=r"\(n=1.0\) is added beside the journal's \(n=1\)"):
        study(1.0, 2)
    run = pbssp.load("j")
    for backend in ("pandas", "polars"):
        assert list(run.summary(backend=backend)["n"]) == ["1", "2", "1.0"]
    assert set(run.frame()["n"]) == {"1", "2", "1.0"}
    both = study(1, 1.0)
    assert both.replay(3, n=1.0) == both.frame()["value"][3]
