"""The laws of `pbssp.Generator` against SciPy's distribution functions.

Each check would fail by chance once in 100,000 seeds. `just check-laws` sets PBSSP_LAW_DRAWS, and so
reaches further into the tails.
"""

import itertools
import os

import numpy as np
import pytest
from scipy import special, stats

import pbssp

CHUNK = 400_000
CHUNKS = max(1, int(float(os.environ.get("PBSSP_LAW_DRAWS", "0"))) // CHUNK)
LEVEL = 1e-5
# Chances from 1e-9 to 1 - 1e-9, closer together towards both ends.
LEVELS = special.expit(np.linspace(-21, 21, 169))


def assert_fits(counts, chances):
    """Pearson's test, with neighbouring cells joined until each expects 20 or so."""
    assert not counts[chances == 0].any()
    cells, counted, expected = [], 0, 0.0
    for count, share in zip(counts, chances * counts.sum(), strict=True):
        counted, expected = counted + count, expected + share
        if expected >= 20:
            cells.append([counted, expected])
            counted, expected = 0, 0.0
    cells = np.array(cells)
    cells[-1] += counted, expected
    assert len(cells) > 1
    statistic = ((cells[:, 0] - cells[:, 1]) ** 2 / cells[:, 1]).sum()
    assert stats.chi2.sf(statistic, len(cells) - 1) > LEVEL


def assert_follows(draw, edges, cdf):
    edges, counts = np.unique(edges[np.isfinite(edges)]), 0
    for _ in range(CHUNKS):
        draws = np.sort(draw(CHUNK))
        assert not np.isnan(draws).any()
        counts += np.diff(np.searchsorted(draws, edges, "right"), prepend=0, append=CHUNK)
    assert_fits(counts, np.diff(cdf(edges), prepend=0, append=1) + 1e-300)


LAWS = [
    ("uniform", (-2, 3), stats.uniform(-2, 5)),
    ("normal", (0.4, 3), stats.norm(0.4, 3)),
    ("exponential", (2.5,), stats.expon(0, 2.5)),
    *(("lognormal", (1, s), stats.lognorm(s, 0, np.e)) for s in (1e-6, 1, 100)),
    *(("gamma", (k, 2), stats.gamma(k, 0, 2)) for k in (0.05, 0.999, 1, 1.001, 2.5, 300, 1e5)),
    *(("chisquare", (df,), stats.chi2(df)) for df in (1, 2, 7)),
    *(("standard_t", (df,), stats.t(df)) for df in (0.2, 1, 2, 5, 1e9)),
    *(("beta", ab, stats.beta(*ab)) for ab in [(0.5, 0.5), (1, 1), (2, 3), (0.05, 4), (1e4, 0.7)]),
    *(("poisson", (m,), stats.poisson(m)) for m in (1e-3, 1, 9.5, 31.99, 32, 77.7, 1e5)),
    *(
        ("binomial", pair, stats.binom(*pair))
        for pair in [(1, 0.3), (20, 0.9), (63, 0.5), (64, 0.5), (400, 0.91), (10**6, 0.3)]
    ),
    ("binomial", (10**18, 3e-18), stats.poisson(3)),
    ("binomial", (10**18, 5e-17), stats.poisson(50)),
    *(("integers", (-3, top), stats.randint(-3, top)) for top in (4, 2**24 - 9, 3 << 30)),
]


@pytest.mark.parametrize(("law", "parameters", "truth"), LAWS, ids=[str(law[:2]) for law in LAWS])
def test_draws_follow_their_law(law, parameters, truth):
    method = getattr(pbssp.Generator(1), law)
    with np.errstate(over="ignore"):
        edges = truth.ppf(LEVELS)
    assert_follows(lambda size: method(*parameters, size), edges, truth.cdf)


@pytest.mark.parametrize("law", sorted({law for law, *_ in LAWS}))
def test_unlike_parameters_may_be_neighbours(law):
    cases = [case for case in LAWS if case[0] == law]
    columns = [np.array(values) for values in zip(*(case[1] for case in cases), strict=True)]
    draws = getattr(pbssp.Generator(2), law)(*columns, (CHUNK // 4, len(cases)))
    for column, (*_, truth) in zip(draws.T, cases, strict=True):
        edges = np.unique(truth.ppf(LEVELS[64:-64]))
        counts = np.bincount(np.searchsorted(edges, column), minlength=len(edges) + 1)
        assert_fits(counts, np.diff(truth.cdf(edges), prepend=0, append=1))


@pytest.mark.parametrize(
    ("law", "parameters", "mean", "variance"),
    [
        ("gamma", (1e20, 1), 1e20, 1e20),
        ("beta", (1e18, 3e18), 0.25, 3 / 16 / 4e18),
        ("standard_t", (1e308,), 0, 1),
        ("poisson", (9e18,), 9e18, 9e18),
        ("binomial", (2**63 - 1, 0.75), 0.75 * 2**63, 3 / 16 * 2**63),
    ],
)
def test_huge_parameters_give_the_normal_limit(law, parameters, mean, variance):
    method = getattr(pbssp.Generator(3), law)
    truth = stats.norm(mean, variance**0.5)
    assert_follows(lambda size: method(*parameters, size), truth.ppf(LEVELS), truth.cdf)
    if law in ("poisson", "binomial"):
        assert_fits(np.bincount(method(*parameters, CHUNK) % 64), np.full(64, 1 / 64))


def test_tiny_shapes_are_right_to_the_ends_of_the_doubles():
    rng, small = pbssp.Generator(4), np.logspace(-320, -20, 61)
    # Near 0, these distribution functions are powers.
    assert_follows(lambda n: rng.gamma(1e-3, 1, n), small, lambda x: x**1e-3 / special.gamma(1.001))
    whole = 1e-3 * special.beta(1e-3, 2e-3)
    assert_follows(lambda n: rng.beta(1e-3, 2e-3, n), small, lambda x: x**1e-3 / whole)
    tail = 0.004**0.002 / (0.002 * special.beta(0.002, 0.5))
    large = np.logspace(20, 308, 49)
    assert_follows(lambda n: abs(rng.standard_t(0.004, n)), large, lambda t: 1 - tail * t**-0.004)
    assert_follows(lambda n: rng.beta(1e-320, 3e-320, n), np.array([0.0]), lambda _: [0.75])


@pytest.mark.parametrize("count", [3 << 22, 3 << 30, 3 << 62])
def test_no_integer_is_favoured(count):
    # Without rejection, a multiple of 3 would be likelier: at the last count, twice as likely.
    draws = pbssp.Generator(5).integers(count, size=CHUNK, dtype=np.uint64)
    assert_fits(np.bincount((draws % 3).astype(int)), np.full(3, 1 / 3))


def assert_independent(columns):
    """Every pair of columns, each cut into its eight octiles."""
    octiles = stats.rankdata(columns, "ordinal", axis=0) * 8 // (len(columns) + 1)
    pairs = list(itertools.combinations(octiles.T.astype(int), 2))
    for first, second in pairs:
        counts = np.bincount(8 * first + second, minlength=64)
        statistic = ((counts - counts.mean()) ** 2).sum() / counts.mean()
        assert stats.chi2.sf(statistic, 49) > LEVEL / len(pairs)


@pytest.mark.parametrize("law", ["random", "standard_normal", "standard_gamma", "integers"])
def test_lanes_fills_and_neighbouring_seeds_are_independent(law):
    parameters = {"standard_gamma": (1.1,), "integers": (10**7,)}.get(law, ())

    def draw(rng, size):
        return getattr(rng, law)(*parameters, size=size)

    rng = pbssp.Generator(6)
    assert_independent(draw(rng, (10_000, 32)))
    assert_independent(np.array([draw(rng, 10_000) for _ in range(8)]).T)
    # The first draws of a fill come almost straight from its seed.
    assert_independent(np.array([draw(rng, 24) for _ in range(5_000)]))
    keys = [2**100 + k for k in range(8)]
    assert_independent(np.array([draw(pbssp.Generator(key), 10_000) for key in keys]).T)
