"""Grids, results and tables, against NumPy, SciPy and closed forms."""

import math
import pickle
from collections import namedtuple
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats
from studies import GRID, bits, simulate, trial

import pbssp


def test_each_replication_gets_default_rng_of_its_key_at_every_point():
    run = pbssp.simulate(lambda rng, a: rng.random(), {"a": [1, 2]}, replications=3, rng=7)
    keys = [pbssp._lib.task_key(7, "simulation", k) for k in range(3)]
    draws = [np.random.default_rng(key).random() for key in keys]
    assert list(run.frame()["value"]) == draws * 2
    assert run.rng(2).random() == run.replay(2, a=1) == draws[2]
    # Journals depend on it.
    assert keys[0] == 0xCE796888839E16E9BD7D1C04627E436F


def test_the_generator_can_spawn_and_serves_scipy():
    def uses(rng):
        sobol = stats.qmc.Sobol(1, rng=rng).random(2).sum()
        return rng.spawn(1)[0].random() + stats.norm.rvs(random_state=rng) + sobol

    assert pbssp.simulate(uses, replications=5, rng=1).frame()["value"].nunique() == 5


def test_the_summary_agrees_with_scipy():
    run = simulate()
    assert list(run.frame()) == ["n", "effect", "replication", "estimate", "se", "positive"]
    summary = run.summary().set_index(["n", "effect", "measure"])
    assert list(summary) == ["mean", "mcse", "low", "high", "count", "failed", "non_finite"]
    cell = run.frame().query("n == 5 and effect == 0.5")
    low, high = stats.ttest_1samp(cell.estimate, 0).confidence_interval()
    expected = [cell.estimate.mean(), cell.estimate.sem(), low, high, 200, 0, 0]
    assert list(summary.loc[5, 0.5, "estimate"]) == pytest.approx(expected)
    exact = stats.binomtest(int(cell.positive.sum()), 200).proportion_ci()
    assert list(summary.loc[5, 0.5, "positive"][["low", "high"]]) == pytest.approx(list(exact))
    median = run.quantile(0.5).set_index(["n", "effect", "measure"]).loc[5, 0.5, "estimate"]
    assert (cell.estimate <= median["quantile"]).mean() == pytest.approx(0.5, abs=0.01)


def test_performance_and_paired_differences():
    run = simulate()
    table = run.performance("estimate", truth="effect", se="se", df=4).query("n == 5")
    cell = run.frame().query("n == 5 and effect == 0.5")
    covered = abs(cell.estimate - 0.5) <= stats.t.ppf(0.975, 4) * cell.se
    found = table.query("effect == 0.5").set_index("measure")["estimate"]
    assert found["coverage"] == pytest.approx(covered.mean())
    assert found["bias"] == pytest.approx(cell.estimate.mean() - 0.5)
    shifts = run.summary(versus={"effect": 0}).query("measure == 'estimate'")
    assert list(shifts["mean"]) == pytest.approx([0.5, 0.5])
    assert shifts["mcse"].max() < 1e-12
    with pytest.raises(ValueError, match="estimat"):
        run.performance("estimat", truth=0)


@pytest.mark.parametrize("make", [list, iter, pd.DataFrame, pl.DataFrame, pa.Table.from_pylist])
def test_rows_of_any_frame_are_the_same_grid(make):
    rows = [{"n": n, "effect": effect} for n in GRID["n"] for effect in GRID["effect"]]
    assert bits(pbssp.simulate(trial, make(rows), replications=200, rng=7)) == bits(simulate())


def test_objects_have_labels():
    grid = {"f": {"top": max, "low": lambda x: min(x)}, "x": [(1, 2), (3, 4)], "k": np.arange(1)}
    run = pbssp.simulate(lambda f, x, k, rng: f(x) + k, grid, replications=1)
    found = run.frame().set_index(["f", "x"])["value"].to_dict()
    assert found == {
        ("top", "[1, 2]"): 2,
        ("top", "[3, 4]"): 4,
        ("low", "[1, 2]"): 1,
        ("low", "[3, 4]"): 3,
    }
    assert run.replay(0, f="low", x="[3, 4]") == run.replay(0, f="low", x=(3, 4)) == 3
    with pytest.raises(ValueError, match="names 2 points"):
        run.replay(0, f=max)


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_numpy_scalars_and_missing_values_reach_every_backend(backend):
    def odd(rng, k):
        return {
            "single": np.float32(0.5),
            "flag": np.bool_(k),
            "mixed": 0.5 if k else np.int8(1),
            "hidden": np.ma.masked if k else np.array(2.0),
            "word": np.str_("yes") if k else None,
        }

    run = pbssp.simulate(odd, {"k": [0, 1]}, replications=1)
    frame = run.frame(backend=backend)
    assert type(frame).__module__.startswith(backend)
    assert pa.table(frame).drop(["k", "replication"]).to_pydict() == {
        "single": [0.5, 0.5],
        "flag": [False, True],
        "mixed": [1.0, 0.5],
        "hidden": [2.0, None],
        "word": [None, "yes"],
    }
    assert len(run.summary(backend=backend)) == len(run.summary())


def test_nan_leaves_no_mean_unless_it_is_left_out():
    Fit = namedtuple("Fit", "x")
    run = pbssp.simulate(lambda rng: Fit(1.0 if rng.random() < 0.5 else math.nan), rng=1)
    assert run.summary()["mean"].isna().all()
    [row] = run.summary(finite=True).itertuples()
    assert (row.mean, row.non_finite) == (1, run.frame()["x"].isna().sum())


@pytest.mark.parametrize(
    "result", [None, 1j, np.complex64(1), np.ones((2, 2)), {"a": {"b": {}}}, {1: 2}, 2**70]
)
def test_a_result_that_is_not_real_or_is_nested_deeply_is_refused(result):
    with pytest.raises(TypeError, match="func returned"):
        pbssp.simulate(lambda rng: result, max_failures=None)


@pytest.mark.parametrize(
    ("options", "kind", "cause"),
    [
        ({"grid": {"n": [], "effect": [0]}}, ValueError, "no levels"),
        ({"grid": {"n": [5, 5], "effect": [0]}}, ValueError, "twice"),
        ({"grid": {"n": [5]}}, TypeError, "effect"),
        ({"grid": {"n": [object()], "effect": [0]}}, TypeError, "needs a label"),
        ({"grid": {"n": range(10**12), "effect": range(10**12)}}, ValueError, "100,000"),
        ({"grid": [5, 20]}, TypeError, "must be a dict"),
        ({"replications": 0}, ValueError, "replications"),
        ({"replications": 2.5}, TypeError, "replications"),
        ({"replications": 10**12}, ValueError, "memory"),
        ({"workers": 0}, ValueError, "workers"),
        ({"workers": "all"}, TypeError, "workers"),
        ({"half_width": -1}, ValueError, "half_width"),
        ({"half_width": {"estimat": 0.1}}, ValueError, "'estimate', 'se'"),
        ({"shard": (2, 2), "rng": 1}, ValueError, "shard"),
        ({"shard": (0, 2)}, ValueError, "share a seed"),
        ({"time_budget": math.nan}, ValueError, "time_budget"),
        ({"progress": "yes"}, ValueError, "progress"),
    ],
)
def test_bad_arguments_name_their_cause(options, kind, cause):
    with pytest.raises(kind, match=cause):
        pbssp.simulate(trial, **{"grid": GRID, **options})


def test_each_point_stops_at_its_half_width_on_any_workers():
    options = {"half_width": {"estimate": 0.03}, "replications": 10**5, "first_look": 100}
    run = simulate(**options)
    rows = run.summary().query("measure == 'estimate'")
    assert run.status == "stopped at the target precision"
    assert "approximate" in repr(run)
    assert ((rows.high - rows.low) / 2).between(0.025, 0.03).all()
    assert bits(simulate(workers=2, **options)) == bits(run)
    with pytest.warns(UserWarning, match="did not reach"):
        simulate(half_width={"estimate": 0.001})


def test_a_time_budget_returns_what_has_finished():
    with pytest.warns(UserWarning, match="missing"):
        run = simulate(replications=10**6, time_budget=0.2)
    assert run.status == "out of time"


def test_a_run_pickles_without_its_function():
    run = simulate(lambda rng, n, effect: trial(rng, n, effect))
    copy = pickle.loads(pickle.dumps(run))
    assert (bits(copy), repr(copy)) == (bits(run), repr(run))
    with pytest.raises(ValueError, match=r"run.rng\(3\)"):
        copy.replay(3, n=5, effect=0)


def test_a_run_pickled_by_the_first_release_opens():
    run = pickle.loads((Path(__file__).parent / "stored" / "run-1.pickle").read_bytes())
    assert run.frame()["value"].tolist()[:2] == [1.0, 1.0]
    assert [failure.factors for failure in run.failures] == [{"k": 0}] * 2


def test_labels_stay_text_in_html():
    run = pbssp.simulate(lambda rng, a: {"<b>": rng.random()}, {"a": ["<script>x"]}, rng=7)
    page = run.report("page.html", "<b>", truth=0.5).read_text()
    assert "bias" in page
    for html in (page, run._repr_html_()):
        assert "&lt;script&gt;x" in html
        assert "<script>x" not in html


def test_the_bar_stays_out_of_logs_unless_it_is_asked_for(capsys):
    simulate()
    assert capsys.readouterr() == ("", "")
    simulate(progress=True)
    assert "200/200" in capsys.readouterr().err
