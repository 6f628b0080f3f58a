"""The problems of Tables 2-5, and SPEG as it is written, in plain NumPy."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[np.float64]
EPSILON = 0.01
TOLERANCE = 2e-8 * EPSILON
ITERATIONS, BATCH, ETA = 2_000, 10, 2.8


@dataclass(frozen=True)
class Penalty:
    weight: float
    entropy: bool


@dataclass(frozen=True)
class Table:
    """min_x max_y y'(Mx + r), with x in a box if `bound` is positive and else in a simplex."""

    number: int
    M: Array
    r: Array

    @property
    def bound(self) -> float:
        return 0.5 if self.number < 4 else 0.0

    @property
    def penalties(self) -> tuple[Penalty, Penalty]:
        hy, hx = (Penalty(EPSILON / 4 / np.log(n), True) for n in self.M.shape)
        if self.bound:
            hx = Penalty(EPSILON / 50, False)
        return hx, Penalty(EPSILON / 4, False) if self.number == 2 else hy

    def gap(self, x: Array, y: Array) -> float:
        slope = self.M.T @ y
        least = -self.bound * abs(slope).sum() if self.bound else slope.min()
        return float((self.M @ x + self.r).max() - self.r @ y - least)


class Oracle:
    """Cold calls on one true problem."""

    def __init__(self, truth: Table, exact: bool) -> None:
        self.truth, self.exact = truth, exact
        self.samples = 100_000 if truth.bound else 5_000
        pairs, states = truth.M.shape
        if truth.bound:
            self.stay = np.repeat(np.eye(states), pairs // states, axis=0)
            transitions = np.maximum(truth.M + self.stay, 0)
            self.P = transitions / transitions.sum(axis=1, keepdims=True)

    def gradients(self, rng: Generator, x: Array, y: Array) -> tuple[Array, Array]:
        if self.exact:
            M = rng.gamma(BATCH * self.truth.M**2, 1 / self.truth.M) / BATCH
            return y @ M, M @ x
        nx, ny, sd = np.linalg.norm(x), np.linalg.norm(y), BATCH**-0.5
        a, b = rng.standard_normal(len(x)), rng.standard_normal(len(y))
        b += y / ny * (a @ x / nx - b @ y / ny)
        return y @ self.truth.M + sd * ny * a, self.truth.M @ x + sd * nx * b

    def speg(self, rng: Generator) -> tuple[Array, Array]:
        hx, hy = self.truth.penalties
        v, u = (np.zeros(n) for n in self.truth.M.shape)
        x, y = step(u, u, hx)[1], step(v, v, hy)[1]
        sum_x, sum_y = np.zeros_like(x), np.zeros_like(y)
        for _ in range(ITERATIONS):
            gx, gy = self.gradients(rng, x, y)
            half_x, half_y = step(u, -gx, hx)[1], step(v, gy, hy)[1]
            gx, gy = self.gradients(rng, half_x, half_y)
            (u, x), (v, y) = step(u, -gx, hx), step(v, gy, hy)
            sum_x += half_x
            sum_y += half_y
        return sum_x / ITERATIONS, sum_y / ITERATIONS


def step(logs: Array, pull: Array, h: Penalty) -> tuple[Array, Array]:
    logs = (ETA * logs + pull) / (ETA + h.weight)
    logs -= logs.max()
    z = np.exp(logs)
    total = z.sum()
    return logs - np.log(total), z / total
