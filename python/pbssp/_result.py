"""What all results share: they are frozen, and show themselves as text and as HTML."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

MOST_ROWS = 20


@dataclass(frozen=True)
class View:
    """What a result shows: a title, named facts, a table given by its columns, and notes."""

    title: str
    facts: Mapping[str, object] = field(default_factory=dict)
    table: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def _lines(self) -> tuple[list[list[str]], list[str]]:
        """The heading and first rows of the table, and the notes, which count the rest."""
        columns = self.table.items()
        cells = ([name, *map(_text, values[:MOST_ROWS])] for name, values in columns)
        hidden = max((len(values) for _, values in columns), default=0) - MOST_ROWS
        more = [f"... and {hidden:,} more rows"] if hidden > 0 else []
        return [list(line) for line in zip(*cells, strict=True)], [*more, *self.notes]

    def text(self) -> str:
        lines, notes = self._lines()
        facts = [f"  {name}: {_text(value)}" for name, value in self.facts.items()]
        widths = [max(map(len, column)) for column in zip(*lines)]
        table = ["  " + "  ".join(map(str.rjust, line, widths)) for line in lines]
        return "\n".join([self.title, *facts, *table, *(f"  {note}" for note in notes)])

    def html(self) -> str:
        lines, notes = self._lines()
        facts = "".join(
            f"<br>{html.escape(name)}: {html.escape(_text(value))}"
            for name, value in self.facts.items()
        )
        rows = ["".join(_tag("td" if k else "th", c) for c in row) for k, row in enumerate(lines)]
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        parts = [
            f"<p>{_tag('strong', self.title)}{facts}</p>",
            f'<table class="dataframe">{table}</table>' if table else "",
            *(_tag("p", note) for note in notes),
        ]
        # The classes keep a notebook from reading dollar signs in labels as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Result:
    """The base of results. Declare each as `@dataclass(frozen=True, repr=False, eq=False)`."""

    def _view(self) -> View:
        raise NotImplementedError

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Result.__post_init__(self)

    def __repr__(self) -> str:
        return self._view().text()

    def _repr_html_(self) -> str:
        return self._view().html()


def brief(array: Any) -> str:
    """An array in one short line."""
    return np.array2string(
        array, max_line_width=1000, precision=4, suppress_small=True, threshold=12
    )


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text)}</{name}>"


def _text(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float | np.floating) else str(value)
