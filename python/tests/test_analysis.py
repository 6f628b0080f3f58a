"""Vectors, methods, streams, warnings, redo, results from elsewhere, and tables and plots of them."""

import pickle
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pbssp


def figures(table, column="estimate"):
    return dict(zip(table["measure"], table[column]))


def noisy(rng, beta):
    labels = beta.index if isinstance(beta, pd.Series) else None
    found = np.asarray(beta) + 0.5 + rng.normal(0, 0.01, len(beta))
    return {"b": found if labels is None else pd.Series(found, labels)[::-1], "se": 1.0, "a.b": 1}


@pytest.mark.parametrize(
    "levels",
    [
        [[1, 2], [3, 4, 5]],
        [np.arange(400.0)],
        {"short": [1, 2], "long": np.ones(3)},
        [pd.Series({"age": 1, "sex": 9})],
    ],
)
def test_a_vector_goes_term_by_term_against_a_vector_level(levels):
    run = pbssp.simulate(noisy, {"beta": levels}, replications=20, rng=7, journal="run")
    terms = sum(map(len, levels.values() if isinstance(levels, dict) else levels))
    for each in (run, pickle.loads(pickle.dumps(run)), pbssp.load("run")):
        bias = each.performance("b", truth="beta", se="se", measures=["bias"])
        assert len(bias) == terms and bias["estimate"].between(0.48, 0.52).all()
    assert run.summary().query("measure == 'a.b'")["term"].isna().all()
    assert (
        pbssp.simulate(noisy, {"beta": levels}, replications=30, journal="run").status == "complete"
    )


def test_a_truth_is_matched_by_label_or_else_by_position():
    def fits(rng, size):
        return {"b": pd.DataFrame({"x": np.ones(size), "y": 2.0}), "t": np.tile([1, 0], (size, 1))}

    run = pbssp.simulate(fits, replications=5, vectorized=True, block=5)
    assert list(run.frame()) == ["replication", "b.x", "b.y", "t.0", "t.1"]
    for truth in ({"y": 0, "x": 1, "z": 7}, [1, 0], "t"):
        bias = run.performance("b", truth=truth, measures=["bias"])
        assert dict(zip(bias["term"], bias["estimate"])) == {"x": 0, "y": 2}
    with pytest.raises(ValueError, match='lacks the term "y"'):
        run.performance("b", truth={"x": 1})
    with pytest.raises(ValueError, match="3 terms, for the 2"):
        run.performance("b", truth=[1, 2, 3])


def data(rng, n):
    return rng.normal(size=n)


def spoil(x):
    x[:] = 0
    return 1 / 0


METHODS = {"spoil": spoil, "mean": np.mean, "pick": lambda x, n, rng: x[rng.integers(n)]}


def test_methods_get_the_same_data_and_change_nothing_for_each_other():
    def run(names, **options):
        methods = {name: METHODS[name] for name in names}
        return pbssp.simulate(
            data, {"n": [3, 9]}, methods=methods, replications=50, rng=7, **options
        )

    with pytest.warns(UserWarning, match="100 of the 300 results failed"):
        every = run(METHODS, max_failures=None, workers=2)
    frame = every.frame().set_index(["method", "n", "replication"])["value"]
    assert (
        frame["mean", 9, 4] == data(every.rng(4), 9).mean() == every.replay(4, n=9, method="mean")
    )
    alone = run(["pick"]).frame()["value"]
    assert alone.tolist() == frame["pick"].tolist()
    with pytest.raises(ValueError, match="has already"):
        pbssp.simulate(data, {"method": [1]}, methods=METHODS)


def test_the_data_are_made_once_for_all_methods():
    def counted(rng):
        with open("made", "a") as file:
            file.write(".")
        return rng.random(2)

    pbssp.simulate(counted, methods=[np.min, np.max, np.sum], replications=400)
    # The guards make about one call in forty again.
    assert 400 <= len(Path("made").read_text()) < 460


def test_points_share_their_draws_as_asked():
    def draws(grid, **options):
        run = pbssp.simulate(lambda rng, a, b: rng.random(), grid, replications=3, rng=7, **options)
        return run, run.frame().query("replication == 2").set_index(["a", "b"])["value"]

    grid = {"a": [1, 2], "b": ["x", "y"]}
    assert [draws(grid, common=common)[1].nunique() for common in (True, ["b"], False)] == [1, 2, 4]
    run, values = draws(grid, common=False, journal="run")
    assert draws({"b": ["y"], "a": [2]}, common=False)[1][2, "y"] == values[2, "y"]
    assert pbssp.load("run").rng(2, a=2, b="y").random() == values[2, "y"]
    assert "share their draws</dt>\n<dd>none" in pbssp.load("run").report("r.html").read_text()
    with pytest.raises(ValueError, match="give the factors"):
        run.rng(2)
    with pytest.raises(pbssp.JournalMismatch, match="common"):
        draws(grid, journal="run")


def shaky(rng, n):
    if (u := rng.random()) < 1 / n:
        warnings.warn("did not converge", RuntimeWarning)
    return u


@pytest.mark.parametrize("workers", [1, 2, ThreadPoolExecutor(2)])
def test_a_warning_belongs_to_its_replication(workers):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("default")
        run = pbssp.simulate(shaky, {"n": [5, 20]}, replications=300, rng=7, workers=workers)
    assert [(w.category, str(w.message)) for w in heard] == [(RuntimeWarning, "did not converge")]
    frame = run.frame(warnings=True)
    assert frame["warning"].notna().equals(frame["value"] < 1 / frame["n"])
    counts = frame.groupby("n")["warning"].count().tolist()
    assert run.summary()["warned"].tolist() == run.warning_counts()["count"].tolist() == counts
    assert list(run.frame()) == ["n", "replication", "value"]
    with pytest.raises(pbssp.ReplicationError, match="did not converge"):
        pbssp.simulate(shaky, {"n": [5]}, rng=7, workers=workers)


def test_redo_computes_one_method_again_and_deletes_nothing():
    def run(mended, **options):
        methods = {"mean": np.mean, "mended": mended}
        return pbssp.simulate(data, {"n": [3]}, methods=methods, replications=40, rng=7, **options)

    old = run(lambda x: x[0], journal="run").frame()
    with pytest.raises(pbssp.JournalMismatch):
        run(lambda x: x[1], journal="run")
    new = run(lambda x: x[1], journal="run", redo={"method": "mended"}).frame()
    assert new.equals(run(lambda x: x[1]).frame()) and new.equals(pbssp.load("run").frame())
    assert pbssp.load("run/set-aside-1").frame()["value"].tolist() == old["value"][40:].tolist()
    with pytest.raises(ValueError, match="matches no point"):
        run(np.max, journal="run", redo={"method": "mende"})


FILES = [
    '"","dataset","dgm","b","ok"\n"1",1,"a",0.5,TRUE\n"2",2,"a",NA,FALSE\n"3",1,"b c",1.5,TRUE\n"4",2,"b c",2.5,NA\n',
    '"dataset" "dgm" "b" "ok"\n"1" 1 "a" 0.5 TRUE\n"2" 2 "a" NA FALSE\n"3" 1 "b c" 1.5 TRUE\n"4" 2 "b c" 2.5 NA\n',
    "\ufeffdataset;dgm;b;ok\r\n2;a;.;false\r\n1;a;,5;true\r\n1;b c;1,5;true\r\n2;b c;2,5;.a\r\n",
]


@pytest.mark.parametrize("text", FILES)
def test_results_load_as_r_and_stata_write_them(text):
    Path("r.csv").write_bytes(text.encode())
    run = pbssp.load("r.csv", factors=["dgm"], replication="dataset")
    expected = [
        ["a", "b", 0.5, 1],
        ["a", "ok", 0.5, 2],
        ["b c", "b", 2.0, 2],
        ["b c", "ok", 1.0, 1],
    ]
    assert run.summary()[["dgm", "measure", "mean", "count"]].to_numpy().tolist() == expected
    assert pbssp.load(run.frame()).summary().equals(run.summary())
    command = ["report", "r.csv", "--factors", "dgm", "--replication", "dataset"]
    subprocess.run([sys.executable, "-m", "pbssp", *command], check=True, capture_output=True)
    assert "b c" in Path("r-report/report.html").read_text()


def test_duplicate_and_unpaired_replications_are_named():
    frame = pd.DataFrame({"k": [1, 2, 1], "m": ["a", "a", "b"], "x": [0.1, 0.2, 0.3]})
    with pytest.raises(ValueError, match="lines 1 and 3 .* k = 1; if m tells them apart"):
        pbssp.load(frame, replication="k")
    with pytest.warns(UserWarning, match='m="b" lacks k = 2'):
        assert (
            pbssp.load(frame, factors=["m"], replication="k").summary(versus={"m": "a"})["count"][0]
            == 1
        )


def test_the_measures_are_those_of_the_published_formulas():
    b, se = np.array([0.3, 0.7, -0.1, 0.6, 0.9, 1.3]), np.array([0.2, 0.3, 0.3, 0.2, 0.1, 0.2])
    run, n, error = pbssp.load(pd.DataFrame({"b": b, "se": se})), 6, b - 0.5
    # As rsimsum documents them. The errors sum to 0.7, and their squares to 1.25.
    expected = {
        "relative_bias": (0.7 / 3, np.std(error / 0.5, ddof=1) / n**0.5),
        "mse": (1.25 / 6, np.sqrt(((error**2 - 1.25 / 6) ** 2).sum() / (n * (n - 1)))),
        "mae": (2.3 / 6, np.std(abs(error), ddof=1) / n**0.5),
        "width": (2 * 1.959964 * 1.3 / 6, 2 * 1.959964 * se.std(ddof=1) / n**0.5),
        "power": (3 / 6, (0.25 / n) ** 0.5),
    }
    table = run.performance(
        "b", truth=0.5, se="se", null=1, measures=[*expected, "rmse", "median_bias"]
    )
    assert table[["estimate", "mcse"]][:5].to_numpy() == pytest.approx(
        np.array(list(expected.values()))
    )
    assert table["estimate"][5:].tolist() == pytest.approx([(1.25 / 6) ** 0.5, 0.15])
    with pytest.raises(ValueError, match="rmse needs truth"):
        run.performance("b", measures=["rmse"])


def test_each_error_is_the_spread_over_repeated_studies():
    def fits(rng, size, study):
        z = rng.normal(size=size)
        return {"b": 2 + z + rng.laplace(size=size), "se": rng.uniform(1, 2, size), "z": z}

    run = pbssp.simulate(
        fits,
        {"study": range(150)},
        replications=200,
        vectorized=True,
        block=200,
        common=False,
        rng=7,
    )
    names = ["relative_bias", "rmse", "mae", "median_bias", "width", "power"]
    for table in (
        run.performance("b", truth=2, se="se", null=1, measures=names),
        run.summary(control={"z": 0}).rename(columns={"mean": "estimate"}),
        pbssp.load(run.frame()[:12_000]).statistic(lambda rows: rows.b.corr(rows.z), resamples=30),
    ):
        for name, lines in table.groupby("measure"):
            # The logarithm of a spread has a standard error of about 1 / √(2 n).
            ratio = lines["estimate"].std() / (lines["mcse"] ** 2).mean() ** 0.5
            assert abs(np.log(ratio)) < 3.5 / (2 * len(lines)) ** 0.5, name


def test_a_half_width_may_be_relative_and_covers_every_term():
    run = pbssp.simulate(
        lambda rng: rng.normal([10, 100], 5), half_width="2%", replications=10**4, rng=7
    )
    # The first term needs (1.96 × 5 / 0.2)² = 2,401.
    assert run.summary()["count"].tolist() == [2807, 2807]


TIDY = pd.DataFrame(
    [
        (n, m, "coverage", 0.95, 0.0069, 0.9, 0.99)
        for n in (10, 100, 1000)
        for m in ("β_$1$", "<b>&")
    ],
    columns=["n", "method", "measure", "estimate", "mcse", "low", "high"],
)


def test_a_table_keeps_labels_as_text_and_figures_apart():
    latex = pbssp.table(TIDY, format="latex")
    assert r"n & $\beta$\_\$1\$ & \textless{}b\textgreater{}\& \\" in latex
    assert r"100 & 0.950 (0.007) & 0.950 (0.007) \\" in latex and r"\toprule" in latex
    assert "&lt;b&gt;&amp;" in pbssp.table(TIDY, format="html")
    with pytest.raises(ValueError, match="they differ in method"):
        pbssp.table(TIDY, rows="n", columns="measure")
    if shutil.which("pdflatex"):
        Path("t.tex").write_text(
            rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{latex}\end{{document}}"
        )
        subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], check=True, capture_output=True)


def test_a_plot_chooses_its_layout_and_its_scale():
    TIDY.attrs["confidence_level"] = 0.9
    figure = pbssp.plot(TIDY)
    figure.savefig("plot.png")
    [axes], [legend] = figure.axes, figure.legends
    assert (axes.get_xlabel(), axes.get_xscale(), axes.lines[-1].get_ydata()[0]) == (
        "n",
        "log",
        0.9,
    )
    assert [text.get_text() for text in legend.get_texts()] == ["β_$1$", "<b>&"]
    assert pbssp.plot(TIDY.assign(n=[1, 1, 5, 5, 9, 9])).axes[0].get_xscale() == "linear"
    assert len(pbssp.plot(TIDY, kind="nested").axes) == 2


def test_a_report_opens_with_what_is_off_by_more_than_chance():
    def fit(rng, size, point):
        return {"b": rng.normal(0.5 * (point == 17), 1, size)}

    run = pbssp.simulate(fit, {"point": range(50)}, vectorized=True, common=False, rng=7)
    page = run.report("report.html", "b", truth=0, se=1).read_text()
    top = page[: page.index("<svg")]
    assert top.count("In 1 of the 50 estimates") == top.count("at point = 17") == 2
    assert "zip plots" in page and "<details>" in page
