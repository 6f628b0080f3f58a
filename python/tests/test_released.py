"""What a release offered, and what its users stored, still works. released.py wrote the files."""

import inspect
import pickle
import shutil

import pytest
import released
from released import CONTEST, GRID, STORED, STUDY

import pbssp

pytestmark = pytest.mark.filterwarnings("ignore:.*(kinds of CPU|results failed)")


@pytest.fixture(params=["0.1.0"])
def stored(request, tmp_path):
    shutil.unpack_archive(STORED / f"{request.param}.zip", tmp_path)
    return tmp_path


def test_every_call_of_a_release_still_binds_the_same_way(stored):
    today = released.api()
    for line in (stored / "api.txt").read_text().splitlines():
        name, _, parameters = line.partition("(")
        assert name in today
        if not parameters:
            continue
        before = inspect.signature(eval(f"lambda {parameters[:-1]}: 0")).parameters
        now = today[name].parameters
        for position, old in enumerate(before.values()):
            new = now.get(old.name)
            assert new and new.kind in (old.kind, old.POSITIONAL_OR_KEYWORD), (name, old)
            assert old.default is old.empty or old.default == new.default, (name, old)
            if old.kind <= old.POSITIONAL_OR_KEYWORD:
                assert list(now)[position] == old.name, (name, old)
        for new in (now[added] for added in now.keys() - before.keys()):
            is_optional = new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD)
            assert is_optional or new.default is not new.empty, (name, new)


def test_each_pickled_result_opens_whole(stored):
    paths = list(stored.glob("*.pickle"))
    assert len(paths) == 9
    for path in paths:
        result, attributes = pickle.loads(path.read_bytes())
        assert type(result) is getattr(pbssp, path.stem)
        # This also reads the attributes that came later, which need defaults.
        assert holds(released.attributes(result), attributes), path.stem
        assert repr(result) and getattr(result, "_repr_html_", str)() is not None


def holds(now, before):
    if not isinstance(before, dict):
        return now == before
    return all(holds(now[name], one) for name, one in before.items())


def assert_whole(run, replications):
    """Holds every value and its type to a plain call of the function."""
    lines = run.frame(backend="pyarrow").to_pylist()
    assert len(lines) == len({(line["n"], line["law"]) for line in lines}) * replications
    for line in lines:
        rng, failure = run.rng(line.pop("replication")), line.pop("failure")
        try:
            expected = released.trial(rng, line.pop("n"), line.pop("law"))
        except ArithmeticError:
            assert failure.rstrip().endswith("no fit") and set(line.values()) == {None}
        else:
            assert (failure, repr(line)) == (None, repr(expected))
    assert run.failures


def test_a_study_loads_resumes_and_grows(stored):
    journal, calls = stored / "study", []

    def counted(rng, n, law):
        calls.append(n)
        return released.trial(rng, n, law)

    assert_whole(pickle.loads((stored / "Run.pickle").read_bytes())[0], 12)
    assert_whole(pbssp.load(journal), 12)
    assert_whole(pbssp.simulate(counted, GRID, replications=12, journal=journal, **STUDY), 12)
    assert not calls
    wider = GRID | {"n": [1, 5, 30]}
    assert_whole(pbssp.simulate(counted, wider, replications=20, journal=journal, **STUDY), 20)
    assert len(calls) == 6 * 20 - 4 * 12
    assert len(pbssp.load(journal).frame()) == 6 * 20
    assert_whole(pbssp.load(journal), 20)


def test_a_contest_resumes_with_no_match_played_again(stored):
    before, _ = pickle.loads((stored / "PlayResult.pickle").read_bytes())
    found = pbssp.certify_game(lambda *_: 1 // 0, gap=0.2, journal=stored / "contest", **CONTEST)
    assert (found.plays, found.certified) == (before.plays, True)
    assert found.certificate.gap_bound == pytest.approx(before.certificate.gap_bound)
    assert found.row_strategy == pytest.approx(before.row_strategy)
