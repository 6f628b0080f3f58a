"""Runs a simulation study."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ._arguments import PathLike, RngLike
from ._progress import ProgressLike
from ._run import Run
from ._study import BLOCK, run_study
from ._workers import WorkersLike


def simulate(
    func: Callable[..., Any],
    grid: Any = None,
    *,
    replications: int = 1000,
    rng: RngLike = None,
    workers: WorkersLike = 1,
    journal: PathLike | None = None,
    version: str | int | None = None,
    vectorized: bool = False,
    block: int = BLOCK,
    methods: Mapping[str, Callable[..., Any]] | Sequence[Callable[..., Any]] | None = None,
    common: bool | Sequence[str] = True,
    redo: Mapping[str, Any] | None = None,
    threshold: float | Mapping[str, float] | None = None,
    confidence_level: float = 0.95,
    half_width: float | str | Mapping[str, float | str] | None = None,
    first_look: int | None = None,
    max_failures: int | None = 0,
    retry_failures: bool = False,
    time_budget: float | None = None,
    timeout: float | None = None,
    shard: tuple[int, int] | str | None = None,
    progress: ProgressLike = "auto",
) -> Run:
    """Call a function many times at each point of a grid, each time with a new random stream.

    The results are the same, bit for bit, on any workers and after any interruption.

    Parameters
    ----------
    func : callable
        One replication, ``func(rng, **factors)``. It must draw only from `rng`, a NumPy
        `Generator`. It returns a number, or a dict of numbers, booleans, strings and None. Those are
        its *measures*, and a bare number is the measure ``"value"``. A measure may also be a vector:
        a list, a 1-D array, a pandas Series or a dict of numbers.
    grid : dict, list of dicts or data frame, optional
        The *factors*. A dict of lists is crossed, and the others are taken row by row. Give objects
        labels, as in ``{"method": {"ols": ols, "huber": huber}}``.
    replications : int
        How many to run at each point. With `half_width` or `threshold`, it is the most.
    rng : int, SeedSequence or Generator, optional
        The seed. By default it is the journal's, or else fresh entropy, kept in `Run.seed`.
    workers : int or concurrent.futures.Executor
        1 for this process, a number of new processes, -1 for one on each core, or an executor,
        such as Dask's ``client.get_executor()`` or mpi4py's ``MPIPoolExecutor``.
    journal : path, optional
        A folder that gets each result as it comes. The same call then resumes from it, and one with
        more replications or points extends it.
    version : str or int, optional
        The version of your code. A journal of another version is refused. Without one, some
        recorded results are computed again, to see whether `func` has changed.
    vectorized : bool
        Whether one call, ``func(rng, size, **factors)``, gives a *block* of `size` replications,
        which must be independent of each other. Each measure is then an array of that length, and
        `rng` is a `pbssp.Generator`. This is the fastest way to run cheap replications.
    block : int
        The `size` of every block. It is part of the study, since it decides the draws.
    methods : dict of callables, optional
        With these, `func` makes the data, and each method gets its own copy of them, and then those of
        the factors and `rng` that it names. It returns the measures. They are the factor ``method``.
    common : bool or list of str
        Which points share their draws in a replication: all, none, or those that differ only in these
        factors. Shared draws sharpen comparisons, but make the points' errors move together.
    redo : dict, optional
        Compute the matching points again, as in ``{"method": "huber"}``. The journal's results of them
        move to its subfolder ``set-aside-N``.
    threshold : dict or float, optional
        Stop each point once the rates of these measures are proved to lie on one side of this, as in
        ``{"fail": 0.01}``. `Run.summary` then has their ``verdict``.
    confidence_level : float
        The level of those verdicts, and of the intervals that `half_width` looks at.
    half_width : dict, float or str, optional
        Stop each point once the intervals of these measures are no wider than this on either side, as
        in ``{"reject": 0.01}``, or ``{"price": "1%"}`` of the mean. The intervals are then approximate.
    first_look : int, optional
        The replications before `half_width` may stop a mean, since skewed results often start
        calmly. By default 1,000, or a quarter of `replications` if that is fewer. At least 100 run.
    max_failures : int or None
        How many replications may raise before the run ends. With None there is no limit, but a
        point whose first 100 all fail is given up.
    retry_failures : bool
        Whether to run again what the journal holds as failed.
    time_budget : float, optional
        Seconds after which no more work starts, and what has finished is returned.
    timeout : float, optional
        Seconds for one call. One that takes longer is ended, and counts as a failure. That needs a
        process, so ``workers=1`` then starts one, and an executor is refused.
    shard : (int, int) or str, optional
        Run only part ``(i, n)`` or ``"i/n"`` of the replications, counting from 0. Give each shard
        the same `rng` and its own journal, and join those with ``pbssp merge``.
    progress : bool or "auto"
        Whether to draw a bar. With "auto", it appears after a second in a terminal or a notebook.

    Returns
    -------
    Run

    Raises
    ------
    ReplicationError
        If more than `max_failures` replications fail.
    JournalMismatch, JournalLocked
        If the journal holds other results, or another run is writing to it.
    ValueError
        If the results are found to depend on the order of the calls, or on the workers. To find
        out, a few replications are computed twice.

    Examples
    --------
    >>> import pbssp
    >>> def trial(rng, n):
    ...     x = rng.exponential(1, n)
    ...     return {"covered": abs(x.mean() - 1) < 1.96 * x.std(ddof=1) / n**0.5}
    >>> run = pbssp.simulate(trial, {"n": [10, 100]}, rng=7)
    >>> run.summary()[["n", "measure", "mean", "mcse"]].round(3)
         n  measure   mean   mcse
    0   10  covered  0.872  0.011
    1  100  covered  0.938  0.008
    """
    return run_study(**locals())[0]
