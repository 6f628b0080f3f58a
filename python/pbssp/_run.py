"""The results of a simulation study."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np

from . import _lib
from ._arguments import PathLike, whole
from ._design import Point, label_of
from ._errors import warn
from ._frames import Backend, levels_apart, to_frame
from ._result import Result, View
from ._trial import Trial, stream


@dataclass(frozen=True)
class Query:
    """A table of estimates: performance if it has an estimate, or else quantiles, or means."""

    finite: bool
    versus: tuple[str, Any] | None = None
    quantile: float | None = None
    estimate: str | None = None
    truth: str | float | None = None
    se: str | float | None = None
    df: str | float | None = None
    interval: tuple[str | float, ...] | None = None
    confidence: float = 0.95


@dataclass(frozen=True)
class Failure:
    """A replication that raised an exception, or whose worker died.

    Attributes
    ----------
    replication : int
        Its number.
    factors : dict
        Its point of the grid. ``run.replay(failure.replication, **failure.factors)`` runs it again.
    traceback : str
        What went wrong.
    """

    replication: int
    factors: dict[str, Any]
    traceback: str


@dataclass(frozen=True, repr=False, eq=False)
class Run(Result):
    """The results of a study, from `simulate` or `load`.

    Its tables are pandas frames, or those of `backend`, which may be "polars" or "pyarrow". A
    pandas table of estimates explains its intervals in ``attrs["notes"]``.

    None is always left out of an estimate, and counted in ``non_finite``. NaN and the infinities
    leave a measure with no estimate, unless ``finite=True`` leaves them out too.

    Attributes
    ----------
    seed : int
        Pass it as `rng` to get the same results again.

    Examples
    --------
    >>> import numpy as np, pbssp
    >>> def trial(rng, method):
    ...     return method(rng.laplace(0, 1, 25))
    >>> run = pbssp.simulate(trial, {"method": [np.mean, np.median]}, rng=7)
    >>> table = run.performance("value", truth=0)
    >>> table.pivot(index="method", columns="measure", values="estimate").round(3)
    measure   bias  empirical_se    mse
    method
    mean    -0.013         0.279  0.078
    median  -0.006         0.230  0.053
    """

    seed: int
    _results: _lib.Frame
    _source: tuple[Trial, list[Point]] | None = field(default=None)

    @property
    def status(self) -> str:
        """Why it ended: "complete", "stopped at the target precision", "out of time", or, for a
        journal that lacks some results, "incomplete"."""
        return self._results.status

    @cached_property
    def failures(self) -> tuple[Failure, ...]:
        """The replications that failed."""
        names = [name.removeprefix("factor.") for name in self._results.headings]
        return tuple(
            Failure(replication, dict(zip(names, levels)), traceback)
            for levels, start, end, traceback in self._results.failures()
            for replication in range(start, end)
        )

    def frame(self, *, backend: Backend = "pandas") -> Any:
        """One row for each replication at each point: the factors, ``replication`` and the measures.

        If some failed, their measures are missing, and a last column, ``failure``, says why.
        """
        headings = self._results.headings[: None if self._results.failures() else -1]
        return to_frame({h: self._results.column(k) for k, h in enumerate(headings)}, backend)

    def summary(
        self,
        *,
        versus: Mapping[str, Any] | None = None,
        finite: bool = False,
        backend: Backend = "pandas",
    ) -> Any:
        """The mean of each measure at each point. That of a boolean is a rate.

        The columns are the factors, ``measure``, ``mean``, ``mcse`` (its Monte Carlo standard
        error), ``low`` and ``high`` (a 95% interval), ``count``, ``failed`` and ``non_finite``.
        With ``versus={"method": "ols"}``, they are means of paired differences from that level.
        """
        return self._table(Query(bool(finite), _versus(versus)), backend)

    def quantile(
        self,
        q: float,
        *,
        versus: Mapping[str, Any] | None = None,
        finite: bool = False,
        backend: Backend = "pandas",
    ) -> Any:
        """Like `summary`, with the ``quantile`` at probability `q` in place of the mean."""
        return self._table(Query(bool(finite), _versus(versus), quantile=float(q)), backend)

    def performance(
        self,
        estimate: str = "value",
        *,
        truth: str | float | None = None,
        se: str | float | None = None,
        df: str | float | None = None,
        interval: tuple[str | float, str | float] | None = None,
        confidence_level: float = 0.95,
        versus: Mapping[str, Any] | None = None,
        finite: bool = False,
        backend: Backend = "pandas",
    ) -> Any:
        """How well the measure `estimate` estimates the `truth`: bias, coverage, power and more.

        The table is like that of `summary`, with ``estimate`` in place of ``mean``. It has each
        measure of Morris, White and Crowther (2019) for which the parts are given.

        Parameters
        ----------
        truth, se, df : str or float, optional
            The true value, the method's own standard error, and its degrees of freedom. Each is the
            name of a measure or a factor, or a number.
        interval : pair of str, optional
            The ends of the method's own interval. By default it is made from `se`.
        confidence_level : float
            The level that the method's interval claims.
        versus : dict, optional
            The reference for ``relative_precision``, such as ``{"method": "ols"}``.
        """
        query = _performance(
            estimate, finite, versus, truth, se, df, interval, confidence_level=confidence_level
        )
        return self._table(query, backend)

    def report(
        self,
        path: PathLike,
        estimate: str | None = None,
        *,
        versus: Mapping[str, Any] | None = None,
        finite: bool = False,
        **performance: Any,
    ) -> Path:
        """Write one HTML page with tables, plots, failures and the seed, and return its path.

        It shows the means. With `estimate` and the other arguments of `performance`, it shows that
        table too. With `versus` alone, it adds the paired differences.
        """
        queries = [Query(bool(finite))]
        if estimate is not None or performance:
            queries.insert(0, _performance(estimate or "value", finite, versus, **performance))
        elif versus is not None:
            queries.insert(0, Query(bool(finite), _versus(versus)))
        page, file = self._results.page(queries), Path(path).expanduser()
        file.write_text(page, encoding="utf-8")
        return file

    def rng(self, replication: int) -> "np.random.Generator":
        """A new copy of the generator that this replication was given, at every point.

        In a study in blocks, that is the generator of the block that holds it.
        """
        return cast("np.random.Generator", stream(self._key(replication), self._results.block))

    def replay(self, replication: int, /, **factors: Any) -> Any:
        """Call the function again, in this process, as one replication did, for a debugger.

        Name the point by its labels. Factors that are the same at every point may be left out.
        In a study in blocks, it calls the block that holds the replication.
        """
        if self._source is None:
            raise ValueError(
                "a run that was loaded or pickled has no function. Call yours with "
                f"run.rng({replication}) and the factors"
            )
        trial, points = self._source
        rows = [row for row, point in enumerate(points) if _is_named(point, factors)]
        if len(rows) > 1:
            # The levels 1 and 1.0 are equal, and still two points.
            shown = {(name, repr(level)) for name, level in factors.items()}
            exact = [
                r for r in rows if shown <= {(k, repr(v)) for k, v in points[r].labels.items()}
            ]
            rows = exact or rows
        if len(rows) != 1:
            raise ValueError(
                f"{factors} names {len(rows)} points of the grid; one is {points[0].labels}"
            )
        return trial.call(self._key(replication), rows[0])

    def _key(self, replication: int) -> int:
        call = whole("replication", replication) // (self._results.block or 1)
        return _lib.task_key(self.seed, self._results.name, call)

    def __getstate__(self) -> dict[str, Any]:
        return {"seed": self.seed, "_results": self._results, "_source": None}

    def _table(self, query: Query, backend: Backend) -> Any:
        columns, notes = self._results.table(query)
        return to_frame(dict(columns), backend, notes)

    def _warn(self, but: str | None = None) -> None:
        # Stopping at a target was asked for, so its note is shown with the results alone.
        for warning in self._results.warnings:
            if warning != but and not warning.startswith(f"{self.status}:"):
                warn(warning)

    def _view(self) -> View:
        columns, notes = self._results.table(Query(finite=False))
        table = {n: v for n, v in columns if n not in ("failed", "non_finite") or any(v)}
        warnings = [f"Warning: {warning}" for warning in self._results.warnings]
        return View(
            f"Simulation: {self.status}",
            {"seed": self.seed},
            levels_apart(table),
            [*warnings, *notes],
        )


def load(path: PathLike, study: str | None = None) -> Run:
    """Read the results in a journal's folder. That is safe while a run is writing to it.

    A journal that a Rust program wrote may hold several studies, and `study` names the one to read.

    Examples
    --------
    >>> import pbssp
    >>> _ = pbssp.simulate(lambda rng: rng.random(), rng=7, journal="runs/uniform")
    >>> pbssp.load("runs/uniform").frame().shape
    (1000, 2)
    """
    folder = os.path.expanduser(path)
    studies = _lib.studies(folder, [])
    if study is None and len(studies) == 1:
        [study] = studies
    if study not in studies or study is None:
        raise ValueError(f"{folder} holds the studies {sorted(studies)}; pass one of them as study")
    run = Run(studies[study][0], _lib.Frame.read(folder, study))
    run._warn()
    return run


def _is_named(point: Point, factors: Mapping[str, Any]) -> bool:
    def fits(name: str, level: Any) -> bool:
        if name not in point.labels:
            return level is None
        label = point.labels[name]
        is_same = level is point.arguments[name] or label_of(name, level) == label
        return is_same or (isinstance(label, list | dict) and level == _lib.level_text(label))

    return all(fits(name, level) for name, level in factors.items())


def _versus(versus: Mapping[str, Any] | None) -> tuple[str, Any] | None:
    if versus is None:
        return None
    if not isinstance(versus, Mapping) or len(versus) != 1:
        raise TypeError(
            f'versus must be one factor and its level, as in {{"n": 10}}, not {versus!r}'
        )
    [(factor, level)] = versus.items()
    return factor, label_of(factor, level)


def _performance(
    estimate: str,
    finite: bool,
    versus: Mapping[str, Any] | None,
    truth: str | float | None = None,
    se: str | float | None = None,
    df: str | float | None = None,
    interval: tuple[str | float, str | float] | None = None,
    confidence_level: float = 0.95,
) -> Query:
    if not isinstance(estimate, str):
        raise TypeError(f"estimate must be the name of a measure, not {estimate!r}")
    ends = None if interval is None else tuple(interval)
    if ends is not None and (isinstance(interval, str) or len(ends) != 2):
        raise TypeError(f'interval must be a pair, such as ("low", "high"), not {interval!r}')
    for part in (truth, se, df, *(ends or ())):
        if not isinstance(part, str | int | float | np.number | None):
            raise TypeError(f"{part!r} is neither a number nor the name of a measure or factor")
    level = float(confidence_level)
    return Query(bool(finite), _versus(versus), None, estimate, truth, se, df, ends, level)
