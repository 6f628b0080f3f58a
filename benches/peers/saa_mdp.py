"""An SAA call on the MDP by our method: draw only the pairs that can matter, and iterate on them.

These peers do less than pbssp does: they take round 0 alone, and assume that the box does not bind.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from reference import TOLERANCE, Array, Table
from speg_numba import jit

Indices = NDArray[np.intp]
# From the drawn rows, their rewards and states, both weights and whether y's is entropy: x, y, gain.
Iterate = Callable[[Array, Array, Indices, float, float, bool], tuple[Array, Array, float]]


def iterate_numpy(
    P: Array, r: Array, state: Indices, mu: float, w: float, entropy: bool
) -> tuple[Array, Array, float]:
    states = P.shape[1]
    starts = np.searchsorted(state, np.arange(states))
    q, x, inflow = r, np.zeros(states), np.full(states, 1 / states)
    while True:
        mass, top = inflow + mu * x, np.maximum.reduceat(q, starts)
        if entropy:
            y = np.exp((q - top[state]) / w)
            scale = mass / np.add.reduceat(y, starts)
            y, value = y * scale[state], top - w * np.log(scale)
        else:
            value, live, before = top - w * mass, np.ones(len(q), bool), 0
            while (live := live & (q > value[state])).sum() != before:
                sums = np.add.reduceat(q * live, starts)
                value, before = (sums - w * mass) / np.add.reduceat(live, starts), live.sum()
            y = np.maximum(q - value[state], 0) / w
        x = value - value.mean()
        fresh, inflow = r + P @ x, y @ P
        change, slope, q = fresh - q, inflow - mass + mu * x, fresh
        distance = np.ptp(change) ** 2 / 4 if entropy else change.var() * len(q)
        if distance / (2 * w) + slope @ slope / (2 * mu) <= TOLERANCE:
            return x, y, value.mean()


@jit()
def iterate_numba(
    P: Array, r: Array, state: Indices, mu: float, w: float, entropy: bool
) -> tuple[Array, Array, float]:
    pairs, states = P.shape
    starts = np.searchsorted(state, np.arange(states + 1))
    q, y, change = r.copy(), np.empty(pairs), np.empty(pairs)
    x, mass, inflow = np.zeros(states), np.empty(states), np.full(states, 1 / states)
    while True:
        for s in range(states):
            first, last = starts[s], starts[s + 1]
            mass[s], top, total = inflow[s] + mu * x[s], q[first], 0.0
            for k in range(first + 1, last):
                top = max(top, q[k])
            if entropy:
                for k in range(first, last):
                    log = (q[k] - top) / w
                    y[k] = 1.0 if log == 0 else np.exp(log) if log > -40 else 0.0
                    total += y[k]
                x[s] = top - w * np.log(mass[s] / total)
                for k in range(first, last):
                    y[k] *= mass[s] / total
            else:
                x[s], count, before = top - w * mass[s], 0, -1
                while count != before and count != 1:
                    before, count, total = count, 0, 0.0
                    for k in range(first, last):
                        count += q[k] > x[s]
                        total += q[k] * (q[k] > x[s])
                    x[s] = (total - w * mass[s]) / count
                for k in range(first, last):
                    y[k] = max(q[k] - x[s], 0.0) / w
        gain = x.mean()
        x -= gain
        inflow[:] = 0
        for k in range(pairs):
            fresh, weight = r[k], y[k]
            for s in range(states):
                fresh += P[k, s] * x[s]
            if weight > 0:
                for s in range(states):
                    inflow[s] += weight * P[k, s]
            change[k], q[k] = fresh - q[k], fresh
        slope = inflow - mass + mu * x
        distance = np.ptp(change) ** 2 / 4 if entropy else change.var() * pairs
        if distance / (2 * w) + slope @ slope / (2 * mu) <= TOLERANCE:
            return x, y, gain


@jit()
def likely(rewards: Array, margin: float) -> Indices:
    """A first guess at the pairs that matter, from the rewards: a row for each state."""
    best = np.array([row.max() for row in rewards])
    least = best - 1.2 * (best.max() - best.mean()) - margin
    return np.flatnonzero(rewards >= least.reshape(-1, 1))


@jit()
def screen(rewards: Array, x: Array, least: float) -> Indices:
    return np.flatnonzero(rewards >= (x + (least - x.max())).reshape(-1, 1))


@jit()
def is_within(some: Indices, pairs: Indices) -> bool:
    return bool((pairs[np.searchsorted(pairs[:-1], some)] == some).all())


def solver(
    table: Table, iterate: Iterate
) -> Callable[[Array, Callable[[Indices], Array]], tuple[Array, Array]]:
    """What solves for given rewards, and asks for the transitions of the pairs that it needs."""
    (hx, hy), states = table.penalties, table.M.shape[1]
    margin = 40 * hy.weight * hy.entropy

    def solve(r: Array, rows: Callable[[Indices], Array]) -> tuple[Array, Array]:
        rewards = r.reshape(states, -1)
        pairs = likely(rewards, margin)
        P = rows(pairs)
        while True:
            state = pairs // rewards.shape[1]
            x, weights, gain = iterate(P, r[pairs], state, hx.weight, hy.weight, hy.entropy)
            needed = screen(rewards, x, gain - margin)
            if is_within(needed, pairs):
                y = np.zeros(len(r))
                y[pairs] = weights
                return x, y
            more = np.setdiff1d(needed, pairs)
            pairs, order = np.unique(np.concatenate([pairs, more]), return_index=True)
            P = np.vstack([P, rows(more)])[order]

    return solve


def draw(
    rng: Generator, truth: Table, P: Array, n: int
) -> tuple[Array, Callable[[Indices], Array]]:
    """The rewards of an average, and a way to draw its rows, by NumPy's exact samplers."""
    rewards = rng.gamma(n * truth.r**2, 1 / truth.r) / n
    return rewards, lambda pairs: rng.multinomial(n, P[pairs]) / n
