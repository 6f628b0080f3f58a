"""Results that would depend on the order or the workers are right or refused, and sound code runs."""

import collections
import copy
import decimal
import importlib
import itertools
import logging
import multiprocessing
import os
import pickle
import random
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from studies import bits, finished

import pbssp
from pbssp._compare import contrast, differing


def values(func, grid=None, **options):
    run = pbssp.simulate(func, grid, **{"replications": 200, "rng": 7, **options})
    return run.frame()["value"].tolist()


def draws(count=200):
    return values(lambda rng: rng.random(), replications=count)


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Writes modules, and imports the last."""
    monkeypatch.syspath_prepend(tmp_path)

    def write(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        return importlib.import_module(name)

    yield write
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


MODEL = """
import threading
import numpy as np
from knobs import TABLE
LOCK, MISSING, LARGE = threading.Lock(), object(), np.zeros(10**6)
class Law:
    shift = 0
def link(x): return x
def scale(weights=[1], flag=MISSING): return weights[0] * (flag is MISSING)
def trial(rng):
    import knobs
    with LOCK:
        return link(rng.random()) * scale() + knobs.A + TABLE["b"] + Law.shift + LARGE[12345]
"""


def test_workers_see_what_the_caller_changed_in_its_modules(module):
    model = module(knobs="A = 0\nTABLE = {'b': 0}", model=MODEL)
    sys.modules["knobs"].A, model.TABLE["b"], model.Law.shift, model.LARGE[12345] = 1, 2, 4, 8
    model.link, model.scale.__defaults__[0][0] = lambda x: -x, 3
    assert values(model.trial, workers=2) == [-x * 3 + 1 + 2 + 4 + 8 for x in draws()]


def test_a_setting_inside_a_library_is_refused_and_reaches_threads():
    def third(rng):
        return float(decimal.Decimal(rng.random()) / 3)

    with decimal.localcontext(prec=3), ThreadPoolExecutor(2) as threads:
        assert values(third, workers=threads) == values(third)
        with pytest.raises(ValueError, match="on a worker.*settings inside the function"):
            values(third, workers=2)


def test_filters_numpys_errors_and_logging_reach_the_workers(caplog):
    class Odd(UserWarning):
        pass

    def noisy(rng):
        logging.getLogger("study.fit").debug("drew %r", x := rng.random())
        logging.getLogger("other").debug("not wanted")
        warnings.warn("shown once", FutureWarning)
        if x < 0.1:
            warnings.warn("raised", Odd)
        return np.sqrt(np.float64(0.9 - x))

    caplog.set_level(logging.DEBUG, "study")
    with np.errstate(invalid="raise"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("error", Odd)
        run = pbssp.simulate(noisy, replications=200, rng=7, workers=2, max_failures=None)
    failed = [k for k, x in enumerate(draws()) if not 0.1 <= x <= 0.9]
    assert [failure.replication for failure in run.failures] == failed
    assert sorted(caplog.messages) == sorted(f"drew {x!r}" for x in draws())
    assert [str(w.message) for w in caught if w.category is FutureWarning] == ["shown once"]


class Walker:
    def __init__(self):
        self.place = 0.0

    def trial(self, rng):
        self.place += rng.normal()
        return self.place


def carriers():
    cycle, sobol, data = itertools.cycle(range(1009)), stats.qmc.Sobol(1, seed=1), np.arange(9.0)
    queue = collections.deque([0.0], 5)

    def timed(rng):
        start = time.perf_counter()
        rng.shuffle(data)
        return {"first": data[0], "seconds": time.perf_counter() - start}

    def waiting(rng):
        queue.append(rng.random())
        return {"waiting_time": sum(queue)}

    def centred_once(rng, x=np.arange(5.0)):  # noqa: B008
        first = x[0]
        x -= x.mean()
        return first

    return {
        "func.place": Walker().trial,
        "cycle": lambda rng: next(cycle),
        "sobol": lambda rng: sobol.random(1).item(),
        "data": timed,
        "queue": waiting,
        "func": centred_once,
    }


@pytest.mark.parametrize("name", carriers())
def test_state_that_is_carried_between_replications_is_refused_by_name(name):
    with pytest.raises(ValueError, match=f"made again: the function changes `{name}`"):
        pbssp.simulate(carriers()[name], replications=100, rng=7)


def test_a_changed_level_is_refused_and_the_remedy_works():
    def popping(rng, settings):
        return settings["n"].pop() * rng.random()

    grid = {"settings": {"long": {"n": list(range(10**4))}}}
    with pytest.raises(ValueError, match="changes `settings=long"):
        values(popping, grid, workers=2)
    grid = {"settings": {"short": {"n": [1, 2]}}}
    fresh = values(lambda rng, settings: popping(rng, copy.deepcopy(settings)), grid)
    assert fresh == [2 * x for x in draws()]


def test_a_solver_or_a_game_that_carries_state_is_refused():
    start = np.zeros(2)

    def warm(rng):
        start[:] += rng.normal(size=2)
        return start, []

    with pytest.raises(ValueError, match="changes `start`"):
        pbssp.boost(warm, rng=7)
    with pytest.raises(ValueError, match="changes `rows.place`"):
        players = {"a": Walker(), "b": Walker()}
        play = lambda i, j, rng: (i.trial(rng), np.tanh(i.place))[1]
        pbssp.certify_game(play, players, bounds=(-1, 1), gap=0.5, rng=7)


def test_a_generator_without_a_seed_gets_a_warning():
    with pytest.warns(UserWarning, match="'value' cannot be reproduced"):
        values(lambda rng: np.random.default_rng().random())


def test_the_order_of_a_set_is_refused(start):
    script = """
        import pbssp
        prices = dict(zip("abcdefghijkl", range(12)))
        def trial(rng):
            return {"lead_time": prices[rng.choice(list(set(prices)))] + rng.random()}
        pbssp.simulate(trial, replications=300, workers=2)
    """
    assert "sorted(the_set)" in start(script, launcher=["env", "-uPYTHONHASHSEED"]).communicate()[1]


@pytest.mark.parametrize("workers", [1, 2])
def test_caches_buffers_times_and_process_numbers_are_sound(workers):
    cache, buffer = {}, np.zeros(3)

    def sound(rng):
        start = time.perf_counter_ns()
        buffer[:] = rng.random(3)
        cache[k] = cache.get(k := int(buffer[1] * 99), k)
        return {"value": buffer[0], "fit_ns": time.perf_counter_ns() - start, "pid": os.getpid()}

    assert values(sound, workers=workers) == draws()
    assert min(values(lambda rng: time.perf_counter(), workers=workers)) > 0


def test_the_guards_repeat_few_calls_and_show_none_of_them(capsys):
    collected, calls = [], itertools.count()

    def chatty(rng):
        print("x")
        collected.append(rng.random())
        return 0 * next(calls)

    values(chatty, replications=1000)
    assert 1000 < next(calls) <= 1040
    assert collected == draws(1000)
    assert capsys.readouterr().out == "x\n" * 1000


@pytest.mark.parametrize("library", [np.random, random])
def test_threads_take_turns_with_a_global_generator_that_each_call_seeds(library):
    def legacy(rng, n):
        library.seed(int(rng.integers(2**32)))
        time.sleep(1e-4)
        return library.random() * n

    with ThreadPoolExecutor(4) as threads:
        assert values(legacy, {"n": [1, 2]}, workers=threads) == values(legacy, {"n": [1, 2]})


def test_a_seed_that_a_library_draws_is_refused_only_if_it_matters():
    from sklearn.ensemble import ExtraTreesRegressor
    from sklearn.linear_model import Lasso
    from sklearn.svm import SVC

    def fitted(rng, model):
        x = rng.normal(size=(20, 2))
        return np.sum(model.fit(x, x[:, 0] > np.median(x[:, 0])).predict(x / 2 + 0.1))

    def study(*models, **options):
        grid = {"model": dict(enumerate(models))}
        return bits(pbssp.simulate(fitted, grid, replications=8, rng=7, **options))

    assert study(Lasso(0.01), SVC()) == study(Lasso(0.01, random_state=0), SVC(random_state=0))
    with pytest.raises(ValueError, match="drew from NumPy's global generator"):
        study(Lasso(0.01, selection="random", tol=0.1))
    with pytest.raises(ValueError, match="drew from NumPy's global generator"):
        study(ExtraTreesRegressor(3, max_depth=2))


def test_cached_helpers_of_a_script_travel(start):
    script = """
        import functools, pbssp
        @functools.cache
        def fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)
        class Model:
            @functools.cached_property
            def size(self): return fib(50)
            @functools.lru_cache(2)
            def plus(self, k): return self.size + k
        print(pbssp.simulate(lambda rng: Model().plus(1), workers=2).frame()["value"].max())
    """
    assert finished(start(script)) == "12586269026\n"


@pytest.mark.parametrize(
    "test",
    [
        lambda x: stats.ttest_1samp(x, 0),
        lambda x: stats.pearsonr(x, x**2),
        lambda x: stats.binomtest(int(sum(x > 0)), 9),
    ],
)
def test_a_scipy_result_gives_its_public_fields(test):
    run = pbssp.simulate(lambda rng: test(rng.normal(size=9)), replications=3)
    assert run.frame()["pvalue"][2] == test(run.rng(2).normal(size=9)).pvalue
    assert not [name for name in run.frame() if name.startswith("_")]
    with pytest.raises(TypeError, match="dict"):
        pbssp.simulate(lambda rng: {"kind": np.dtype(float)})


def test_boost_copies_each_point_and_says_what_it_ignores():
    both = np.zeros(3)

    def in_place(rng):
        rng.standard_normal(out=both)
        return both[:2], both[2:]

    fresh = pbssp.boost(lambda rng: np.split(rng.standard_normal(3), [2]), method="mean", rng=7)
    with pytest.warns(UserWarning, match="ignores modulus and t"):
        found = pbssp.boost(in_place, method="mean", modulus=1, t=2, rng=7)
    assert [*found.x, *found.y] == [*fresh.x, *fresh.y]


def test_results_may_hold_arrays():
    old = {"a": np.array([1, np.nan, 3]), "b": np.array([True, False]), "c": np.zeros(2)}
    new = {"a": np.array([1, np.nan, 4]), "b": old["b"].copy(), "c": np.zeros(3)}
    assert differing(old, copy.deepcopy(old)) == []
    assert differing(old, new) == ["a", "c"]
    assert contrast(old, new, "a") == ("3.0", "4.0")


def test_a_replications_generator_is_numpys_own_for_its_key():
    keys = [0, 1, 2**32, 2**128 - 1, *map(random.Random(7).getrandbits, [128] * 200)]
    for key in keys:
        ours, theirs = pbssp._arguments.generator(key), np.random.default_rng(key)
        assert ours.bit_generator.state == theirs.bit_generator.state
    for copied in (copy.deepcopy, lambda rng: pickle.loads(pickle.dumps(rng)), lambda rng: rng):
        ours, theirs = copied(ours), copied(theirs)
        assert ours.spawn(2)[1].random() == theirs.spawn(2)[1].random()
    seeds = ours.bit_generator.seed_seq
    assert isinstance(seeds, np.random.SeedSequence)
    assert list(seeds.generate_state(3)) == list(np.random.SeedSequence(key).generate_state(3))


def test_workers_keep_what_an_executor_has_set_up_in_them(module):
    source = "DATA = None\ndef load(): global DATA; DATA = 5\ndef trial(rng): return DATA + 1"
    model, spawn = module(loading=source), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) as executor:
        executor.submit(model.load).result()
        assert set(values(model.trial, workers=executor)) == {6}
    model.DATA = 1
    warned = pytest.warns(UserWarning, match="6 for 'value' on a worker, and 2 in this process")
    with warned, ProcessPoolExecutor(1, spawn, initializer=model.load) as executor:
        assert set(values(model.trial, workers=executor)) == {6}


def test_a_timeout_moves_the_calls_to_a_process_and_none_hangs_in_this_one():
    assert os.getpid() not in values(lambda rng: os.getpid(), timeout=60)
    caller = os.getpid()
    assert set(values(lambda rng: time.sleep(3 * (os.getpid() == caller)) or 0, timeout=0.5)) == {0}
