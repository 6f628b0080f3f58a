"""One sample average, posed for HiGHS and for Clarabel."""

from collections.abc import Callable

import clarabel
import numpy as np
from reference import Array, Table
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import logsumexp, xlogy


def highs(table: Table) -> float:
    """The value without regularisers: the least b with Mx + r <= b."""
    rows, columns = table.M.shape
    limits = (-table.bound, table.bound) if table.bound else (0, None)
    result = linprog(
        np.r_[np.zeros(columns), 1],
        A_ub=np.c_[table.M, -np.ones(rows)],
        b_ub=-table.r,
        A_eq=None if table.bound else [np.r_[np.ones(columns), 0]],
        b_eq=None if table.bound else [1],
        bounds=[limits] * columns + [(None, None)],
    )
    if not result.success:
        raise RuntimeError(f"HiGHS: {result.message}")
    return float(result.fun)


def objective(table: Table, x: Array) -> float:
    """The regularised objective at x, once y has best responded."""
    (hx, hy), scores = table.penalties, table.M @ x + table.r
    own = hx.weight * (xlogy(x, x).sum() if hx.entropy else x @ x / 2)
    if hy.entropy:
        return float(own + hy.weight * logsumexp(scores / hy.weight))
    ranked = np.sort(scores)[::-1]
    level = ((ranked.cumsum() - hy.weight) / np.arange(1, len(ranked) + 1)).max()
    excess = np.maximum(scores - level, 0)
    return float(own + level + excess @ excess / (2 * hy.weight))


def clarabel_solver(table: Table) -> Callable[[], Array]:
    """Builds the regularised problem, untimed. The result solves it, and returns x.

    The variables are x, a level b, one u for each row and, under entropy, one t for each column.
    """
    (rows, columns), (hx, hy) = table.M.shape, table.penalties
    size = columns + 1 + rows + columns * hx.entropy
    unit = np.eye(size)
    x, b, u, t = np.split(unit, [columns, columns + 1, columns + 1 + rows])
    excess = table.M @ x - b
    cost, curvature = b[0] + hx.weight * t.sum(axis=0), np.zeros(size)
    # Each part says that matrix @ variables + constant lies in its cones.
    parts: list[tuple[Array, Array, list[object]]] = []

    def exponential(matrices: list[Array], constants: list[Array]) -> None:
        matrix = np.stack(matrices, axis=1).reshape(-1, size)
        cones = [clarabel.ExponentialConeT() for _ in constants[0]]
        parts.append((matrix, np.stack(constants, axis=1).ravel(), cones))

    if hy.entropy:
        exponential([excess, 0 * u, u], [table.r, np.full(rows, hy.weight), np.zeros(rows)])
        parts.append((-u.sum(axis=0)[None], np.array([hy.weight]), [clarabel.NonnegativeConeT(1)]))
    else:
        curvature += u.sum(axis=0) / hy.weight
        parts.append((u - excess, -table.r, [clarabel.NonnegativeConeT(rows)]))
    if hx.entropy:
        exponential([-t, x, 0 * x], [np.zeros(columns), np.zeros(columns), np.ones(columns)])
        parts.append((x.sum(axis=0)[None], np.array([-1.0]), [clarabel.ZeroConeT(1)]))
    else:
        curvature += hx.weight * x.sum(axis=0)
        box = np.full(2 * columns, table.bound)
        parts.append((np.r_[x, -x], box, [clarabel.NonnegativeConeT(2 * columns)]))

    quadratic = sparse.diags(curvature, format="csc")
    matrix = sparse.csc_matrix(-np.concatenate([part[0] for part in parts]))
    constants = np.concatenate([part[1] for part in parts])
    cones = [cone for part in parts for cone in part[2]]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1

    def solve() -> Array:
        found = clarabel.DefaultSolver(quadratic, cost, matrix, constants, cones, settings).solve()
        point = np.array(found.x[:columns])
        return np.maximum(point, 0) if hx.entropy else point

    return solve
