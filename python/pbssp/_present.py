"""Tables and figures for a paper, from any table of estimates."""

import math
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

from . import _lib
from ._frames import read_columns

Names: TypeAlias = str | Sequence[str] | None
Line: TypeAlias = dict[str, Any]

VALUES = ("estimate", "mean", "quantile")
# Okabe and Ito's, which readers with any common colour blindness can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MARKERS = "os^DvP"
ZERO_IS_BEST = ("bias", "relative_bias", "median_bias", "relative_precision", "model_se_error")
MOST_PANELS = 48


class Tidy:
    """The lines of a table of estimates, and the `keys` whose levels tell them apart."""

    def __init__(self, tidy: Any) -> None:
        columns = read_columns(tidy)
        value = next((name for name in VALUES if name in columns and "measure" in columns), None)
        if value is None or not columns[value]:
            raise ValueError(
                "tidy must have some lines, and the columns of Run.summary, Run.quantile or "
                f"Run.performance. This has {list(columns)}"
            )
        self.value, self.attrs = value, getattr(tidy, "attrs", {})
        self.lines = [dict(zip(columns, line)) for line in zip(*columns.values())]
        self.names = list(columns)[: list(columns).index(value)]
        self.keys = [name for name in self.names if len(self.levels([name])) > 1]

    def levels(
        self, names: Sequence[str], lines: list[Line] | None = None
    ) -> dict[tuple[Any, ...], list[Line]]:
        """The lines of each combination of levels, in the order in which those come."""
        groups: dict[tuple[Any, ...], list[Line]] = {}
        for line in self.lines if lines is None else lines:
            groups.setdefault(tuple(line[name] for name in names), []).append(line)
        return groups

    def named(self, names: Names) -> list[str]:
        names = [names] if isinstance(names, str) else list(names or ())
        if unknown := [name for name in names if name not in self.names]:
            raise ValueError(f"the table has no factor {unknown[0]!r}; it has {self.names}")
        return names

    def require_apart(self, used: list[str]) -> None:
        """Refuse a layout that would put two figures in one place."""
        for lines in self.levels(used).values():
            if len(lines) > 1:
                left = [k for k in self.names if len(self.levels([k], lines)) > 1]
                cause = (
                    f"they differ in {', '.join(left)}. Add that to the layout, or filter the table"
                )
                raise ValueError(
                    f"two figures would be in one place: {cause if left else 'the table has a line twice'}"
                )


def table(
    tidy: Any,
    rows: Names = None,
    columns: Names = None,
    format: Literal["text", "markdown", "latex", "html"] = "text",
) -> str:
    """Lay out a table of estimates, each with its Monte Carlo standard error in parentheses.

    Parameters
    ----------
    tidy : data frame
        From `Run.summary`, `Run.quantile`, `Run.performance` or `Run.statistic`, filtered or not.
    rows, columns : str or list of str, optional
        The factors that go down and across, with ``"measure"`` and ``"term"``. One that you leave out
        takes all that vary. By default the methods go across, or else the measures.
    format : {"text", "markdown", "latex", "html"}
        The LaTeX is a ``tabular`` for the ``booktabs`` package.

    Examples
    --------
    >>> import pbssp
    >>> run = pbssp.simulate(lambda rng, p: rng.random() < p, {"p": [0.5, 0.95]}, rng=7)
    >>> print(pbssp.table(run.summary(), format="markdown"))
    | p | value |
    |:--|--:|
    | 0.5 | 0.498 (0.016) |
    | 0.95 | 0.947 (0.007) |
    """
    found = Tidy(tidy)
    down, across = found.named(rows), found.named(columns)
    left = sorted((k for k in found.keys if k not in down + across), key=lambda k: k != "measure")
    if columns is None:
        across = left if rows is not None else sorted({"method", "measure"} & set(left))[-1:]
    if rows is None:
        down = [key for key in left if key not in across]
    found.require_apart(down + across)
    heads = list(found.levels(across))
    measure = found.lines[0]["measure"] if "measure" not in found.keys else found.value
    headings = [*down, *(_label(across, head) or measure for head in heads)]
    # Lines are grouped by their first factor, within which they keep their order.
    groups = []
    for group in found.levels(down[:1] if len(down) > 1 else []).values():
        cells = []
        for levels, lines in found.levels(down, group).items():
            own = found.levels(across, lines)
            figures = (_figure(own[head][0], found.value) if head in own else "-" for head in heads)
            cells.append([*map(_text, levels), *figures])
        groups.append(cells)
    return _lib.lay_out(format, headings, len(down), groups).rstrip()


def _figure(line: Line, name: str) -> str:
    """To the first digit of its error, or to the second if the first is 1."""
    value, error = line[name], line.get("mcse")
    if value is None or not error or not math.isfinite(value + error):
        return "-" if value is None else f"{value:.4g}" + " (0)" * (error == 0)
    digits = -math.floor(math.log10(float(f"{error:.1e}") / 2))
    if not -5 <= digits <= 7:
        shown = max(0, math.floor(math.log10(abs(value) or error)) + digits)
        return f"{value:.{min(shown, 15)}e} ({error:.0e})"
    return "{:.{n}f} ({:.{n}f})".format(
        round(value, digits) + 0.0, round(error, digits), n=max(digits, 0)
    )


def _text(level: Any) -> str:
    return "-" if level is None else f"{level:.10g}" if isinstance(level, float) else str(level)


def _label(names: Sequence[str], levels: Sequence[Any]) -> str:
    """Levels that are text speak for themselves."""
    parts = zip(names, levels)
    return ", ".join(
        v if isinstance(v, str) else f"{k} = {_text(v)}" for k, v in parts if v is not None
    )


def plot(
    tidy: Any,
    x: str | None = None,
    color: str | None = None,
    row: str | None = None,
    column: str | None = None,
    kind: Literal["line", "nested"] | None = None,
) -> Any:
    """Plot a table of estimates with their 95% intervals, and return a matplotlib Figure.

    A dashed line marks no bias, or the nominal coverage. This needs ``pbssp[plot]``.

    Parameters
    ----------
    tidy : data frame
        As for `table`.
    x, color, row, column : str, optional
        The factor along the axis, in the colours, and down and across the panels. Those that you leave
        out are chosen from the factors that vary, with ``"measure"`` and ``"term"``.
    kind : {"line", "nested"}, optional
        A nested loop plot has a step for each combination of all the other factors. It is the default
        if there are more factors than a line plot can show.
    """
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("plot needs matplotlib: install it, or pbssp[plot]") from None
    found = Tidy(tidy)
    if kind not in (None, "line", "nested") or (kind == "nested" and x is not None):
        raise ValueError(f'kind must be "line", or "nested" with no x, not {kind!r}')
    given = found.named([name for name in (x, color, row, column) if name is not None])
    left = [key for key in found.keys if key not in given]

    def take(role: str | None, choices: Sequence[str], most: float = math.inf) -> str | None:
        fits = (k for k in choices if k in left and len(found.levels([k])) <= most)
        if role is None and (role := next(fits, None)) is not None:
            left.remove(role)
        return role

    row, color = take(row, ["measure"]), take(color, ["method"])
    is_crowded = len(left) > [x, color, row, column].count(None)
    is_nested = kind == "nested" or (kind is None and x is None and is_crowded)
    if not is_nested:
        numerical = [k for k in left if all(_is_number(v) for (v,) in found.levels([k]))]
        x = take(x, sorted(numerical, key=lambda k: -len(found.levels([k]))) + left)
        color = take(color, left[::-1], len(COLORS))
        column, row = take(column, left), take(row, left)
    along = left if is_nested else found.named(x)
    colors, rows, columns = (found.named(role) for role in (color, row, column))
    found.require_apart(along + colors + rows + columns)
    series, down, across = (list(found.levels(names)) for names in (colors, rows, columns))
    if len(down) * len(across) > MOST_PANELS:
        raise ValueError(
            f'{len(down) * len(across)} panels are too many to read; filter the table, or use kind="nested"'
        )

    steps = list(found.levels(along))
    is_scale = not is_nested and bool(along) and all(_is_number(v) for (v,) in steps)
    places = {step: step[0] if is_scale else k for k, step in enumerate(steps)}
    heights = [1.0] * len(down) + [0.2 * len(along) + 0.05] * is_nested
    width = 7.5 / len(across) ** 0.5 if is_nested else 3.2 if len(across) > 1 else 5
    figure = Figure(
        figsize=(width * len(across) + 0.6, 2.1 * sum(heights) + 0.9), layout="constrained"
    )
    shared: Any = "row" if column != "measure" else False
    axes = figure.subplots(
        len(heights), len(across), sharex=True, sharey=shared, squeeze=False, height_ratios=heights
    )
    handles = {}
    for levels, lines in found.levels(rows + columns + colors).items():
        own = [
            levels[k : k + len(names)]
            for k, names in ((0, rows), (len(rows), columns), (len(rows + columns), colors))
        ]
        panel, number = axes[down.index(own[0]), across.index(own[1])], series.index(own[2])
        points = sorted(
            (places[tuple(line[k] for k in along)], *map(line.get, (found.value, "low", "high")))
            for line in lines
        )
        at, value, low, high = (
            [math.nan if v is None else v for v in part] for part in zip(*points)
        )
        style = {"color": COLORS[number % len(COLORS)], "linewidth": 1.2}
        if is_nested:
            at, value, low, high = (
                [k + side for k in at for side in (-0.5, 0.5)],
                *([v for v in part for _ in "ab"] for part in (value, low, high)),
            )
            panel.fill_between(at, low, high, color=style["color"], alpha=0.2, linewidth=0)
        else:
            at = at if is_scale else [k + 0.5 * ((number + 0.5) / len(series) - 0.5) for k in at]
            panel.vlines(at, low, high, **style)
            style |= {
                "marker": MARKERS[number % len(MARKERS)],
                "markersize": 4,
                "linestyle": "-" if is_scale else "",
            }
        [handles[_label(colors, own[2])]] = panel.plot(at, value, **style)
        measure = lines[0]["measure"]
        nominal = found.attrs.get("confidence_level") if measure.endswith("coverage") else 0
        if (
            found.value == "estimate"
            and nominal is not None
            and (measure in ZERO_IS_BEST or nominal)
        ):
            panel.axhline(nominal, color="#555555", linestyle="--", linewidth=0.8)
        side = [_label(rows, own[0]), measure if "measure" not in found.keys else ""]
        axes[down.index(own[0]), 0].set_ylabel(
            "\n".join(filter(None, side)) or found.value, parse_math=False
        )
        axes[0, across.index(own[1])].set_title(
            _label(columns, own[1]), fontsize="medium", parse_math=False
        )
    for panel in axes[-1]:
        if is_nested:
            _trace_factors(panel, along, steps)
        else:
            _label_axis(panel, x or "", [level for step in steps for level in step], is_scale)
    if len(series) > 1:
        legend = figure.legend(
            handles.values(),
            [f" {label}" for label in handles],
            loc="outside upper center",
            ncols=min(len(series), 5),
            frameon=False,
        )
        for text in legend.get_texts():
            text.set(text=text.get_text()[1:], parse_math=False)
    return figure


def _is_number(level: Any) -> bool:
    return isinstance(level, int | float) and not isinstance(level, bool) and math.isfinite(level)


def _label_axis(panel: Any, name: str, levels: list[Any], is_scale: bool) -> None:
    panel.set_xlabel(name, parse_math=False)
    if is_scale and len(levels) > 2 and min(levels) > 0 and max(levels) >= 8 * min(levels):
        # The levels call for a log axis if their middle one is nearer to the middle of that.
        low, middle, high = min(levels), sorted(levels)[(len(levels) - 1) // 2], max(levels)
        if abs(math.log(middle / low, high / low) - 0.5) < abs((middle - low) / (high - low) - 0.5):
            panel.set_xscale("log")
    if len(levels) <= (8 if is_scale else 30):
        labels = list(map(_text, levels))
        slant = {"rotation": 40, "ha": "right"} if sum(map(len, labels)) > 28 else {}
        panel.set_xticks(
            levels if is_scale else range(len(levels)), labels, parse_math=False, **slant
        )
        panel.minorticks_off()


def _trace_factors(panel: Any, names: list[str], steps: list[tuple[Any, ...]]) -> None:
    """Under a nested loop plot, a staircase for each factor that rises with its level."""
    for band, name in enumerate(names):
        levels = {level: k for k, level in enumerate(dict.fromkeys(step[band] for step in steps))}
        heights = [0.4 * levels[step[band]] / (len(levels) - 1) - band for step in steps]
        panel.stairs(
            heights, [k - 0.5 for k in range(len(steps) + 1)], baseline=None, color="#555555"
        )
        label = f"{name}: {', '.join(map(_text, list(levels)[:12]))}" + ", ..." * (len(levels) > 12)
        panel.text(-0.5, 0.47 - band, label, fontsize="small", va="bottom", parse_math=False)
    panel.set_ylim(0.9 - len(names), 1)
    panel.set_xticks([])
    panel.set_axis_off()
