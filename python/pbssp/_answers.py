"""What `solve_game` and `solve_mdp` return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._certificate import Certificate, span
from ._result import Result, View
from ._sources import Floats

if TYPE_CHECKING:
    import pandas

Cells: TypeAlias = tuple[tuple[Any, Any, int], ...]

STANDING = "player score low high best_rank worst_rank wins draws losses group"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Solved(Result):
    """What every answer says of its input, and of how far to trust it."""

    reading: str
    method: str | None
    records: int | None
    certificate: Certificate | None
    no_certificate: str | None
    needs_samples: Cells
    unobserved: Cells
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def _facts(self, **figures: object) -> dict[str, object]:
        facts: dict[str, object] = {"read as": self.reading}
        if self.records is not None:
            facts["fitted to"] = f"{self.records:,} records, by the method {self.method!r}"
        none = {"certificate": f"none: {self.no_certificate}"}
        return facts | figures | (self.certificate._facts() if self.certificate else none)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class GameResult(Solved):
    """A mixed strategy for each player. For a log, the figures are those of the fitted game.

    Attributes
    ----------
    value, gap : float
        The mean payoff under both strategies, and what the players together could gain by deviating.
    row_strategy, column_strategy : ndarray
        The probability of each of `row_labels` and of `column_labels`.
    ratings : ndarray
        Each row's payoff against the column strategy (Nash averaging).
    rating_intervals : ndarray of shape (rows, 2), or None
        With a certificate, bounds on the true ratings, which all hold at once.
    seat_advantage : float or None
        What the first seat is worth on the scale of `standings`, if a tournament's log has seats.
    symmetric, row_minimizes : bool
        Whether it was solved as a tournament, and whether the numbers are the row's losses.
    certificate : Certificate or None
        If it is None, `no_certificate` says why.
    reading : str
        Which parts of the input were taken for what.
    method, records
        For a log, how it was solved and how many records it has.
    needs_samples, unobserved : tuple of (row, column, records)
        Up to 5 cells where samples would help most (a heuristic), and up to 1,000 with none.
    notes, warnings : tuple of str
        The conventions and heuristics used, and the doubts about the input.
    """

    value: float
    gap: float
    row_strategy: Floats
    column_strategy: Floats
    row_labels: tuple[Any, ...]
    column_labels: tuple[Any, ...]
    ratings: Floats
    rating_intervals: Floats | None
    symmetric: bool
    row_minimizes: bool
    seat_advantage: float | None = None
    _standings: tuple[tuple[Any, ...], ...] = ()

    def standings(self) -> "pandas.DataFrame":
        """The standings of a tournament's log: a row for each player, the best first.

        `score` is a Bradley-Terry strength on the Elo scale, and `low` and `high` its approximate
        interval. `best_rank` and `worst_rank` are the places that the intervals allow, and `wins`,
        `draws` and `losses` the player's record. No chain of matches connects players of different
        `group`s, so each group is scored and ranked alone, the largest first.
        """
        import pandas

        if not self._standings:
            raise ValueError(
                "only a tournament's log has standings; give solve_game match results, or a log of "
                "payoffs with symmetric=True"
            )
        return pandas.DataFrame(list(self._standings), columns=STANDING.split())

    def __repr__(self) -> str:
        return "\n".join(view.text() for view in self._views())

    def _repr_html_(self) -> str:
        return "".join(view.html() for view in self._views())

    def _views(self) -> list[View]:
        if not self._standings:
            return [self._view()]
        table = dict(zip(STANDING.split(), zip(*self._standings)))
        table |= {name: tuple(map(round, table[name])) for name in ("score", "low", "high")}
        if table["group"][-1] == 1:
            del table["group"]
        return [View("Standings", table=table), self._view()]

    def _view(self) -> View:
        rows, columns = len(self.row_labels), len(self.column_labels)
        merit = self.ratings if self.row_minimizes else -self.ratings
        order = np.lexsort((merit, -self.row_strategy))
        table: dict[str, Any] = {
            "player" if self.symmetric else "row": [self.row_labels[at] for at in order],
            "probability": self.row_strategy[order],
            "rating": self.ratings[order],
        }
        if self.rating_intervals is not None:
            table["true rating"] = [span(*ends) for ends in self.rating_intervals[order]]
        figures: dict[str, object] = {"value": self.value}
        if not self.symmetric:
            figures["column strategy"] = mixture(self.column_labels, self.column_strategy)
        title = f"Tournament of {rows} players" if self.symmetric else f"{rows} x {columns} game"
        opponent = "the mixture above" if self.symmetric else "the column strategy"
        notes = [*self.notes, f"A rating is the payoff against {opponent}."]
        return View(title, self._facts(**figures), table, notes)


def mixture(labels: tuple[Any, ...], weights: Floats) -> str:
    """The heaviest strategies, in a line. Those that would show as 0.000 are left out."""
    played = [at for at in np.argsort(-weights, kind="stable") if weights[at] >= 5e-4]
    more = [f"and {len(played) - 8} more"] if len(played) > 8 else []
    return ", ".join([*(f"{labels[at]}: {weights[at]:.3f}" for at in played[:8]), *more])


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MdpResult(Solved):
    """A policy, and what it earns. For a log, the figures are those of the fitted MDP.

    Attributes
    ----------
    states : tuple
        The labels of the states. They are sorted if they are numbers. A state that a log never
        shows is left out, so `policy[k]` is the action of `states[k]`, which may not be state k.
    policy : ndarray
        The label of the action to take in each state, or None where a log offers none.
    mixed_policy : tuple of dict
        Each state's actions with their probabilities. Only "rde" and "pb-ssp" mix actions, and
        `policy` then has the likeliest.
    gain : float or None
        The long-run average reward, unless it depends on the start or there is a `discount`.
    values : ndarray
        From each state, the expected sum of discounted rewards, or with no discount the gain.
    value_intervals : ndarray of shape (states, 2), or None
        With the certificate of a discounted log, bounds on the true values, which all hold at once.

    The other attributes are those of `GameResult`, with states and actions for rows and columns.
    """

    states: tuple[Any, ...]
    policy: NDArray[Any]
    mixed_policy: tuple[Mapping[Any, float], ...]
    gain: float | None
    discount: float | None
    values: Floats
    value_intervals: Floats | None

    def _view(self) -> View:
        table: dict[str, Any] = {"state": self.states, "action": self.policy}
        if self.gain is None:
            table["gain" if self.discount is None else "value"] = self.values
        if self.value_intervals is not None:
            table["true optimal value"] = [span(*ends) for ends in self.value_intervals]
        figures = {"gain": self.gain, "discount": self.discount}
        facts = self._facts(**{name: one for name, one in figures.items() if one is not None})
        return View(f"Policy for {len(self.states)} states", facts, table, self.notes)
