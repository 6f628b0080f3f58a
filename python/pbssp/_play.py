"""`certify_game`: plays a game until its solution is proved."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from . import _lib
from ._answers import mixture
from ._arguments import PathLike, RngLike, generator, positive, seed_of, whole
from ._certificate import Certificate
from ._compare import contrast, differing
from ._errors import BadMatch, JournalMismatch, ReplicationError, warn
from ._introspect import digest_of
from ._journal_guard import Code, listed, replay
from ._progress import Progress, ProgressLike
from ._replies import BadResult, Failed
from ._result import Result, View
from ._sources import Floats, floats
from ._workers import Workers, WorkersLike

Players: TypeAlias = int | Iterable[Any]
Pairing: TypeAlias = tuple[int, int, int, int]

# The matches of one vectorized call, which are journaled together.
AT_ONCE = 100_000


@dataclass(frozen=True, repr=False, eq=False)
class PlayResult(Result):
    """The strategies with the least bound that was proved.

    Attributes
    ----------
    row_strategy, column_strategy : ndarray
        The probability of each of `row_labels` and of `column_labels`.
    value : float
        An estimate of the value to the row player.
    certificate : Certificate
        It holds whether or not the gap was reached.
    certified : bool
        Whether its bound is at most the gap that was asked for.
    plays : int
        The matches played, those of a journal included.
    seed : int
        The `rng` that gives this result again.
    contenders : tuple
        The rows that the matches cannot tell from the best: their payoff against the column strategy
        is within three standard errors of the value. This is an estimate, outside the certificate.
    """

    row_strategy: Floats
    column_strategy: Floats
    row_labels: tuple[Any, ...]
    column_labels: tuple[Any, ...]
    value: float
    certificate: Certificate
    certified: bool
    plays: int
    seed: int
    contenders: tuple[Any, ...] = ()

    def _view(self) -> View:
        rows = mixture(self.row_labels, self.row_strategy)
        columns = mixture(self.column_labels, self.column_strategy)
        both = {"row strategy": rows, "column strategy": columns}
        facts = ({"best mixture": rows} if rows == columns else both) | {"value": self.value}
        if self.contenders:
            more = [f"and {len(self.contenders) - 8} more"] if len(self.contenders) > 8 else []
            names = ", ".join([*map(str, self.contenders[:8]), *more])
            facts["cannot be told from the best"] = f"{names} (an estimate)"
        outcome = "Certified" if self.certified else "Not certified"
        return View(f"{outcome} after {self.plays:,} plays", facts | self.certificate._facts())


def certify_game(
    play: Callable[..., Any],
    rows: Players,
    cols: Players | None = None,
    *,
    bounds: Sequence[float],
    sigma: float | None = None,
    gap: float,
    confidence_level: float = 0.95,
    max_plays: int | None = None,
    vectorized: bool = False,
    rng: RngLike = None,
    workers: WorkersLike = 1,
    journal: PathLike | None = None,
    version: str | int | None = None,
    progress: ProgressLike = "auto",
) -> PlayResult:
    """Play a constant-sum game until a mixture of strategies is proved to be nearly optimal.

    It chooses the matches, and spends most on the replies that come close to the best one.

    Parameters
    ----------
    play
        `play(i, j, rng)` gives i's payoff in one match against j. It must take all its randomness
        from `rng`.
    rows, cols
        Each side's strategies: their number, a list of them, or a dict from labels to the objects
        that `play` is given. With no `cols` the game is a tournament: the same players are on both
        sides, seats are drawn at random, and a match's two payoffs sum to the sum of the bounds.
    bounds, sigma
        The range of one payoff. With `sigma`, a bound on its standard deviation, only the mean
        payoffs must lie in the range.
    gap
        The duality gap to prove: what the two sides together could gain by deviating.
    confidence_level
        The probability that the certificate holds.
    max_plays
        A budget. If it runs out, the result has the least bound that was proved.
    vectorized
        `play(i, j, rng, size)` gives an array of payoffs.
    rng, workers, progress
        As for `simulate`. The workers change no bit.
    journal
        A folder in which every match is kept, so that the same call resumes after a crash.
    version
        Change it when you edit `play`, and a journal of the old one is refused. So is one whose
        players differ, or whose first matches now end otherwise.

    Examples
    --------
    >>> import pbssp
    >>> strength = {"ann": 1.0, "bo": 2.0, "cy": 4.0}
    >>> def play(i, j, rng):
    ...     return rng.random() < i / (i + j)
    >>> found = pbssp.certify_game(play, strength, bounds=(0, 1), gap=0.1, rng=7)
    >>> found.certified, found.row_labels[found.row_strategy.argmax()]
    (True, 'cy')
    """
    if not callable(play):
        raise TypeError(f"play must be a function, not {play!r}")
    row_labels, row_players = _players("rows", rows)
    column_labels, column_players = (
        (row_labels, row_players) if cols is None else _players("cols", cols)
    )
    if floats("bounds", bounds).shape != (2,):
        raise ValueError(f"bounds must be two numbers, the least payoff and the most, not {bounds}")
    folder = None if journal is None else os.path.abspath(os.path.expanduser(journal))
    names = [
        [one for one in side if isinstance(one, str | int)] for side in (row_labels, column_labels)
    ]
    roots = {"play": play, "rows": row_players, "cols": column_players}
    code = Code(folder, roots, [journal and os.fspath(journal), max_plays, workers])
    if folder is not None and _is_data(
        sides := (row_labels, row_players, column_labels, column_players)
    ):
        code.digests["players"] = digest_of(sides)
    recorded = _recorded(folder)
    terms = {
        "rows": len(row_labels),
        "columns": None if cols is None else len(column_labels),
        "bounds": floats("bounds", bounds).tolist(),
        "gap": positive("gap", gap),
        "sigma": None if sigma is None else positive("sigma", sigma),
        "confidence": positive("confidence_level", confidence_level),
        "max_plays": None if max_plays is None else whole("max_plays", max_plays),
        "at_once": AT_ONCE if vectorized else 1,
        "seed": (seed := seed_of(rng, recorded and recorded[0])),
        "journal": folder,
        "code": list(code.digests.items()),
        "version": f"Python {version}, players {_digest(names)}",
    }
    job = functools.partial(_match, play, row_players, column_players, bool(vectorized))

    def describe(pairing: Pairing) -> str:
        return f"the match of {row_labels[pairing[0]]!r} against {column_labels[pairing[1]]!r}"

    with code, Workers(job, workers, roots, describe) as pool, Progress(progress, "plays") as bar:
        referee = None
        try:
            # The referee refuses another seed or version by itself.
            if folder is not None and recorded == (seed, terms["version"]):
                _check_journal(folder, code, terms, pool, describe, version is not None)
            referee = _lib.Referee(terms)
            while pairings := referee.ask():
                _play_batch(referee, pairings, pool, bar, job, (row_labels, column_labels))
            down, across, value, proof, certified, plays = referee.verdict()
            contenders = tuple(row_labels[at] for at in referee.contenders())
            bar.show(plays, None, _status(proof))
        except BadMatch as error:
            row, column, cause = error.args
            pair = f"{row_labels[row]!r} against {column_labels[column]!r}"
            raise ValueError(f"in the match of {pair}, {cause}") from None
        finally:
            if referee is not None:
                referee.close()
    if not certified:
        warn(f"max_plays was spent with a gap of {proof[0]:.3g} proved, not {gap}")
    strategies, labels = (np.array(down), np.array(across)), (row_labels, column_labels)
    certificate = Certificate(*proof)
    return PlayResult(*strategies, *labels, value, certificate, certified, plays, seed, contenders)


def _check_journal(
    folder: str,
    code: Code,
    terms: dict[str, Any],
    pool: Workers,
    describe: Callable[[Pairing], str],
    has_version: bool,
) -> None:
    """Refuse the matches of another game, which would give a false certificate."""
    refusal = (
        f"the journal in {os.path.relpath(folder)} is of another game: {{}}. Use another folder"
    )
    changed = code.changed()
    if "players" in changed:
        raise JournalMismatch(refusal.format("its players, or their order, were not these"))
    if code.recorded and not changed:
        return
    # The first batch depends on no result, so a referee with no journal asks for it again.
    with closing(_lib.Referee(terms | {"journal": None, "max_plays": None})) as referee:
        asked = dict(enumerate(referee.ask()))
    pairs = [
        (pairing, record["payoffs"])
        for record in _lib.recorded_results(folder, min(_lib.recorded_code(folder)))
        if (pairing := asked.get(record["pairing"]))
        and pairing[:3] == (record["row"], record["column"], len(record["payoffs"]))
    ]

    def mismatch(pairing: Pairing, old: Any, new: Any, name: str | None) -> JournalMismatch | None:
        # A match that is played against a clock cannot be repeated, and so shows nothing.
        if name is None or any(differing(new, again) for again in pool.map([pairing] * 8)):
            return None
        was, now = contrast(old, new, name)
        return JournalMismatch(
            refusal.format(f"{describe(pairing)} gave {was}, and now gives {now}")
        )

    replay(pool, lambda most: pairs[:: 1 + len(pairs) // (8 * most)], True, mismatch)
    if changed and (not has_version or any(part.startswith(("rows", "cols")) for part in changed)):
        warn(
            f"the game has changed in {listed(changed)} since the journal was begun. No match that "
            "was played again showed a difference, so all are kept. If the change can alter a "
            "payoff, the certificate does not hold: use another folder"
        )


def _is_data(players: object) -> bool:
    if isinstance(players, tuple | list):
        return all(map(_is_data, players))
    is_array = isinstance(players, np.ndarray) and not players.dtype.hasobject
    return is_array or isinstance(players, int | float | str | np.generic | None)


def _play_batch(
    referee: _lib.Referee,
    pairings: list[Pairing],
    pool: Workers,
    bar: Progress,
    job: Callable[[Pairing], Any],
    labels: tuple[tuple[Any, ...], tuple[Any, ...]],
) -> None:
    *_, proof, _, plays = referee.verdict()
    status = _status(proof)

    def tell(position: int, payoffs: list[float] | Failed) -> None:
        nonlocal plays
        if isinstance(payoffs, Failed):
            row, column, *_ = pairing = pairings[position]
            pair = {"row": labels[0][row], "col": labels[1][column]}
            message = f"the match of {pair['row']!r} against {pair['col']!r} failed"
            trace, again = payoffs.traceback, functools.partial(job, pairing)
            raise ReplicationError(f"{message}\n\n{trace}", plays, pair, trace, again)
        referee.tell(position, payoffs)
        plays += len(payoffs)
        bar.show(plays, None, status)

    pool.map(pairings, tell)


def _status(proof: tuple[Any, ...]) -> str:
    return f"gap proved so far {proof[0]:.3g}"


def _match(
    play: Callable[..., Any],
    rows: Sequence[Any],
    columns: Sequence[Any],
    vectorized: bool,
    pairing: Pairing,
) -> list[float]:
    row, column, matches, key = pairing
    payoffs = play(rows[row], columns[column], generator(key), *[matches] * vectorized)
    if not vectorized and isinstance(payoffs, int | float | np.bool_):
        return [float(payoffs)]
    try:
        listed: list[float] = floats("what play returns", payoffs).ravel().tolist()
    except (TypeError, ValueError) as error:
        raise BadResult(str(error)) from None
    return listed


def _players(name: str, players: Players) -> tuple[tuple[Any, ...], Sequence[Any]]:
    """The labels, and what `play` is given for each."""
    if isinstance(players, str):
        raise TypeError(f"{name} must be a number, a list or a dict, not the text {players!r}")
    if isinstance(players, Mapping):
        return tuple(players), tuple(players.values())
    each = players if isinstance(players, Iterable) else range(whole(name, players, 1, 4_000_000))
    labels = tuple(one.item() if isinstance(one, np.generic) else one for one in each)
    return labels, labels


def _digest(labels: object) -> str:
    import hashlib

    return hashlib.sha256(repr(labels).encode()).hexdigest()[:12]


def _recorded(folder: str | None) -> tuple[int, str] | None:
    """The journal's seed and version."""
    try:
        studies = {} if folder is None else _lib.studies(folder, [])
    except FileNotFoundError:
        return None
    return next((study[:2] for study in studies.values()), None)
