"""Journals whose code has been edited, and those whose code only seems so."""

import argparse
import dataclasses
import decimal
import functools
import shutil
import types
from pathlib import Path

import numpy as np
import pandas
import polars
import pytest
from scipy import stats
from test_journals import command, defined

import pbssp


@dataclasses.dataclass(slots=True)
class Slotted:
    fine: float
    shard: int = 0


HOLDERS = {
    "s.fine": [
        argparse.Namespace,
        types.SimpleNamespace,
        Slotted,
        dataclasses.make_dataclass("Made", ["fine"]),
        lambda fine: pandas.Series({"fine": fine}),
    ],
    "s['fine'][0]": [
        lambda fine: pandas.DataFrame({"fine": [fine]}),
        lambda fine: polars.DataFrame({"fine": [fine]}),
    ],
    "s[-1]": [
        lambda fine: [0.0] * 5000 + [fine],
        lambda fine: np.r_[np.zeros(3 * 10**6 + 1), fine],
    ],
    "s.mean()": [lambda fine: stats.norm(fine)],
    "float(s)": [lambda fine: decimal.Decimal(fine)],
}


@pytest.mark.parametrize(("use", "holder"), [(u, h) for u, each in HOLDERS.items() for h in each])
def test_an_edit_to_a_setting_is_seen_wherever_it_is_held(use, holder):
    def study(fine, cut, replications):
        source = f"def f(rng): return {use} if rng.random() < {cut} else 0"
        func = defined(source, s=holder(fine=fine))
        return pbssp.simulate(func, replications=replications, rng=7, journal=f"j{cut}")

    study(1.0, 0.01, 400)
    study(1.0, 0.01, 500)
    with pytest.raises(pbssp.JournalMismatch, match="gave 1.0 .* changed in `s"):
        study(2.0, 0.01, 600)


def test_a_journal_of_two_versions_goes_on_saying_so():
    def study(fine, replications, **options):
        func = defined("def f(rng): return fine if rng.random() > 2 else 0", fine=fine)
        return pbssp.simulate(func, replications=replications, journal="j", **options)

    study(1, 10)
    with pytest.warns(UserWarning, match="changed in `fine` since"):
        study(2, 20)
    for again in (lambda: study(2, 30), lambda: pbssp.load("j")):
        with pytest.warns(UserWarning, match="more than one version.*`fine`"):
            assert "more than one version" in again().report("page.html").read_text()
    assert "more than one version" in repr(study(2, 40, version="0"))


def test_a_cache_that_a_run_fills_is_no_edit():
    cache = {}

    def cached(rng):
        return cache.setdefault(f"key{(k := rng.integers(30))}", k)

    for replications in (10, 20, 200):
        pbssp.simulate(cached, replications=replications, journal="j")
    assert pbssp.load("j").status == "complete"


def test_a_measured_time_does_not_keep_a_journal_from_resuming():
    source = "def f(rng): return {'x': rng.random(), 'fit_time': time.perf_counter()}"
    for replications in (10, 20):
        func = defined(source, time=__import__("time"))
        assert pbssp.simulate(func, replications=replications, journal="j").status == "complete"


@pytest.mark.parametrize("holder", [argparse.Namespace, Slotted, dict])
def test_merge_warns_of_edited_shards_and_not_of_sound_ones(holder):
    def trial(rng, settings):
        return rng.random() * (settings["fine"] if type(settings) is dict else settings.fine)

    for folder, index, fine in [("a", 0, 7.0), ("b", 1, 7.0), ("c", 1, 8.0)]:
        func = functools.partial(trial, settings=holder(fine=fine, shard=index))
        pbssp.simulate(func, replications=10, rng=7, shard=(index, 2), journal=folder)
    command("merge", "a", "b", "--out", "sound")
    assert pbssp.load("sound").status == "complete"
    command("merge", "a", "c", "--out", "mixed")
    with pytest.warns(UserWarning, match="more than one version.*fine"):
        pbssp.load("mixed")


def test_a_journal_that_is_deleted_during_the_run_is_an_error():
    with pytest.raises(OSError, match="deleted, moved or replaced"):
        pbssp.simulate(lambda rng: shutil.rmtree("j", ignore_errors=True) or 0, journal="j")


@pytest.mark.skipif(__import__("sys").version_info >= (3, 12), reason="digests are of bytecode")
def test_the_digest_of_release_0_1_0_is_still_understood():
    def study(source):
        func = defined(source, s=argparse.Namespace(fine=1), k=[1, "a"])
        return pbssp.simulate(func, replications=5, rng=7, journal="j")

    source = "def f(rng): return s.fine if rng.random() < 2 else k[0]"
    study(source)
    manifest = Path("j/simulation.study.json")
    text = manifest.read_text()
    # As that release wrote it for this function.
    manifest.write_text(text[: text.index('"notes"')] + '"notes": {"python": "bb910cb50de6feda"}}')
    study(source)
    with pytest.warns(UserWarning, match="changed in `func`"):
        study(source.replace("k[0]", "k[1]"))


class Player:
    def __init__(self, strength):
        self.strength = strength

    def __float__(self):
        return self.strength


def contest(players, edge=0.0, **options):
    def play(i, j, rng):
        return rng.random() < edge + float(i) / (float(i) + float(j))

    return pbssp.certify_game(play, players, bounds=(0, 1), gap=0.2, rng=7, **options)


@pytest.mark.parametrize(
    "players",
    [list, lambda each: dict(zip("abc", each)), lambda each: [Player(one) for one in each]],
)
def test_the_journal_of_another_game_is_refused(players, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    first = contest(players([9.0, 1.5, 0.5]), journal="~/game", version=1)
    assert contest(players([9.0, 1.5, 0.5]), journal="game", version=1).plays == first.plays
    with pytest.raises(pbssp.JournalMismatch, match="another game"):
        contest(players([0.5, 1.5, 9.0]), journal="game", version=1)
    with pytest.raises(pbssp.JournalMismatch, match="another game: the match of"):
        contest(players([9.0, 1.5, 0.5]), 0.3, journal="game", version=1)


def test_an_edit_to_a_game_that_no_replay_shows_gets_a_warning():
    contest([9.0, 1.5, 0.5], journal="game")
    with pytest.warns(UserWarning, match="changed in `edge`"):
        contest([9.0, 1.5, 0.5], 1e-9, journal="game")
