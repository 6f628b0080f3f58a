"""An SAA solve of the game by our method, in Numba: first-order steps, and then Newton's method.

Both run in single precision on the strategies that have weight, with BLAS and LAPACK for the
matrices. x has a column of M for each strategy, and y a row.
"""

import numpy as np
from numpy.typing import NDArray
from reference import TOLERANCE, Array
from scipy.linalg.lapack import sposv
from speg_numba import Singles, as_float, as_int, f32, i32, jit

Indices = NDArray[np.intp]


@jit()
def softmax(logs: Array) -> tuple[Array, Array]:
    logs = logs - logs.max()
    z = np.exp(np.maximum(logs, -60.0))
    total = z.sum()
    return logs - np.log(total), z / total


@jit()
def part(K: Singles, rows: Indices, columns: Indices) -> Singles:
    out = np.empty((len(rows), len(columns)), f32)
    for i in range(len(rows)):
        line = K[rows[i]]
        for j in range(len(columns)):
            out[i, j] = line[np.uintp(columns[j])]
    return out


@jit()
def step(side: Singles, size: np.float32, weight: float, new: float, old: float) -> Singles:
    """A proximal step. The result starts with the mean squares of the response and the move."""
    logs, z, pull, last, fresh = side[0], side[1], side[2], side[3], side[4]
    shrink, top, total = f32(1 / (1 + size * weight)), f32(-1e30), f32(0)
    for k in range(len(z)):
        fresh[k] = (logs[k] - size * (f32(new) * pull[k] + f32(old) * last[k])) * shrink
        top = max(top, fresh[k])
    for k in range(len(z)):
        v = max(f32(-40), fresh[k] - top) * f32(1.4426950409)
        whole = np.floor(v)
        r = v - whole
        p = (f32(1.8775767e-3) * r + f32(8.9893397e-3)) * r + f32(5.5826318e-2)
        p = ((p * r + f32(2.4015361e-1)) * r + f32(6.9315308e-1)) * r + f32(1)
        z[k] = as_float(i32(as_int(p) + i32(i32(whole) << 23)))
        total += z[k]
    shift, scale, moved, mean, square = top + np.log(total), f32(1) / total, f32(0), f32(0), f32(0)
    for k in range(len(z)):
        weight_k, change, response = z[k] * scale, fresh[k] - shift - logs[k], pull[k] - last[k]
        moved += weight_k * change * change
        mean += weight_k * response
        square += weight_k * response * response
        z[k], logs[k], last[k] = weight_k, fresh[k] - shift, pull[k]
    fresh[0], fresh[1] = square - mean * mean, moved
    return np.asarray(fresh)


@jit()
def residuals(K: Singles, u: Array, v: Array, mu: float, nu: float) -> tuple[Array, ...]:
    (u, x), (v, y) = softmax(u), softmax(v)
    g, h = (y.astype(f32) @ K).astype(np.float64), (K @ x.astype(f32)).astype(np.float64)
    F, G = g + mu * u, nu * v - h
    return u, v, x, y, g, h, F - x @ F, G - y @ G


@jit()
def warm_up(M: Array, mu: float, nu: float) -> tuple[Singles, Array, Array]:
    K = (M - M[0].mean()).astype(f32)
    u, v, size = np.zeros(K.shape[1]), np.zeros(K.shape[0]), f32(1 / np.abs(K[0]).max())
    for iterations in (20, 30, 40, 50):
        u, v, x, y, _, _, F, G = residuals(K, u, v, mu, nu)
        columns = np.flatnonzero((x >= 1e-4 / len(x)) | (F < 0))
        rows = np.flatnonzero((y >= 1e-4 / len(y)) | (G < 0))
        B, a, b = (
            part(K, rows, columns),
            np.zeros((5, len(columns)), f32),
            np.zeros((5, len(rows)), f32),
        )
        a[0], a[1], b[0], b[1] = u[columns], x[columns], v[rows], y[rows]
        a[3], b[3], moved = b[1] @ B, B @ a[1], f32(0)
        for _ in range(iterations):
            np.dot(b[1], B, a[2])
            of_x = step(a, size, mu, 2, -1)
            np.dot(B, a[1], b[2])
            of_y = step(b, size, nu, -1, 0)
            stable = np.sqrt((of_x[1] + moved) / (of_x[0] + of_y[0]))
            size, moved = min(f32(1.5) * size, f32(0.7) * stable), of_y[1]
        u[columns], v[rows] = a[0], b[0]
    return K, u, v


@jit()
def system(
    M: Array, K: Singles, u: Array, v: Array, mu: float, nu: float, is_fine: bool
) -> tuple[float, Singles, Singles, tuple[Array, ...], Indices]:
    """The gap, and the Newton system on the heavy strategies of x."""
    u, v, x, y, g, h, F, G = residuals(K, u, v, mu, nu)
    exact_g, exact_h = (y @ M, M @ x) if is_fine else (g, h)
    gap = mu * (x @ (u - softmax(-exact_g / mu)[0])) + nu * (y @ (v - softmax(exact_h / nu)[0]))
    columns, rows = np.flatnonzero(x > 1e-3 / len(x)), np.flatnonzero(y > 1e-3 / len(y))
    if gap <= TOLERANCE:
        columns = columns[:1]
    B, roots, scales = part(K, rows, columns), np.sqrt(x[columns]), np.sqrt(y[rows] / nu)
    means, narrow_roots = (g[columns] - x @ g).astype(f32), roots.astype(f32)
    for i in range(len(rows)):
        level, scale = f32(h[rows[i]]), f32(scales[i])
        for j in range(len(columns)):
            B[i, j] = (B[i, j] - means[j] - level) * narrow_roots[j] * scale
    H = B.T @ B
    for j in range(len(columns)):
        H[j, j] += mu
    right = (scales * G[rows]).astype(f32) @ B - (roots * F[columns]).astype(f32)
    return float(gap), H, right, (u, v, x, y, F, G), columns


@jit()
def advance(
    K: Singles, state: tuple[Array, ...], columns: Indices, solved: Singles, mu: float, nu: float
) -> tuple[Array, Array]:
    u, v, x, y, F, G = state
    weights = np.zeros(len(x))
    weights[columns] = solved * np.sqrt(x[columns])
    pull = (K @ (weights - weights.sum() * x).astype(f32)).astype(np.float64)
    dv = (pull - y @ pull - G) / nu
    pull = ((y * dv * (y > 1e-3 / len(y))).astype(f32) @ K).astype(np.float64)
    du = (x @ pull - pull - F) / mu
    du[columns] = solved / np.sqrt(x[columns])
    return (
        np.minimum(u + du, np.log(x * (1 + np.maximum(du, 0)) + 0.01 / len(x))),
        np.minimum(v + dv, np.log(y * (1 + np.maximum(dv, 0)) + 0.01 / len(y))),
    )


def solve(M: Array, mu: float, nu: float) -> tuple[Array, Array]:
    (K, u, v), is_fine = warm_up(M, mu, nu), False
    for _ in range(40):
        gap, H, right, state, columns = system(M, K, u, v, mu, nu, is_fine)
        if gap > TOLERANCE:
            solved = sposv(H.T, right, lower=True, overwrite_a=True)[1]
            u, v = advance(K, state, columns, solved, mu, nu)
        elif is_fine:
            return state[2], state[3]
        is_fine = gap < 1e-7
    raise ArithmeticError("Newton's method did not converge")
