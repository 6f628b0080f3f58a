"""`solve_saddle` and `certify_saddle`: bounds for any convex-concave problem that can be sampled."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _lib
from ._arguments import RngLike, generator, positive, seed_of, whole
from ._certificate import Certificate
from ._errors import warn
from ._progress import Progress, ProgressLike
from ._result import Result, View, brief
from ._sources import Floats, floats

# Fresh batches of fewer samples may be equal by chance.
FEW = 30


@dataclass(frozen=True, eq=False)
class Box:
    """The points from `lower` to `upper` in every coordinate. One end may be a single number."""

    lower: ArrayLike
    upper: ArrayLike


@dataclass(frozen=True, eq=False)
class Ball:
    """The points within `radius` of `centre`."""

    centre: ArrayLike
    radius: float


@dataclass(frozen=True)
class Simplex:
    """The weights on `dimension` things: none negative, with a sum of 1."""

    dimension: int


Domain: TypeAlias = Box | Ball | Simplex | Sequence[Box | Ball | Simplex]
Solver: TypeAlias = Callable[[Floats, Floats, Any], tuple[ArrayLike, ArrayLike]]


@dataclass(frozen=True, eq=False)
class Saddle:
    """The problem min over x, max over y of the mean of a random function.

    For every sample, the function must be convex in x and concave in y. It need not be smooth.

    Attributes
    ----------
    sample
        `sample(rng, n)` gives a batch of n independent samples, in any form. From a fixed table,
        draw rows with replacement.
    evaluate
        `evaluate(x, y, batch)` gives the batch's mean value, its gradient in x, and that in y.
    x, y
        The domains. A list of them puts their coordinates one after another. To only minimise,
        let y be `Simplex(1)`.
    """

    sample: Callable[["np.random.Generator", int], Any]
    evaluate: Callable[[Floats, Floats, Any], tuple[float, ArrayLike, ArrayLike]]
    x: Domain
    y: Domain


@dataclass(frozen=True, repr=False, eq=False)
class SaddleResult(Result):
    """A point, and a bound on its duality gap.

    Attributes
    ----------
    x, y : ndarray
        The point.
    certificate : Certificate
        It holds whether or not the gap was reached. It is `proved` only with a width or a sigma.
    certified : bool
        Whether its bound is at most the gap that was asked for, or True if none was.
    samples : int
        The samples drawn, for solving and for testing.
    seed : int
        The `rng` that gives this result again.
    """

    x: Floats
    y: Floats
    certificate: Certificate
    certified: bool
    samples: int
    seed: int

    def _view(self) -> View:
        outcome = "Certified" if self.certificate.proved else "Bounded asymptotically"
        title = f"{outcome if self.certified else 'Not certified'} after {self.samples:,} samples"
        return View(title, {"x": brief(self.x), "y": brief(self.y)} | self.certificate._facts())


def solve_saddle(
    problem: Saddle,
    *,
    gap: float,
    width: float | None = None,
    sigma: float | None = None,
    confidence_level: float = 0.95,
    max_samples: int | None = None,
    solver: Solver | None = None,
    rng: RngLike = None,
    progress: ProgressLike = "auto",
) -> SaddleResult:
    """Solve on ever more samples, until fresh ones bound the duality gap by `gap`.

    The duality gap is what x and y together could gain by deviating. With neither `width` nor
    `sigma` the bound is only asymptotic.

    Parameters
    ----------
    width
        For every sample, the function varies by at most this much over the domains.
    sigma
        The difference of one sample's values at any two points has at most this deviation.
    confidence_level
        The probability that the bound holds.
    max_samples
        A budget, by default 100 million. If it runs out, the result has the last bound.
    solver
        `solver(x, y, batch)` gives a good `(x, y)` for that batch, from a starting point. The
        default needs no step size.

    Examples
    --------
    Choose the x whose expected squared distance from the worse of two random targets is least.

    >>> import pbssp
    >>> def sample(rng, n):
    ...     return rng.uniform([0.0, 0.6], [0.4, 1.0], (n, 2))
    >>> def evaluate(x, y, targets):
    ...     losses = ((x - targets) ** 2).mean(axis=0)
    ...     return y @ losses, [2 * y @ (x - targets).mean(axis=0)], losses
    >>> problem = pbssp.Saddle(sample, evaluate, x=pbssp.Box(0, 1), y=pbssp.Simplex(2))
    >>> found = pbssp.solve_saddle(problem, gap=0.01, width=1, rng=7)
    >>> found.x.round(1), found.certified, found.certificate.proved
    (array([0.5]), True, True)
    >>> pbssp.certify_saddle(problem, [0.9], [0.5, 0.5], samples=10_000, width=1).certificate.gap_bound > 0.3
    True
    """
    gap = positive("gap", gap)
    with Progress(progress, "samples") as bar:
        terms = _terms(_Callbacks(problem, solver, bar), width, sigma, confidence_level, rng)
        terms["max_samples"] = None if max_samples is None else whole("max_samples", max_samples)
        result = _result(_lib.solve_saddle(terms, gap, solver is not None), terms)
    if not result.certified:
        warn(
            f"the samples were spent with a bound of {result.certificate.gap_bound:.3g}, not {gap}"
        )
    return result


def certify_saddle(
    problem: Saddle,
    x: ArrayLike,
    y: ArrayLike,
    *,
    samples: int,
    width: float | None = None,
    sigma: float | None = None,
    confidence_level: float = 0.95,
    rng: RngLike = None,
    progress: ProgressLike = "auto",
) -> SaddleResult:
    """Bound the duality gap of a point from any solver.

    It draws 5 batches of `samples` at 95% confidence, and 7 at 99%. The point must not depend on
    them, so do not use one `rng` to test a point, and again to test one that the result led to.
    The other parameters, and an example, are those of `solve_saddle`.
    """
    point, samples = (floats("x", x).ravel(), floats("y", y).ravel()), whole("samples", samples)
    with Progress(progress, "samples") as bar:
        terms = _terms(_Callbacks(problem, None, bar), width, sigma, confidence_level, rng)
        return _result(_lib.certify_saddle(terms, point, samples), terms)


class _Callbacks:
    """The user's functions, on the plain data that Rust takes and gives."""

    def __init__(self, problem: Saddle, solver: Solver | None, bar: Progress) -> None:
        if not isinstance(problem, Saddle):
            raise TypeError(f"problem must be a pbssp.Saddle, not {problem!r}")
        self.problem, self._solver, self._bar, self._drawn = problem, solver, bar, 0
        self._short: str | None = None
        # The checksums of the batches, for as long as they are arrays and all alike.
        self._repeated: list[int] | None = []

    def sample(self, key: int, count: int) -> Any:
        self._drawn += count
        batch = self.problem.sample(generator(key), count)
        shape = getattr(batch, "shape", None)
        if isinstance(shape, tuple) and shape and max(shape) < count:
            self._short = self._short or f"sample(rng, {count}) gave an array of shape {shape}"
        if self._repeated is not None:
            is_plain = isinstance(batch, np.ndarray) and batch.dtype.kind in "biuf" and batch.ndim
            if is_plain and len(batch) >= max(count, FEW) and (batch != batch[0]).any():
                self._repeated.append(zlib.crc32(np.ascontiguousarray(batch).data))
            if not is_plain or len(set(self._repeated)) > 1:
                self._repeated = None
        return batch

    def warn_of_batches(self) -> None:
        """A batch may be a summary or a whole population, so neither doubt is a refusal."""
        if self._short:
            warn(
                f"{self._short}. The bound holds only if a batch stands for as many samples as were "
                "asked for; draw that many, or return a summary of them in a tuple"
            )
        if self._repeated and len(self._repeated) > 2:
            warn(
                "sample gave the same array each time. Unless that is the whole population, the "
                "bound does not hold; draw each batch with the rng that sample is given"
            )

    def evaluate(self, x: bytearray, y: bytearray, batch: Any) -> tuple[float, list[Floats]]:
        self._bar.show(self._drawn, None)
        found = self.problem.evaluate(np.frombuffer(x), np.frombuffer(y), batch)
        value, *gradients = _arrays("evaluate", found, "value", "gradient in x", "gradient in y")
        if value.size != 1:
            raise TypeError("the value that evaluate returns must be one number, the batch's mean")
        return float(value[0]), gradients

    def solve(self, x: bytearray, y: bytearray, batch: Any) -> list[Floats]:
        assert self._solver is not None
        return _arrays("solver", self._solver(np.frombuffer(x), np.frombuffer(y), batch), "x", "y")


def _arrays(function: str, found: Any, *parts: str) -> list[Floats]:
    if not isinstance(found, tuple | list) or len(found) != len(parts):
        raise TypeError(f"{function} must return ({', '.join(parts)})")
    return [floats(f"{function}'s {part}", one).ravel() for part, one in zip(parts, found)]


def _terms(
    callbacks: _Callbacks, width: float | None, sigma: float | None, level: float, rng: RngLike
) -> dict[str, Any]:
    return {
        "x": _shapes("x", callbacks.problem.x),
        "y": _shapes("y", callbacks.problem.y),
        "callbacks": callbacks,
        "width": None if width is None else positive("width", width),
        "sigma": None if sigma is None else positive("sigma", sigma),
        "confidence": positive("confidence_level", level),
        "max_samples": None,
        "seed": seed_of(rng),
    }


def _shapes(name: str, domain: Domain) -> list[object]:
    match domain:
        case Box(lower, upper):
            ends = np.broadcast_arrays(floats("lower", lower), floats("upper", upper))
            return [tuple(end.ravel().tolist() for end in ends)]
        case Ball(centre, radius):
            return [(floats("centre", centre).ravel().tolist(), positive("radius", radius))]
        case Simplex(dimension):
            return [whole("the dimension of a Simplex", dimension, 1)]
        case [*factors]:
            return [shape for factor in factors for shape in _shapes(name, factor)]
    raise TypeError(f"{name} must be a Box, a Ball, a Simplex or a list of them, not {domain!r}")


def _result(found: tuple[Any, ...], terms: dict[str, Any]) -> SaddleResult:
    terms["callbacks"].warn_of_batches()
    x, y, proof, certified, samples = found
    point = np.array(x), np.array(y)
    return SaddleResult(*point, Certificate(*proof), certified, samples, terms["seed"])
