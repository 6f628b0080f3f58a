"""Any statistic of a point's results, with a bootstrap error."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


def bootstrap(frame: Any, func: Callable[[Any], Any], resamples: int) -> dict[str, list[Any]]:
    """The columns of a table of estimates, from a pandas frame of results."""
    name = func.__name__ if str(getattr(func, "__name__", "")).isidentifier() else "statistic"

    def figures(rows: Any) -> dict[str, float]:
        found = func(rows)
        named = (
            found.items()
            if isinstance(found, Mapping) or hasattr(found, "iloc")
            else [(name, found)]
        )
        return {str(key): float(figure) for key, figure in named}

    factors = list(frame.columns[: frame.columns.get_loc("replication")])
    own = ["measure", "estimate", "mcse", "low", "high", "count", "failed"]
    lines = []
    for levels, every in (
        frame.groupby(factors, sort=False, dropna=False) if factors else [((), frame)]
    ):
        rows = every[every.pop("failure").isna()] if "failure" in every else every
        # Each point has the same picks, so its figures do not depend on the other points.
        rng, count = np.random.default_rng(0), len(rows)
        picks = (rng.integers(count, size=count) for _ in range(resamples if count else 0))
        again = [figures(rows.iloc[chosen].reset_index(drop=True)) for chosen in picks]
        for key, figure in (
            figures(rows.reset_index(drop=True)).items() if count else [(name, np.nan)]
        ):
            others = np.array([each.get(key, np.nan) for each in again])
            errors: list[Any] = [None] * 3
            if count > 1 and np.isfinite(others).all():
                errors = [float(others.std(ddof=1)), *np.quantile(others, [0.025, 0.975]).tolist()]
            plain = [level.item() if isinstance(level, np.generic) else level for level in levels]
            lines.append([*plain, key, figure, *errors, count, len(every) - count])
    headings = [f"factor.{factor}" if factor in own else factor for factor in factors] + own
    return {heading: [line[k] for line in lines] for k, heading in enumerate(headings)}
