"""What every function of the package shares."""

import dataclasses
import doctest
import importlib
import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pbssp
from pbssp._arguments import seed_of
from pbssp._replies import Failed
from pbssp._result import Result, View
from pbssp._workers import Workers

OPTIONS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
MODULES = ["pbssp", *(found.name for found in pkgutil.walk_packages(pbssp.__path__, "pbssp."))]


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False)


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_in_docstrings_run(name):
    module = importlib.import_module(name)
    assert doctest.testmod(module, optionflags=OPTIONS).failed == 0


def test_importing_loads_no_heavy_package():
    loaded = python("-c", "import sys, pbssp; print(*sys.modules)").stdout.split()
    assert "pbssp._lib" in loaded
    heavy = {"cloudpickle", "loky", "narwhals", "pandas", "polars", "pyarrow", "scipy", "tqdm"}
    assert not heavy.intersection(loaded)


def test_the_command_runs_and_gives_its_exit_status():
    assert python("-m", "pbssp", "--version").stdout.split()[:2] == ["pbssp", pbssp.__version__]
    assert python("-m", "pbssp", "studies", "table-9").returncode == 2


def test_rng_follows_spec_7():
    assert [seed_of(7), seed_of(np.uint64(2**64 - 1)), seed_of(None, recorded=0)] == [
        7,
        2**64 - 1,
        0,
    ]
    assert seed_of(None) != seed_of(None)
    assert seed_of(np.random.SeedSequence(5)) == seed_of(np.random.default_rng(5))
    assert seed_of(2**100) == seed_of(2**100) != seed_of(2**101)
    shared = np.random.default_rng(5)
    assert seed_of(shared) != seed_of(shared)
    with pytest.raises(ValueError, match="rng must be"):
        seed_of(-1)
    with pytest.raises(TypeError, match="rng must be"):
        seed_of("seven")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Weights(Result):
    weights: np.ndarray

    def _view(self):
        return View("<i>", {"<a>": "<b>"}, {"<u>": ["<s>"] * 25}, ["<q>"])


def test_results_are_frozen_even_after_pickling_and_their_html_is_escaped():
    result = pickle.loads(pickle.dumps(Weights(np.ones(2))))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.weights = None
    with pytest.raises(ValueError, match="read-only"):
        result.weights[0] = 2
    for tag in "iabusq":
        assert f"<{tag}>" in repr(result)
        assert f"<{tag}>" not in result._repr_html_()
    assert "5 more rows" in repr(result)


@pytest.mark.parametrize("workers", [1, 2])
def test_workers_map_in_order_and_report_failures(workers):
    def job(item):
        return 12 // item

    with Workers(job, workers, {"job": job}, str) as pool:
        assert pool.map(range(1, 500)) == [12 // item for item in range(1, 500)]
        [failed] = pool.map([0])
    assert isinstance(failed, Failed)
    assert "12 // item" in failed.traceback


def test_the_manual_shows_real_output():
    manual = Path(__file__).parents[2] / "docs" / "python.md"
    results = doctest.testfile(str(manual), module_relative=False, optionflags=OPTIONS)
    assert results.attempted > 0 == results.failed
