"""`boost`: makes a solver that is good on average good nearly always."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from . import _lib
from ._arguments import RngLike, generator, positive, seed_of, whole
from ._errors import ReplicationError, warn
from ._progress import Progress, ProgressLike
from ._replies import BadResult, Failed
from ._result import Result, View, brief
from ._sources import Floats, floats
from ._workers import Workers, WorkersLike

Term: TypeAlias = tuple[float, list[float] | None]
Request: TypeAlias = tuple[int, Term, Term]


class Prox(NamedTuple):
    """The term `weight / 2 * |z - centre|**2`, which PB-SSP adds in x and subtracts in y.

    Where there is none, the weight and the centre are both 0.
    """

    weight: float
    centre: Floats | float


@dataclass(frozen=True, repr=False, eq=False)
class BoostResult(Result):
    """The point that `boost` chose. It carries no guarantee: `certify_saddle` gives one.

    Attributes
    ----------
    x, y : ndarray
        The point, in the shapes that the solver returns.
    method : str
        How it was chosen.
    calls, failed : int
        The calls made, and those among them whose point was not finite.
    seed : int
        The `rng` that gives this result again.
    """

    x: Floats
    y: Floats
    method: str
    calls: int
    failed: int
    seed: int

    def _view(self) -> View:
        note = "This point carries no guarantee on its gap; certify_saddle gives one."
        facts = {"x": brief(self.x), "y": brief(self.y)}
        return View(f"The {self.method!r} point of {self.calls} calls", facts, notes=[note])


def boost(
    solver: Callable[..., Any],
    *,
    method: Literal["median", "mean", "rde", "pb-ssp"] = "median",
    m: int = 9,
    modulus: float | Sequence[float] | None = None,
    nu: float = 4,
    t: int = 4,
    rng: RngLike = None,
    workers: WorkersLike = 1,
    progress: ProgressLike = "auto",
) -> BoostResult:
    """Call a randomised solver several times, and make one point that is seldom far off.

    Parameters
    ----------
    solver
        `solver(rng)` gives `(x, y)`. For "pb-ssp", `solver(rng, prox_x, prox_y)` solves the problem
        with those two `Prox` terms.
    method
        "median" is the geometric median of the calls, and "mean" their mean. "rde" picks the call
        that is nearest to a majority. "pb-ssp" does so over t + 2 rounds for each side, each
        drawn more tightly towards the last round's point.
    m
        The calls of a round. It must be odd for "rde" and "pb-ssp".
    modulus
        For "pb-ssp", how strongly convex the problem is in x, and concave in y.
    nu, t
        For "pb-ssp", the factor by which the terms' weights grow, and the rounds in which they do.
    rng, workers, progress
        As for `simulate`. The workers change no bit.

    Examples
    --------
    >>> import pbssp
    >>> def solver(rng):
    ...     return 1 + 0.01 * rng.standard_cauchy(2), [0.0]
    >>> pbssp.boost(solver, m=15, rng=7).x.round(1)
    array([1., 1.])
    """
    if not callable(solver):
        raise TypeError(f"solver must be a function, not {solver!r}")
    moduli = None
    if method == "pb-ssp":
        if modulus is None:
            raise ValueError('method="pb-ssp" needs modulus=(in x, in y)')
        moduli = tuple(np.broadcast_to(floats("modulus", modulus), 2).tolist())
    elif modulus is not None or (nu, t) != (4, 4):
        given = {"modulus": modulus is not None, "nu": nu != 4, "t": t != 4}
        unused = " and ".join(name for name, is_given in given.items() if is_given)
        warn(f'method={method!r} ignores {unused}, which only method="pb-ssp" uses')
    seed, rounds = seed_of(rng), (positive("nu", nu), whole("t", t))
    booster = _lib.Booster(method, whole("m", m), rounds, moduli, seed)
    shapes: list[tuple[int, ...]] = []
    job = functools.partial(_call, solver, method == "pb-ssp")
    made = 0

    def tell(items: list[Any], position: int, point: list[Floats] | Failed) -> None:
        nonlocal made
        if isinstance(point, Failed):
            call, trace = first + position, point.traceback
            again = functools.partial(job, items[position])
            raise ReplicationError(f"call {call} failed\n\n{trace}", call, None, trace, again)
        shapes[:] = shapes or [side.shape for side in point]
        if shapes != (own := [side.shape for side in point]):
            raise ValueError(f"the solver returned points of the shapes {shapes}, and then {own}")
        booster.tell(items[position][0][0], *(side.ravel() for side in point))
        bar.show(made := made + 1, booster.calls)

    def describe(item: Any) -> str:
        return f"call {first + items.index(item)}"

    pool = Workers(job, workers, {"solver": solver}, describe)
    with pool, Progress(progress, "calls") as bar:
        requests, found = booster.step()
        while found is None:
            first, items = made, [(request, list(shapes)) for request in requests]
            pool.map(items, functools.partial(tell, items))
            requests, found = booster.step()
    x, y, failed = found
    if failed:
        warn(f"{failed} of {made} calls gave a point that is not finite, and were passed over")
    return BoostResult(
        np.reshape(x, shapes[0]), np.reshape(y, shapes[1]), method, made, failed, seed
    )


def _call(
    solver: Callable[..., Any], has_terms: bool, item: tuple[Request, list[tuple[int, ...]]]
) -> list[Floats]:
    (key, *terms), shapes = item
    given = [
        Prox(0.0, 0.0) if centre is None else Prox(weight, np.reshape(centre, shapes[side]))
        for side, (weight, centre) in enumerate(terms)
    ]
    point = solver(generator(key), *given * has_terms)
    try:
        if not isinstance(point, tuple | list) or len(point) != 2:
            raise TypeError("the solver must return (x, y); y may be an empty list")
        # The solver may write its next point into the same arrays.
        return [floats(f"the solver's {name}", side).copy() for name, side in zip("xy", point)]
    except (TypeError, ValueError) as error:
        raise BadResult(str(error)) from None
