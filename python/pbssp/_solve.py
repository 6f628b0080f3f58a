"""`solve_game` and `solve_mdp`: the command `pbssp solve`, on what is in memory too."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _layouts, _lib
from ._answers import GameResult, MdpResult
from ._arguments import RngLike, seed_of
from ._certificate import Certificate
from ._errors import warn
from ._sources import Floats, ReaderInput, order_of, source_of, text_of

Header: TypeAlias = str | int | None

HEADERS = "row col payoff winner loser wins losses count state action next_state probability"
HEADERS += " reward done episode restart match"


def solve_game(
    data: Any,
    *,
    bounds: Sequence[float] | None = None,
    sigma: float | None = None,
    confidence_level: float = 0.95,
    method: Literal["pooled", "robust", "rde", "pb-ssp", "rated"] | None = None,
    symmetric: bool | None = None,
    total: float | None = None,
    both_sides: bool = False,
    row_minimizes: bool = False,
    row: Header = None,
    col: Header = None,
    payoff: Header = None,
    winner: Header = None,
    loser: Header = None,
    scores: Sequence[str] | None = None,
    wins: Header = None,
    losses: Header = None,
    count: Header = None,
    match: Header = None,
    ignore: str | Sequence[str] = (),
    skip_incomplete: bool = False,
    input: Literal["exact", "log"] | None = None,
    labels: Literal["none", "rows", "columns", "both"] | None = None,
    sample_axis: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_lines: int = 0,
    rng: RngLike = 0,
) -> GameResult:
    """Rank players from match results, or solve a two-player constant-sum game.

    Parameters
    ----------
    data
        A payoff matrix, as an array or a labelled frame; an array of shape (samples, rows,
        columns); a log, as a pandas, polars or pyarrow frame or a dict of columns; or the path of
        a file. The content tells which, and usual headers need no arguments.
    bounds, sigma
        The range of one payoff, or a bound on its standard deviation. Either gives a log a
        certificate. Wins and losses have the bounds (0, 1).
    confidence_level
        The probability that the certificate holds.
    method
        How to solve a log. The default is "rated", a heuristic, for a tournament's wins and losses,
        and else "robust". A certificate holds with any method.
    symmetric
        Whether rows and columns are the same players. Winners and scores imply it, and for them
        True declares that the seat makes no difference.
    total
        What the two payoffs of such a match sum to, where no bounds say so.
    both_sides
        Each match is logged once from each side.
    row_minimizes
        The numbers are the row player's losses.
    row, col
        The headers of a log's two players.
    payoff, winner, loser, scores, wins, losses
        The header of the outcome, in one of these forms. `scores` has two.
    count
        The header of the number of records that a line stands for. Its payoff is their mean.
    match
        The header of the match, in a log with a line for each side. `row` is then the player, and
        `payoff` its result.
    ignore
        Headers of columns not to use.
    skip_incomplete
        Leave out lines with a missing value, rather than refuse them.
    input, labels, sample_axis, encoding, delimiter, decimal, skip_lines
        What a warning or an error may ask for, where the input can be read in two ways.
    rng
        Decides which records "rde" and "pb-ssp" give to which call.

    Examples
    --------
    >>> import pbssp
    >>> pbssp.solve_game([[3, -1], [-2, 1]]).row_strategy.round(3)
    array([0.429, 0.571])
    >>> results = {"winner": ["ann", "bo", "ann"], "loser": ["bo", "cy", "cy"], "count": [90, 70, 80]}
    >>> league = pbssp.solve_game(results)
    >>> league.standings().player.tolist(), league.certificate.gap_bound < 0.01
    (['ann', 'bo', 'cy'], True)
    """
    keywords = _keywords(locals())
    source = source_of(data)
    found = _lib.solve_game((source.name, source.given), keywords)
    rows, columns = map(source.labels, found.pop("labels"))
    # A matrix keeps its own order. That of a log is an accident.
    down, across = (
        order_of(ones) if found["records"] else np.arange(len(ones)) for ones in (rows, columns)
    )
    arrays: dict[str, Any] = {
        "row_labels": tuple(rows[at] for at in down),
        "column_labels": tuple(columns[at] for at in across),
        "row_strategy": np.frombuffer(found["row_strategy"])[down],
        "column_strategy": np.frombuffer(found["column_strategy"])[across],
        "ratings": np.frombuffer(found["ratings"])[down],
        "rating_intervals": _intervals(found["rating_intervals"], down),
        "_standings": tuple((rows[at], *rest) for at, *rest in found["_standings"] or ()),
    }
    return GameResult(**(found | _shared(found, rows, columns) | arrays))


def solve_mdp(
    P: Any,
    R: Any = None,
    *,
    axes: Literal["ass", "sas"] = "ass",
    pairs: tuple[Any, Any] | None = None,
    discount: float | None = None,
    restart: Any = None,
    minimize: bool | None = None,
    bounds: Sequence[float] | None = None,
    sigma: float | None = None,
    confidence_level: float = 0.95,
    method: Literal["pooled", "robust", "rde", "pb-ssp"] | None = None,
    logged_actions_only: bool = False,
    trajectory: bool = False,
    last_step_ends: bool = False,
    state: Header = None,
    action: Header = None,
    reward: Header = None,
    next_state: Header = None,
    probability: Header = None,
    done: Header = None,
    episode: Header = None,
    count: Header = None,
    ignore: str | Sequence[str] = (),
    skip_incomplete: bool = False,
    input: Literal["exact", "log"] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_lines: int = 0,
    rng: RngLike = 0,
) -> MdpResult:
    """Solve a Markov decision process, from its transitions or from a log of its steps.

    Parameters
    ----------
    P
        With `R`, the transition probabilities: an array by action, state and next state, or a list
        of sparse matrices. Without it, Gymnasium's `env.unwrapped.P`, or a frame or a path that
        holds a table of transitions or a log.
    R
        The rewards, by state and action, by state, or in the shape of `P`. A reward of `-inf`
        forbids an action.
    axes
        "sas" if `P` is by state, action and next state, as in QuantEcon.
    pairs
        QuantEcon's `(s_indices, a_indices)`, if `P` has a row for each pair of state and action.
    discount
        Above 0 and at most 1; at 1, the aim is the total reward of an episode. Without it, the aim
        is the long-run average reward.
    restart
        For the average reward, the state that follows the end of each episode.
    minimize
        The numbers are costs. A header "cost" implies it.
    bounds, sigma
        The range of one reward, or a bound on its standard deviation. Either gives a log a
        certificate, but a discounted log needs `bounds`.
    logged_actions_only
        A state has only the actions that the log shows in it.
    trajectory, last_step_ends
        The next line of the same episode gives the next state; and the last line ends the episode.
    state, action, reward, next_state, probability, done, episode, count
        The headers of these columns, where they are not the usual ones.

    The other parameters are those of `solve_game`.

    Examples
    --------
    Action 0 stays where it is, and action 1 moves. Only staying in state 1 pays.

    >>> import pbssp
    >>> found = pbssp.solve_mdp([[[1, 0], [0, 1]], [[0, 1], [1, 0]]], [[0, 0], [1, 0]], discount=0.9)
    >>> found.policy, found.values.round(6)
    (array([1, 0]), array([ 9., 10.]))
    """
    keywords = _keywords(locals())
    source = _mdp_source(P, R, axes, pairs)
    found = _lib.solve_mdp((source.name, source.given), keywords)
    states, actions = map(source.labels, found.pop("labels"))
    order = order_of(states)
    mixed = tuple({actions[at]: chance for at, chance in found["policy"][one]} for one in order)
    taken = [max(chances, key=chances.__getitem__, default=None) for chances in mixed]
    is_whole = all(type(one) is int and abs(one) < 2**63 for one in taken)
    arrays: dict[str, Any] = {
        "states": tuple(states[at] for at in order),
        "policy": np.fromiter(taken, np.int64 if is_whole else object),
        "mixed_policy": mixed,
        "values": np.frombuffer(found["values"])[order],
        "value_intervals": _intervals(found["value_intervals"], order),
    }
    if found["records"] and (doubt := _misaligned(arrays["states"])):
        warn(doubt)
        found["warnings"].append(doubt)
    return MdpResult(**(found | _shared(found, states, actions) | arrays))


def _misaligned(states: Sequence[Any]) -> str | None:
    """A warning, if the states are numbered but `policy[number]` is not that state's action."""
    if not all(type(one) in (int, str) and str(one).isdecimal() for one in states):
        return None
    for at, state in enumerate(states):
        if int(state) != at:
            return (
                f"the states of the log are not 0, 1, 2 and so on: policy[{at}] and values[{at}] are "
                f"those of state {state!r}. Look a state up in dict(zip(result.states, result.policy))"
            )
    return None


def _mdp_source(transitions: Any, rewards: Any, axes: str, pairs: Any) -> ReaderInput:
    if rewards is not None:
        return _layouts.from_arrays(transitions, rewards, axes, pairs)
    transitions = getattr(getattr(transitions, "unwrapped", None), "P", transitions)
    if _layouts.is_gymnasium(transitions):
        return _layouts.from_gymnasium(transitions)
    source = source_of(transitions)
    if isinstance(source.given, tuple) and len(source.given[0]) == 3:
        raise TypeError("an array of transitions needs the rewards too: solve_mdp(P, R)")
    return source


def _keywords(arguments: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, as the Rust library takes them."""
    data = ("data", "P", "R", "axes", "pairs", "rng")
    given = {name: one for name, one in arguments.items() if one is not None and name not in data}
    if "bounds" in given and "sigma" in given:
        raise ValueError("give bounds or sigma, not both")
    given.update({name: text_of(given[name]) for name in HEADERS.split() if name in given})
    for name in given.keys() & {"ignore", "scores"}:
        given[name] = [given[name]] if isinstance(given[name], str) else list(map(str, given[name]))
    return given | {"seed": seed_of(arguments["rng"])}


def _intervals(ends: bytearray | None, order: Any) -> Floats | None:
    return None if ends is None else np.frombuffer(ends).reshape(-1, 2)[order]


def _shared(found: dict[str, Any], first: list[Any], second: list[Any]) -> dict[str, Any]:
    """The fields of `Solved` that need more than a name."""
    fields: dict[str, Any] = {name: tuple(found[name]) for name in ("notes", "warnings")}
    for name in ("needs_samples", "unobserved"):
        fields[name] = tuple((first[one], second[other], n) for one, other, n in found[name])
    return fields | {"certificate": found["certificate"] and Certificate(*found["certificate"])}
