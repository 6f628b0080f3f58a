"""The fronts of the three questions. The engine's tests measure how often their answers are wrong."""

import pickle

import pytest

import pbssp


def event(rng, rate):
    return {"fail": rng.random() < rate, "size": rng.random()}


def test_each_point_stops_at_its_verdict_on_any_workers():
    def summary(**options):
        grid, options = {"rate": [0, 0.01, 0.5]}, {"replications": 2000, "rng": 7, **options}
        with pytest.warns(UserWarning, match="did not (decide|reach)"):
            return pbssp.simulate(event, grid, threshold={"fail": 0.01}, **options).summary()

    table = summary(journal="run")
    rates = table.query("measure == 'fail'")
    assert rates["verdict"].tolist() == ["below", "undecided", "above"]
    assert rates["count"].tolist() == [427, 2000, 10] and rates["high"].iloc[0] < 0.01
    assert summary(workers=2).equals(table)
    with pytest.warns(UserWarning, match="did not reach"):
        assert pbssp.load("run").summary().equals(table)
    with pytest.raises(ValueError, match="'size' is not a boolean"):
        pbssp.simulate(event, {"rate": [0]}, threshold={"size": 0.5})


def test_find_best_drops_points_and_resumes():
    def best(**options):
        grid = {"rate": [0.1, 0.3, 0.9]}
        return pbssp.find_best(event, grid, "fail", within=0.02, minimize=True, rng=7, **options)

    with pytest.warns(UserWarning, match="may still be the best"):
        assert not best(replications=100, journal="run").certified
    found = pickle.loads(pickle.dumps(best(journal="run", workers=2)))
    assert (found.point, found.certified, found.proved) == ({"rate": 0.1}, True, True)
    assert found.run.frame().equals(best().run.frame())
    assert found.run.summary()["stopped_early"].tolist()[-1]
    assert "dropped: rate=0.9" in found.run.report("report.html").read_text()
    with pytest.raises(ValueError, match='no "value"; the study has fail, size'):
        pbssp.find_best(event, {"rate": [0.1, 0.2]}, within=0.1)


def test_find_least_brackets_the_level_in_blocks():
    def reached(rng, size, n, scale):
        return rng.random(size) < n / scale

    options = {"target": 0.8, "vectorized": True, "block": 100, "rng": 7}
    found = pbssp.find_least(reached, {"n": range(1, 1000), "scale": [100]}, **options)
    assert found.certified and found.low <= 80 <= found.high <= 1.21 * found.low
    assert isinstance(found.level, int) and "does not fall as n rises" in repr(found)
    assert "only guided the search" in found.run.report("report.html").read_text()
    none = pbssp.find_least(reached, {"n": range(1, 50), "scale": [100]}, **options)
    assert (none.level, none.high, none.certified) == (None, None, True)
    with pytest.raises(ValueError, match="must vary one factor"):
        pbssp.find_least(reached, {"n": [1, 2], "scale": [1, 2]}, **options)
