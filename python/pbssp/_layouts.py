"""The arrays and tables in which other packages keep an MDP, as columns of transitions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._sources import Floats, ReaderInput, floats, source_of

HEADERS = ("state", "action", "next_state", "probability", "reward")


def is_gymnasium(table: Any) -> bool:
    """Whether it maps states to actions to lists of outcomes."""
    actions = next(iter(table.values()), None) if isinstance(table, Mapping) else None
    return isinstance(actions, Mapping) and all(isinstance(one, list) for one in actions.values())


def from_gymnasium(table: Mapping[Any, Mapping[Any, list[Any]]]) -> ReaderInput:
    try:
        lines = [
            (state, action, next_state, chance, reward, bool(done))
            for state, actions in table.items()
            for action, outcomes in actions.items()
            for chance, next_state, reward, done in outcomes or [(0, state, 0, False)]
        ]
    except (TypeError, ValueError):
        raise ValueError("each outcome must be (probability, next_state, reward, done)") from None
    source = source_of(dict(zip((*HEADERS, "done"), map(list, zip(*lines)))))
    source.name = ""
    return source


def from_arrays(transitions: Any, rewards: Any, axes: str, pairs: Any) -> ReaderInput:
    if axes not in ("ass", "sas"):
        raise ValueError(f'axes must be "ass" or "sas", not {axes!r}')
    if pairs is not None:
        return _from_pairs(transitions, floats("R", rewards), *pairs)
    layers = _layers("P", transitions, axes)
    states, actions = layers[0].shape[0], len(layers)
    if any(layer.shape != (states, states) for layer in layers):
        other = "sas" if axes == "ass" else "ass"
        raise ValueError(
            f"with axes={axes!r}, P must hold a square matrix for each action, but one has the "
            f"shape {layers[-1].shape}; is it axes={other!r}?"
        )
    entries = [_entries(layer) for layer in layers]
    state, next_state, chance = map(np.concatenate, zip(*entries))
    action = np.repeat(np.arange(actions), [len(rows) for rows, _, _ in entries])
    if _is_layered(rewards):
        gains = _layers("R", rewards, axes)
        if [layer.shape for layer in gains] != [layer.shape for layer in layers]:
            raise ValueError("an R with three axes must have the shape of P")
        found = [_at(layer, rows, columns) for layer, (rows, columns, _) in zip(gains, entries)]
        reward = np.concatenate(found)
    else:
        table = floats("R", rewards)
        if table.shape not in ((states,), (states, actions)):
            shapes = f"({states}, {actions}), ({states},) or that of P"
            raise ValueError(f"R has the shape {table.shape}, but must have {shapes}")
        reward = table[state] if table.ndim == 1 else table[state, action]
    return _columns(state, action, next_state, chance, reward)


def _from_pairs(transitions: Any, rewards: Floats, states: Any, actions: Any) -> ReaderInput:
    """QuantEcon's form with a row for each pair of state and action."""
    matrix = transitions if hasattr(transitions, "tocoo") else floats("P", transitions)
    states, actions = floats("pairs", states), floats("pairs", actions)
    if matrix.ndim != 2 or {rewards.shape, states.shape, actions.shape} != {matrix.shape[:1]}:
        raise ValueError("with pairs, P needs a row, and R an entry, for each state and action")
    pair, next_state, chance = _entries(matrix)
    return _columns(states[pair], actions[pair], next_state, chance, rewards[pair])


def _is_sparse_list(array: Any) -> bool:
    is_list = isinstance(array, list | tuple) or getattr(array, "dtype", None) == np.dtype(object)
    return is_list and len(array) > 0 and all(hasattr(layer, "tocoo") for layer in array)


def _is_layered(array: Any) -> bool:
    return _is_sparse_list(array) or (not hasattr(array, "tocoo") and floats("R", array).ndim == 3)


def _layers(name: str, array: Any, axes: str) -> list[Any]:
    """A matrix for each action."""
    if _is_sparse_list(array):
        return list(array)
    dense = floats(name, array)
    if dense.ndim != 3 or dense.size == 0:
        raise ValueError(f"{name} must have three axes, none empty, not the shape {dense.shape}")
    return list(dense if axes == "ass" else dense.swapaxes(0, 1))


def _entries(matrix: Any) -> tuple[Any, Any, Floats]:
    """The entries that are not 0, and a 0 for each row with none, so that it is not overlooked."""
    if hasattr(matrix, "tocoo"):
        matrix = matrix.tocoo()
        rows, columns, values = matrix.row, matrix.col, floats("P", matrix.data)
    else:
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    empty = np.flatnonzero(np.bincount(rows, minlength=matrix.shape[0]) == 0)
    return np.r_[rows, empty], np.r_[columns, 0 * empty], np.r_[values, 0.0 * empty]


def _at(matrix: Any, rows: Any, columns: Any) -> Floats:
    return floats(
        "R", (matrix.tocsr() if hasattr(matrix, "tocsr") else matrix)[rows, columns]
    ).ravel()


def _columns(
    state: Any, action: Any, next_state: Any, chance: Floats, reward: Floats
) -> ReaderInput:
    is_sound = np.isinf(reward) | ((chance >= 0) & (chance <= 1 + 1e-9) & ~np.isnan(reward))
    if not is_sound.all():
        at = np.argmin(is_sound)
        raise ValueError(
            f"state {state[at]:.0f}, action {action[at]:.0f} leads to state {next_state[at]} with the "
            f"probability {chance[at]} and the reward {reward[at]}"
        )
    order = np.lexsort((action, state))
    columns = zip(HEADERS, (state, action, next_state, chance, reward))
    return ReaderInput(
        "", [(name, None, cells[order].astype(np.float64)) for name, cells in columns]
    )
