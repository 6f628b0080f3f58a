"""`pbssp.Generator` as a stand-in for NumPy's."""

import copy
import inspect
import itertools
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import pbssp

LAWS = {
    "random": (),
    "standard_normal": (),
    "standard_exponential": (),
    "exponential": (2.0,),
    "standard_gamma": (2.5,),
    "chisquare": (3,),
    "standard_t": (4,),
    "poisson": (40,),
    "uniform": (1, 3),
    "normal": (1, 3),
    "lognormal": (0.5, 2),
    "gamma": (0.5, 2),
    "beta": (2, 0.5),
    "binomial": (100, 0.4),
    "integers": (1, 9),
}
VALUES = [
    *(0, 0.0, -0.0, -1, 1, 0.5, 7.5, True, 2**63, 10**400, 1e19, np.nan, np.inf, -np.inf, None, "1", 1j),
    *(np.float32(0.5), np.int8(3), np.array(2), np.array(0.5), [], [1], [0.5, 1], [1, -1], [0.5, np.nan]),
    *([[1], [0]], np.array([3, 1], ">i4"), np.array([0.25, 1, 1, 1])[::2], np.array([1], object)),
    np.ones(2).data,
]  # fmt: skip


def outcome(method, *arguments, **options):
    try:
        found = method(*arguments, **options)
    except (TypeError, ValueError, OverflowError, RuntimeWarning, DeprecationWarning) as error:
        return type(error), str(error)
    return type(found), np.shape(found), np.asarray(found).dtype


def assert_like_numpy(law, *arguments, **options):
    ours, theirs = (getattr(make(1), law) for make in (pbssp.Generator, np.random.default_rng))
    found = outcome(ours, *arguments, **options)
    assert found == outcome(theirs, *arguments, **options), (arguments, options)


@pytest.mark.parametrize("law", LAWS)
def test_types_shapes_and_errors_are_numpys(law):
    for parameters in itertools.product(VALUES, repeat=len(LAWS[law])):
        for size in (None, 2, (2, 2)):
            assert_like_numpy(law, *parameters, size=size)
    for size in (0, (), (0, 3), [2, 1], np.int8(2), np.array([1, 2]), -1, 2.0, "2", True):
        assert_like_numpy(law, *LAWS[law], size=size)


@pytest.mark.parametrize("law", LAWS)
def test_arguments_have_numpys_names(law):
    heading = inspect.getdoc(getattr(np.random.Generator, law)).split(")")[0].split("(")[1]
    names = [part.split("=")[0].strip() for part in heading.split(",")]
    assert list(inspect.signature(getattr(pbssp.Generator(1), law)).parameters) == names


@pytest.mark.parametrize(
    "law", ["random", "standard_normal", "standard_exponential", "standard_gamma"]
)
def test_dtype_and_out(law):
    def draw(**options):
        return getattr(pbssp.Generator(1), law)(*LAWS[law], **options)

    frozen = np.empty((2, 3))
    frozen.flags.writeable = False
    outs = [np.empty((2, 3), kind, order) for kind in ("f8", "f4", ">f8", "i8") for order in "CF"]
    for out in [
        None,
        *outs,
        frozen,
        np.empty(()),
        np.empty(6)[::2],
        np.empty(49, "u1")[1:].view("f8"),
    ]:
        for dtype, size in itertools.product((float, "f4", None, int, ">f8"), (None, 6, (2, 3))):
            assert_like_numpy(law, *LAWS[law], size=size, dtype=dtype, out=out)
    out = np.empty(5000)
    assert draw(out=out) is out
    assert (out == draw(size=5000)).all()
    assert np.allclose(out, draw(size=5000, dtype=np.float32), rtol=1e-7, atol=1e-7)
    assert draw(dtype=np.float32) == draw(size=1, dtype="f4").item()


@pytest.mark.parametrize(
    "dtype", [bool, int, np.bool_, np.int8, "u1", "i2", "u2", "i4", np.uint32, np.uint64, "f8"]
)
def test_integers_of_every_type_reach_both_bounds(dtype):
    ends = [-(2**63), -129, -128, 0, 1, 2, 255, 256, 2**32, 2**63, 2**64]
    for low, high, endpoint in itertools.product(ends, ends, (False, True)):
        assert_like_numpy("integers", low, high, dtype=dtype, endpoint=endpoint)
    if dtype != "f8":
        top = 1 if np.dtype(dtype).kind == "b" else int(np.iinfo(dtype).max)
        for low, high in [(top - 1, top + 1), ([top - 1], [top + 1] * 99)]:
            draws = pbssp.Generator(1).integers(low, high, 99, dtype)
            assert (draws == top - 1 + pbssp.Generator(1).integers(2, size=99).astype(object)).all()


@pytest.mark.parametrize("law", LAWS)
def test_the_form_of_the_parameters_changes_no_bit(law):
    def draw(parameters, size):
        return getattr(pbssp.Generator(1), law)(*parameters, size=size)

    plain = draw(LAWS[law], (30, 70))
    assert not (plain == getattr(np.random.default_rng(1), law)(*LAWS[law], size=(30, 70))).all()
    for shape in [(), (1,), (70,), (30, 1), (30, 70)]:
        assert (draw([np.full(shape, value) for value in LAWS[law]], (30, 70)) == plain).all()
    assert draw(LAWS[law], None) == draw(LAWS[law], 1)[0]


def test_parameters_broadcast_to_their_places():
    rng = pbssp.Generator(1)
    for shape in [(7,), (300, 1), (3, 1, 7), (1, 300, 7), (3, 300, 7)]:
        at = np.arange(np.prod(shape)).reshape(shape, order="F")
        assert (rng.normal(at, 0, (3, 300, 7)) == at).all()
        assert (rng.integers(at, at + 1, (3, 300, 7)) == at).all()
        assert (rng.binomial(at, 1, (3, 300, 7)) == at).all()


def test_a_missing_parameter_changes_no_other_place():
    draws = pbssp.Generator(1).normal([0, np.nan, np.inf, 0])
    np.testing.assert_equal(
        draws, pbssp.Generator(1).standard_normal(4) + np.array([0, np.nan, np.inf, 0])
    )


def test_a_seed_gives_the_released_bits():
    assert pbssp.Generator(2**100).standard_normal(2).tolist() == [
        0.3892679236849871,
        -0.32248253183377884,
    ]


def test_nearby_parameters_give_nearby_draws():
    for law, value in [("standard_gamma", 2.5), ("poisson", 100)]:
        pair = [getattr(pbssp.Generator(1), law)(at, 20_000) for at in (value, value * 1.01)]
        # Only first proposals are shared, and the Poisson sampler keeps five in six of those.
        assert np.corrcoef(pair)[0, 1] > 0.8


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_the_bit_generator_holds_all_the_state(kind):
    theirs = np.random.Generator(kind(1))
    rng = pbssp.Generator(theirs)
    assert rng.bit_generator is theirs.bit_generator
    rng.normal(size=3)
    state, copies = rng.bit_generator.state, [pickle.loads(pickle.dumps(rng)), copy.deepcopy(rng)]
    draws = rng.gamma(2, size=9)
    with pytest.raises(ValueError, match="scale < 0"):
        copies[0].normal(0, -1)
    rng.bit_generator.state = state
    for other in [*copies, rng]:
        assert (other.gamma(2, size=9) == draws).all()
    assert {type(other) for other in [*copies, copy.copy(rng), *rng.spawn(2)]} == {pbssp.Generator}


def test_numpys_other_methods_and_scipy_take_it():
    rng = pbssp.Generator(1)
    assert rng.choice(5) in range(5)
    assert rng.choice(3, (2, 2), p=[0, 1, 0]).tolist() == [[1, 1], [1, 1]]
    assert rng.multivariate_normal([0, 0], np.eye(2), 3).shape == (3, 2)
    ours = pbssp.Generator(1).standard_normal(4)
    assert (stats.norm.rvs(size=4, random_state=pbssp.Generator(1)) == ours).all()


@pytest.mark.parametrize("size", [None, 20_000])
def test_threads_that_share_it_get_the_same_fills_in_some_order(size):
    def first(rng):
        return np.ravel(rng.normal(size=size))[0]

    with ThreadPoolExecutor(4) as pool:
        shared = sorted(pool.map(first, [pbssp.Generator(1)] * 500))
    assert shared == sorted(map(first, [pbssp.Generator(1)] * 500))


def test_other_threads_run_during_a_long_fill():
    out, seen = np.zeros(4_000_000), False
    for _ in range(50):
        out[[0, -1]] = 0
        thread = threading.Thread(
            target=pbssp.Generator(1).standard_gamma, args=(2, None, float, out)
        )
        thread.start()
        while thread.is_alive():
            seen |= bool(out[0] and not out[-1])
        if seen:
            break
    assert seen
