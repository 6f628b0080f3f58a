"""The results of a simulation study."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np

from . import _lib
from ._arguments import PathLike, whole
from ._design import Point, is_named, label_of
from ._errors import warn
from ._frames import Backend, levels_apart, read_columns, to_frame
from ._measures import terms_of
from ._result import Result, View
from ._session import STUDY
from ._statistic import bootstrap
from ._trial import Trial, fork, stream, stream_name

# The name of a measure or a factor, a number, or a vector.
Part: TypeAlias = Any


@dataclass(frozen=True)
class Query:
    """A table of estimates: performance if it has an estimate, or else quantiles, or means."""

    finite: bool
    versus: tuple[str, Any] | None = None
    quantile: float | None = None
    estimate: str | None = None
    truth: Part = None
    se: Part = None
    df: Part = None
    interval: tuple[Part, ...] | None = None
    confidence: float = 0.95
    null: float = 0.0
    measures: list[str] | None = None
    control: list[tuple[str, float]] | None = None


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
        Pass it as `rng` to get the same results again. Results that another program made have None.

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
    _common: list[str] | None = None
    _has_methods: bool = False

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

    def frame(self, *, warnings: bool = False, backend: Backend = "pandas") -> Any:
        """One row for each replication at each point: the factors, ``replication`` and the measures.

        If some failed, their measures are missing, and a last column, ``failure``, says why.
        A vector has a column for each term, such as ``beta.age``. With `warnings`, the column
        ``warning`` has those that each replication gave.
        """
        *shown, failure = enumerate(self._results.headings)
        if self._results.has_warning_column and not warnings:
            shown.pop()
        shown += [failure] if self._results.failures() else []
        columns = {heading: self._results.column(position) for position, heading in shown}
        if warnings and not self._results.has_warning_column:
            name = "pbssp.warning" if "warning" in columns else "warning"
            columns[name] = [None] * len(columns["replication"])
        return to_frame(columns, backend)

    def warning_counts(self, *, backend: Backend = "pandas") -> Any:
        """One row for each distinct warning at each point: the factors, ``category``, ``message``,
        the ``count`` of replications that gave it, and the first ``replication`` that did.

        The warning of a block counts once, for its first replication.
        """
        return to_frame(dict(self._results.warning_counts()), backend)

    def statistic(
        self, func: Callable[[Any], Any], *, resamples: int = 500, backend: Backend = "pandas"
    ) -> Any:
        """Any function of the results at each point, such as a correlation, with its error.

        `func` gets the point's rows of `frame` as a pandas frame, without those that failed, and
        returns a number or a dict of numbers. The table is like that of `performance`. Its ``mcse`` and
        its interval are approximate: they come from `resamples` bootstrap samples of the replications.
        """
        columns = bootstrap(self.frame(), func, whole("resamples", resamples, 2))
        note = f"mcse and the percentile intervals are approximate, from {resamples} bootstrap samples."
        return to_frame(columns, backend, [note])

    def summary(
        self,
        *,
        versus: Mapping[str, Any] | None = None,
        finite: bool = False,
        control: Mapping[str, float] | None = None,
        backend: Backend = "pandas",
    ) -> Any:
        """The mean of each measure at each point. That of a boolean is a rate.

        The columns are the factors, ``measure``, ``mean``, ``mcse`` (its Monte Carlo standard
        error), ``low`` and ``high`` (a 95% interval), ``count``, ``failed`` and ``non_finite``.
        With ``versus={"method": "ols"}``, they are means of paired differences from that level.
        With ``control={"geometric": 5.31}``, the noise that those measures explain is taken out, given
        their true means. Vectors add ``term``, warnings ``warned``, and a threshold ``verdict``.
        """
        known = [(name, float(mean)) for name, mean in control.items()] if control else None
        return self._table(Query(bool(finite), _versus(versus), control=known), backend)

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
        truth: Part = None,
        se: Part = None,
        df: Part = None,
        interval: tuple[str | float, str | float] | None = None,
        confidence_level: float = 0.95,
        null: float = 0,
        measures: Sequence[str] | None = None,
        versus: Mapping[str, Any] | None = None,
        finite: bool = False,
        backend: Backend = "pandas",
    ) -> Any:
        """How well the measure `estimate` estimates the `truth`: bias, coverage, power and more.

        The table is like that of `summary`, with ``estimate`` in place of ``mean``. It has each
        measure of Morris, White and Crowther (2019) for which the parts are given.

        Parameters
        ----------
        truth, se, df : str, float or vector, optional
            The true value, the method's own standard error, and its degrees of freedom. Each is the
            name of a measure or a factor, or a number. If `estimate` is a vector, the table goes term
            by term, and these may be vectors too. One with labels is matched by label.
        interval : pair of str, optional
            The ends of the method's own interval. By default it is made from `se`.
        confidence_level : float
            The level that the method's interval claims.
        null : float
            The value that ``power`` tests.
        measures : list of str, optional
            The measures to give. Besides the default ones, there are ``relative_bias``, ``rmse``,
            ``mae``, ``median_bias`` and the ``width`` of the method's interval.
        versus : dict, optional
            The reference for ``relative_precision``, such as ``{"method": "ols"}``.
        """
        query = _performance(
            estimate, finite, versus, truth, se, df, interval, confidence_level, null, measures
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

    def rng(self, replication: int, **factors: Any) -> "np.random.Generator":
        """A new copy of the generator that this replication was given.

        In a study in blocks, that is the generator of the block that holds it, and with `methods`, that
        of the data. If not all points share their draws, name the point by its `factors`.
        """
        labels = {name: label_of(name, level) for name, level in factors.items()}
        if self._common is not None:
            known = [h.removeprefix("factor.") for h in self._results.headings]
            needed = set(known[: known.index("replication")]) - {
                *self._common,
                *["method"][: self._has_methods],
            }
            if needed - set(labels) or set(labels) - set(known):
                raise ValueError(
                    f"points have draws of their own, so give the factors {sorted(needed)}"
                )
            points = (p for p in (self._source or ((), ()))[1] if is_named(p, factors))
            labels = next((point.labels for point in points), labels)
        key = fork(self._key(replication), stream_name(labels, self._common, self._has_methods))
        return cast("np.random.Generator", stream(key, self._results.block))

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
        rows = [row for row, point in enumerate(points) if is_named(point, factors)]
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
        if self.seed is None:
            raise ValueError("another program made these results, so their draws are not known")
        call = whole("replication", replication) // (self._results.block or 1)
        return _lib.task_key(self.seed, self._results.name, call)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("seed", "_results", "_common", "_has_methods")
        } | {"_source": None}

    def _table(self, query: Query, backend: Backend) -> Any:
        columns, notes = self._results.table(query)
        nominal = {} if query.estimate is None else {"confidence_level": query.confidence}
        return to_frame(dict(columns), backend, notes, **nominal)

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


def load(
    path: Any,
    study: str | None = None,
    *,
    factors: Sequence[str] | None = None,
    replication: str | None = None,
) -> Run:
    """Read the results in a journal's folder. That is safe while a run is writing to it.

    A journal that a Rust program wrote may hold several studies, and `study` names the one to read.

    `path` may also be a data frame or a CSV file of results that another program made, with a line for
    each replication at each point. `factors` are the columns that name the point, and `replication`
    is the one that pairs the lines of different points. By default that is the column ``replication``,
    and the factors are those before it. Without such a column, lines are paired in their order.

    Examples
    --------
    >>> import pbssp
    >>> _ = pbssp.simulate(lambda rng: rng.random(), rng=7, journal="runs/uniform")
    >>> pbssp.load("runs/uniform").frame().shape
    (1000, 2)
    """
    folder = os.path.expanduser(path) if isinstance(path, str | os.PathLike) else None
    if folder is None or os.path.isfile(folder) or factors is not None or replication is not None:
        if folder is not None and os.path.isdir(folder):
            raise ValueError("factors and replication are for a frame or a CSV file, not a journal")
        source = list(read_columns(path).items()) if folder is None else folder
        names = (
            [factors] if isinstance(factors, str) else None if factors is None else list(factors)
        )
        run = Run(cast(int, None), _lib.Frame.external(source, names, replication))
        run._warn()
        return run
    studies = _lib.studies(folder, [])
    if study is None and len(studies) == 1:
        [study] = studies
    if study not in studies or study is None:
        raise ValueError(f"{folder} holds the studies {sorted(studies)}; pass one of them as study")
    seed, _, settings, _ = studies[study]
    own = dict(settings) if study == STUDY else {}
    common = json.loads(own.get("common", "null"))
    run = Run(seed, _lib.Frame.read(folder, study), None, common, "methods" in own)
    run._warn()
    return run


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
    truth: Part = None,
    se: Part = None,
    df: Part = None,
    interval: tuple[str | float, str | float] | None = None,
    confidence_level: float = 0.95,
    null: float = 0,
    measures: Sequence[str] | None = None,
) -> Query:
    if not isinstance(estimate, str):
        raise TypeError(f"estimate must be the name of a measure, not {estimate!r}")
    ends = None if interval is None else tuple(interval)
    if ends is not None and (isinstance(interval, str) or len(ends) != 2):
        raise TypeError(f'interval must be a pair, such as ("low", "high"), not {interval!r}')
    parts = [_part(part) for part in (truth, se, df)]
    ends = None if ends is None else tuple(map(_part, ends))
    names = (
        [measures] if isinstance(measures, str) else None if measures is None else list(measures)
    )
    truth, se, df = parts
    return Query(
        bool(finite),
        _versus(versus),
        None,
        estimate,
        truth,
        se,
        df,
        ends,
        float(confidence_level),
        float(null),
        names,
    )


def _part(part: Part) -> Part:
    if isinstance(part, str | int | float | np.number | None):
        return part
    terms = terms_of(part, "the vector")
    pairs = list(terms.items() if isinstance(terms, dict) else enumerate(terms or ()))
    if not pairs or not all(isinstance(number, int | float) for _, number in pairs):
        raise TypeError(
            f"{part!r} is neither a number, a vector, nor the name of a measure or factor"
        )
    return [(str(term), float(number)) for term, number in pairs]
