"""Studies that stop when their question is answered."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ._arguments import PathLike, RngLike
from ._errors import warn
from ._progress import ProgressLike
from ._result import Result, View
from ._run import Run
from ._study import BLOCK, run_study
from ._workers import WorkersLike


@dataclass(frozen=True, repr=False, eq=False)
class BestResult(Result):
    """What `find_best` found. Printing it says what is known, and what that assumes."""

    point: dict[str, Any] | None
    contenders: list[dict[str, Any]]
    certified: bool
    proved: bool
    run: Run

    def _view(self) -> View:
        facts = {
            "point": self.point,
            "contenders": len(self.contenders),
            "certified": self.certified,
        }
        return View("Best point", facts, notes=[self.run._results.answer()["statement"]])


@dataclass(frozen=True, repr=False, eq=False)
class LeastResult(Result):
    """What `find_least` found. Printing it says what is known, and what that assumes."""

    level: float | None
    low: float | None
    high: float | None
    certified: bool
    run: Run

    def _view(self) -> View:
        facts = {name: getattr(self, name) for name in ("level", "low", "high", "certified")}
        return View("Least level", facts, notes=[self.run._results.answer()["statement"]])


def find_best(
    func: Callable[..., Any],
    grid: Any,
    measure: str = "value",
    *,
    within: float,
    minimize: bool = False,
    bounds: tuple[float, float] | None = None,
    confidence_level: float = 0.95,
    replications: int = 100_000,
    rng: RngLike = None,
    workers: WorkersLike = 1,
    journal: PathLike | None = None,
    version: str | int | None = None,
    vectorized: bool = False,
    block: int = BLOCK,
    timeout: float | None = None,
    max_failures: int | None = 0,
    time_budget: float | None = None,
    progress: ProgressLike = "auto",
) -> BestResult:
    """Find the point of a grid with the greatest mean, dropping others as they fall behind.

    Parameters
    ----------
    measure : str
        The measure whose mean counts. The arguments that are not described here are `simulate`'s.
    within : float
        A point whose mean is this near to the best is good enough.
    minimize : bool
        Whether the least mean is the best.
    bounds : (float, float), optional
        The range of the measure. With it, or for booleans, the answer is proved. Otherwise the range
        that has been seen stands in, and a rare large value may be missed.
    replications : int
        The most for one point.

    Returns
    -------
    result
        It has ``point``, a dict of labels, and ``contenders``, a list of those that may be the best.
        ``certified`` says that the question was settled within the budget, ``proved`` that this rests
        on `bounds` or booleans, and ``run`` holds every result.

    Examples
    --------
    >>> import pbssp
    >>> def profit(rng, order):
    ...     return 5 * min(rng.integers(20), order) - 3 * order
    >>> pbssp.find_best(profit, {"order": [2, 8, 14]}, within=1, rng=7).point
    {'order': 8}
    """
    options = dict(locals())
    question = {name: options.pop(name) for name in ("measure", "within", "minimize", "bounds")}
    run, answer, points = _ask(question, options)
    contenders = [points[name] for name in answer["contenders"]]
    point = points.get(answer["point"])
    return BestResult(point, contenders, answer["certified"], answer["proved"], run)


def find_least(
    func: Callable[..., Any],
    grid: Any,
    measure: str = "value",
    *,
    target: float,
    tolerance: float = 0.1,
    confidence_level: float = 0.95,
    replications: int = 100_000,
    rng: RngLike = None,
    workers: WorkersLike = 1,
    journal: PathLike | None = None,
    version: str | int | None = None,
    vectorized: bool = False,
    block: int = BLOCK,
    timeout: float | None = None,
    max_failures: int | None = 0,
    time_budget: float | None = None,
    progress: ProgressLike = "auto",
) -> LeastResult:
    """Find the least level, such as a sample size, at which a rate reaches a target.

    It assumes only that the rate does not fall as the level rises.

    Parameters
    ----------
    grid : dict
        One factor with positive levels. Any other must have one level.
    measure : str
        A boolean. The arguments that are not described here are `simulate`'s.
    target : float
        The rate to reach, such as a power of 0.8.
    tolerance : float
        The search ends when ``high <= low * (1 + tolerance)**2``.
    replications : int
        The most for one level.

    Returns
    -------
    result
        The least level lies from ``low`` to ``high``, and ``level`` is the one nearest to their
        geometric mean. ``high`` and ``level`` are None until some level is proved to reach the target,
        and ``low`` too if none does. ``certified`` says that the question was settled within the
        budget, and ``run`` holds every result.

    Examples
    --------
    >>> import pbssp
    >>> def any_six(rng, dice):
    ...     return (rng.integers(6, size=dice) == 5).any()
    >>> pbssp.find_least(any_six, {"dice": range(1, 50)}, target=0.55, tolerance=0, rng=7).level
    5
    """
    options = dict(locals())
    question = {name: options.pop(name) for name in ("measure", "target", "tolerance")}
    run, answer, points = _ask(question, options)
    first, *others = points.values()
    varied = [name for name in first if any(point[name] != first[name] for point in others)]
    levels = {name: point[(varied or list(first))[-1]] for name, point in points.items()}
    low, high = (
        {level: level for level in levels.values()}.get(answer[end]) for end in ("low", "high")
    )
    return LeastResult(levels.get(answer["point"]), low, high, answer["certified"], run)


def _ask(
    question: dict[str, Any], options: dict[str, Any]
) -> tuple[Run, dict[str, Any], dict[str, dict[str, Any]]]:
    """The run, the engine's answer, and the labels of each point by the name that the answer gives it."""
    run, rows = run_study(question=question, **options)
    answer = run._results.answer()
    if not answer["certified"]:
        warn(answer["statement"])
    return run, answer, rows
