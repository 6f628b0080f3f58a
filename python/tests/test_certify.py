"""`certify_game`, `solve_saddle`, `certify_saddle` and `boost`, against closed forms."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import pbssp

RATES = np.array([[0.7, 0.4, 0.9], [0.3, 0.6, 0.9]])
TERMS = {"bounds": (0, 1), "gap": 0.15, "rng": 7}


def play(i, j, rng, size=None):
    return rng.random(size) < RATES[i, j]


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_game_is_certified_with_the_same_bits_on_any_workers(vectorized):
    rates = RATES

    def own(i, j, rng, size=None):
        return rng.random(size) < rates[i, j]

    one, two = (
        pbssp.certify_game(own, 2, 3, vectorized=vectorized, workers=n, **TERMS) for n in (1, 2)
    )
    gap = (RATES @ one.column_strategy).max() - (one.row_strategy @ RATES).min()
    assert one.certified and gap <= one.certificate.gap_bound <= 0.15
    assert (one.certificate, one.plays) == (two.certificate, two.plays)
    assert one.row_strategy.tolist() == two.row_strategy.tolist()


def test_a_failed_match_names_its_pair_and_the_journal_loses_nothing(tmp_path):
    played, limit = [], 300
    players = {"lob": 0, "drive": 1}

    def fragile(i, j, rng):
        if len(played) == limit:
            raise KeyError("no court")
        played.append(rng.bit_generator.state["state"]["state"])
        return play(i, j, rng)

    with pytest.raises(
        pbssp.ReplicationError, match=r"(?s)of '(lob|drive)' against \d.*no court"
    ) as kept:
        pbssp.certify_game(fragile, players, 3, journal=tmp_path, **TERMS)
    assert kept.value.replication == 300
    limit = None
    with pytest.warns(UserWarning, match="changed in `limit`"):
        resumed = pbssp.certify_game(fragile, players, 3, journal=tmp_path, **TERMS | {"rng": None})
    assert resumed.plays == len(set(played))
    assert resumed.certificate == pbssp.certify_game(play, 2, 3, **TERMS).certificate
    with pytest.raises(pbssp.JournalMismatch):
        pbssp.certify_game(fragile, {"drive": 1, "lob": 0}, 3, journal=tmp_path, **TERMS)


@pytest.mark.parametrize("payoff", [np.nan, 1.5, [0, 1], np.ma.masked])
def test_a_bad_payoff_is_refused_with_its_pair(payoff):
    with pytest.raises(ValueError, match="in the match of '[ab]' against '[ab]'"):
        pbssp.certify_game(lambda i, j, rng: payoff, ["a", "b"], **TERMS)


def test_a_spent_budget_gives_what_was_proved():
    with pytest.warns(UserWarning, match="max_plays"):
        found = pbssp.certify_game(play, 2, 3, max_plays=500, **(TERMS | {"gap": 0.01}))
    assert not found.certified and found.plays <= 500 and found.certificate.gap_bound > 0.01


def targets(rng, n):
    return rng.uniform([0.0, 0.6], [0.4, 1.0], (n, 2))


def worse_distance(x, y, batch):
    losses = ((x - batch) ** 2).mean(axis=0)
    return y @ losses, [2 * y @ (x - batch).mean(axis=0)], losses


PROBLEM = pbssp.Saddle(targets, worse_distance, x=pbssp.Box(0, 1), y=pbssp.Simplex(2))


def true_gap(x, y):
    means = np.array([0.2, 0.8])
    return ((x - means) ** 2).max() - y @ (y @ means - means) ** 2


def test_a_saddle_is_solved_and_its_bound_holds():
    found = pbssp.solve_saddle(PROBLEM, gap=0.005, width=1, confidence_level=0.99, rng=7)
    assert (
        found.certificate.proved
        and true_gap(found.x, found.y) <= found.certificate.gap_bound <= 0.005
    )
    own = pbssp.solve_saddle(
        PROBLEM, gap=0.02, width=1, rng=7, solver=lambda x, y, batch: ([0.5], [0.5, 0.5])
    )
    assert own.certified and own.x.tolist() == [0.5]


def test_any_point_is_certified_and_an_asymptotic_bound_says_so():
    ball = pbssp.Saddle(targets, worse_distance, x=[pbssp.Ball([0.5], 0.5)], y=pbssp.Simplex(2))
    found = pbssp.certify_saddle(ball, [0.9], [0.5, 0.5], samples=20_000, rng=1)
    assert found.certificate.gap_bound == pytest.approx(true_gap(0.9, np.full(2, 0.5)), abs=0.01)
    assert not found.certificate.proved
    assert "asymptotic" in repr(found) and "asymptotic" in found._repr_html_()


def test_the_faults_of_a_saddle_reach_the_user():
    def solve(evaluate):
        pbssp.solve_saddle(pbssp.Saddle(targets, evaluate, PROBLEM.x, PROBLEM.y), gap=0.01, rng=1)

    with pytest.raises(ZeroDivisionError):
        solve(lambda x, y, batch: 1 // 0)
    with pytest.raises(TypeError, match="must return"):
        solve(lambda x, y, batch: 1.0)
    with pytest.raises(ValueError, match="gradient in y"):
        solve(lambda x, y, batch: (1.0, [0.0], [0.0]))
    with pytest.raises(ValueError, match="tangent in x"):
        solve(lambda x, y, batch: (x[0] ** 2, -2 * x, [0.0, 0.0]))


def test_a_sampler_that_is_short_or_repeats_itself_proves_nothing_in_silence():
    def certify(sample):
        problem = pbssp.Saddle(sample, worse_distance, PROBLEM.x, PROBLEM.y)
        pbssp.certify_saddle(problem, [0.5], [0.5, 0.5], samples=500, width=1, rng=1)

    table = targets(np.random.default_rng(0), 1000)
    with pytest.raises(ValueError, match="same batch"):
        certify(lambda rng, n: targets(np.random.default_rng(0), n))
    with pytest.raises(ValueError, match="same batch"):
        certify(lambda rng, n: table[:n].tolist())
    with pytest.warns(UserWarning, match="same array"):
        certify(lambda rng, n: table)
    with pytest.warns(UserWarning, match=r"shape \(100, 2\)"):
        certify(lambda rng, n: targets(rng, min(n, 100)))
    certify(lambda rng, n: rng.choice(table, n))
    certify(lambda rng, n: np.tile([0.2, 0.8], (n, 1)))


def test_a_double_well_gets_no_certificate():
    def evaluate(x, y, batch):
        return 4 * (x[0] ** 2 - 1) ** 2 * (2 + x[0]) - x[0] ** 3 + 3 * x[0], slope(x[0]), [0]

    def slope(x):
        return [16 * x * (x**2 - 1) * (2 + x) + 4 * (x**2 - 1) ** 2 - 3 * x**2 + 3]

    problem = pbssp.Saddle(targets, evaluate, x=pbssp.Box(-1.5, 1.5), y=pbssp.Simplex(1))
    with pytest.raises(ValueError, match="not convex in x"):
        pbssp.certify_saddle(problem, [1], [1], samples=1000, width=100)


def test_the_median_survives_wild_calls_that_ruin_the_mean():
    def solver(rng):
        return 1 + rng.normal(0, 0.01, (2, 2)) + 1e6 * (rng.random() < 0.2), []

    found = {
        method: pbssp.boost(solver, method=method, m=31, rng=7)
        for method in ("median", "rde", "mean")
    }
    assert found["median"].x == pytest.approx(np.ones((2, 2)), abs=0.03)
    assert found["rde"].x == pytest.approx(np.ones((2, 2)), abs=0.05)
    assert found["mean"].x.min() > 1e4
    assert pbssp.boost(solver, m=31, rng=7, workers=2).x.tolist() == found["median"].x.tolist()
    with pytest.raises(pbssp.ReplicationError, match="(?s)call 0 failed.*ZeroDivisionError"):
        pbssp.boost(lambda rng: 1 // 0)


def test_pb_ssp_gives_the_solver_its_proximal_terms():
    weights = set()

    def tug(rng, prox_x, prox_y):
        """min over x, max over y of (x - mean)**2 / 2 + x y - y**2 / 2, at (1/2, 1/2)."""
        weights.add(prox_x.weight)
        a, p, b, q = (
            1 + prox_x.weight,
            np.multiply(*prox_x),
            1 + prox_y.weight,
            np.multiply(*prox_y),
        )
        x = (b * (rng.normal(1, 0.01) + p) - q) / (a * b + 1)
        return x, (x + q) / b

    found = pbssp.boost(tug, method="pb-ssp", modulus=(1, 1), nu=4, t=2, m=5, rng=7)
    assert (found.x, found.y, found.calls) == (
        pytest.approx(0.5, abs=0.02),
        pytest.approx(0.5, abs=0.02),
        40,
    )
    assert weights == {0, 1, 4, 16}


@pytest.mark.parametrize(
    "call",
    [
        "pbssp.solve_game(np.random.default_rng(1).random((4000, 4000)))",
        "pbssp.certify_game(lambda i, j, rng: rng.random(), 30, bounds=(0, 1), gap=1e-4)",
        "pbssp.boost(lambda rng: time.sleep(600))",
        "pbssp.certify_saddle(pbssp.Saddle(lambda rng, n: time.sleep(600), None, S, S), 1, 1, samples=9)",
    ],
)
def test_ctrl_c_ends_a_long_call(call):
    start = "import time, numpy as np, pbssp; S = pbssp.Simplex(1); print(flush=True)"
    command = [sys.executable, "-c", f"{start}\n{call}"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        child.stdout.readline()
        time.sleep(1)
        child.send_signal(signal.SIGINT)
        try:
            assert child.communicate(timeout=20)[1].splitlines().count("KeyboardInterrupt") == 1
        finally:
            child.kill()
