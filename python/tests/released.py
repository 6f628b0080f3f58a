"""The calls whose results are stored, so that every later release is held to them.

Run with a release installed, it writes that release's archive into stored/.
"""

import inspect
import pickle
import shutil
import tempfile
from pathlib import Path

import numpy as np

import pbssp

STORED = Path(__file__).parent / "stored"
GRID = {"n": [1, 30], "law": ["normal", "größer, =1"]}
STUDY = {"rng": 7, "version": 1, "max_failures": None}
CONTEST = {"rows": {"ann": 1, "bo": 2, "cy": 4}, "bounds": (0, 1), "rng": 7, "version": 1}


def trial(rng, n, law):
    u = rng.random()
    if u > 0.8 and n == 1:
        raise ArithmeticError("no fit")
    return {
        "float": u / n,
        "flag": u < 0.5,
        "integer": int(u * 2**53) - 2**52,
        "text": f"{law} {u:.1f}",
        "maybe": None if u < 0.4 else u,
        "beta.0": -u if u < 0.6 else float("inf"),
    }


def play(first, second, rng):
    return rng.random() < first / (first + second)


def evaluate(x, y, batch):
    return ((x - batch) ** 2).mean(), [2 * (x - batch).mean()], [0.0]


def results(folder):
    """One of each class that a call gives back."""
    run = pbssp.simulate(trial, GRID, replications=12, journal=folder / "study", **STUDY)
    played = pbssp.certify_game(play, gap=0.2, journal=folder / "contest", **CONTEST)
    log = {"winner": ["a", "b"], "loser": ["b", "a"], "count": [700, 300]}
    saddle = pbssp.Saddle(np.random.Generator.random, evaluate, pbssp.Box(0, 1), pbssp.Simplex(1))
    return [
        run,
        run.failures[0],
        played,
        played.certificate,
        pbssp.solve_game(log),
        pbssp.solve_mdp([np.eye(2), np.eye(2)[::-1]], [[0, 1], [2, 0]], discount=0.5),
        pbssp.solve_saddle(saddle, gap=0.1, width=1, rng=7),
        pbssp.boost(lambda rng: (rng.random(2), [0.0]), rng=7),
        pbssp.ReplicationError("it failed", 3, {"n": 1}, "no fit"),
    ]


def public(name, item):
    """Each public name in or under `item`, with its signature if it can be called."""
    try:
        signature = inspect.signature(item)
    except (TypeError, ValueError):
        signature = None
    yield name, signature
    if isinstance(item, type):
        inherited = [base for base in item.__mro__ if base.__module__ == "builtins"]
        members = set(dir(item)).difference(*map(dir, inherited))
        members.update(getattr(item, "__dataclass_fields__", ()))
        for member in sorted(name for name in members if not name.startswith("_")):
            yield from public(f"{name}.{member}", getattr(item, member, None))


def api():
    return dict(pair for name in pbssp.__all__ for pair in public(name, getattr(pbssp, name)))


def line(name, signature):
    """A name, and its parameters with their defaults, unless some are private."""
    if signature is None or any(one.startswith("_") for one in signature.parameters):
        return name
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    return f"{name}{inspect.Signature(bare)}"


def attributes(result):
    """Its public attributes as plain data, which a pickle keeps without help from pbssp."""
    if isinstance(result, np.ndarray):
        return result.tolist()
    if not type(result).__module__.startswith("pbssp"):
        return result
    names = getattr(result, "__dataclass_fields__", vars(result))
    return {name: attributes(getattr(result, name)) for name in names if name[0] != "_"}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "api.txt").write_text("".join(f"{line(*pair)}\n" for pair in api().items()))
        for result in results(folder):
            stored = pickle.dumps((result, attributes(result)))
            (folder / f"{type(result).__name__}.pickle").write_bytes(stored)
        shutil.make_archive(STORED / pbssp.__version__, "zip", folder)
