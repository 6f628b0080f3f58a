"""Table 5's SPEG with matched noise, in Numba and single precision, on many calls in lockstep.

A column is a call, so BLAS takes the products and LLVM vectorises the rest across calls. As in
pbssp, a trial step reuses the last products, with fresh noise.

The generator (xoshiro128++), the logarithm, the sine and the exponential are written out, because
Numba's own do not vectorise.
"""

from collections.abc import Callable
from typing import Any, Literal, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.random import Generator
from numpy.typing import NDArray
from reference import BATCH, EPSILON, ETA, ITERATIONS, Array

CALLS = 64
# Numba widens whatever is not cast.
f32, u32, i32 = np.float32, np.uint32, np.int32
Singles = NDArray[np.float32]
Words = NDArray[np.uint32]
Function = TypeVar("Function", bound=Callable[..., object])


def jit(inline: Literal["never", "always"] = "never") -> Callable[[Function], Function]:
    compiler = numba.njit(fastmath=True, error_model="numpy", inline=inline)
    return cast("Callable[[Function], Function]", compiler)


def bitcast(signature: object, target: object) -> Any:
    def generate(_context: object, builder: Any, _signature: object, values: Any) -> object:
        return builder.bitcast(values[0], target)

    return intrinsic(lambda _context, _value: (signature, generate))


as_float = bitcast(numba.float32(numba.int32), ir.FloatType())
as_int = bitcast(numba.int32(numba.float32), ir.IntType(32))


@jit("always")
def word(state: Words, k: int) -> Any:
    a, b, c, d = state[k], state[CALLS + k], state[2 * CALLS + k], state[3 * CALLS + k]
    ends = u32(a + d)
    c, d = u32(c ^ a), u32(d ^ b)
    state[k] = a ^ d
    state[CALLS + k] = b ^ c
    state[2 * CALLS + k] = c ^ u32(b << 9)
    state[3 * CALLS + k] = u32(d << 11) | u32(d >> 21)
    return i32(u32(u32(ends << 7) | u32(ends >> 25)) + a)


@jit()
def normals(state: Words, out: Singles) -> None:
    for i in range(0, len(out), 2):
        pair = out[i : i + 2].reshape(2 * CALLS)
        for k in range(CALLS):
            uniform = f32(i32(word(state, k) & 0x7FFFFFFF)) * f32(2.0**-31) + f32(2.0**-32)
            shifted = i32(as_int(uniform) - 0x3F3504F3)
            mantissa = as_float(i32((shifted & 0x7FFFFF) + 0x3F3504F3))
            q = (mantissa - f32(1)) / (mantissa + f32(1))
            s = q * q
            series = ((f32(4 / 7) * s + f32(4 / 5)) * s + f32(4 / 3)) * s + f32(4)
            radius = np.sqrt(abs(q * series + f32(i32(shifted >> 23)) * f32(1.3862943611)))
            bits = word(state, k)
            angle = f32(bits) * f32(2.0**-33 * np.pi)
            s = angle * angle
            sin = ((f32(-1.9515296e-4) * s + f32(8.332161e-3)) * s + f32(-0.16666655)) * s + f32(1)
            cos = ((f32(-1.3591854e-3) * s + f32(4.165578e-2)) * s + f32(-0.49999885)) * s + f32(1)
            across = radius * angle * sin
            along = as_float(i32(as_int(radius * cos) ^ i32(bits << 31)))
            pair[k] = along if bits & 2 else across
            pair[CALLS + k] = across if bits & 2 else along


@jit()
def project(side: Singles, scalars: Singles) -> None:
    """The length of each point, and the components along it of both steps' normals."""
    z, real, trial, norm, first, second = (
        side[0],
        side[3],
        side[4],
        scalars[3],
        scalars[4],
        scalars[5],
    )
    scalars[3:6] = 0
    for i in range(len(z)):
        for k in range(CALLS):
            norm[k] += z[i, k] * z[i, k]
            first[k] += z[i, k] * real[i, k]
            second[k] += z[i, k] * trial[i, k]
    for k in range(CALLS):
        norm[k] = np.sqrt(norm[k])
        first[k] /= norm[k]
        second[k] /= norm[k]


@jit()
def step(side: Singles, scalars: Singles, keep: np.float32, share: np.float32) -> None:
    """This share of the real step, and then the trial step."""
    z, logs, fresh, real, trial, total = side[0], side[1], side[2], side[3], side[4], side[5]
    deviation, first, second, top, scale = (
        scalars[0],
        scalars[1],
        scalars[2],
        scalars[6],
        scalars[7],
    )
    top[:] = -1e30
    scale[:] = 0
    for i in range(len(z)):
        for k in range(CALLS):
            change = fresh[i, k] + deviation[k] * (real[i, k] + first[k] * z[i, k])
            logs[i, k] = keep * logs[i, k] + share * change
        for k in range(CALLS):
            v = keep * logs[i, k] + fresh[i, k] + deviation[k] * (trial[i, k] + second[k] * z[i, k])
            fresh[i, k] = v
            top[k] = max(top[k], v)
    for i in range(len(z)):
        for k in range(CALLS):
            v = max(f32(-40), fresh[i, k] - top[k]) * f32(1.4426950409)
            whole = np.floor(v)
            r = v - whole
            p = (f32(1.8775767e-3) * r + f32(8.9893397e-3)) * r + f32(5.5826318e-2)
            p = ((p * r + f32(2.4015361e-1)) * r + f32(6.9315308e-1)) * r + f32(1)
            p = as_float(i32(as_int(p) + i32(i32(whole) << 23)))
            z[i, k] = p
            scale[k] += p
    for k in range(CALLS):
        scale[k] = f32(1) / scale[k]
    for i in range(len(z)):
        for k in range(CALLS):
            z[i, k] *= scale[k]
            total[i, k] += z[i, k]


@jit()
def iterate(
    pulls: tuple[Singles, ...],
    gains: Singles,
    state: Words,
    sides: tuple[Singles, ...],
    scalars: Singles,
    iterations: int,
) -> None:
    (x, y), (of_x, of_y), deviation = sides, (scalars[0], scalars[1]), f32(BATCH**-0.5)
    for iteration in range(iterations):
        for side, of_side in ((x, of_x), (y, of_y)):
            normals(state, side[3])
            normals(state, side[4])
            project(side, of_side)
        np.dot(pulls[0], y[0], x[2])
        np.dot(pulls[1], x[0], y[2])
        for k in range(CALLS):
            of_x[0, k] = -gains[0] * deviation * of_y[3, k]
            of_y[0, k] = gains[1] * deviation * of_x[3, k]
            of_y[1, k] = (of_x[4, k] - of_y[4, k]) / of_y[3, k]
            of_y[2, k] = (of_x[5, k] - of_y[5, k]) / of_y[3, k]
        step(x, of_x, f32(ETA) * gains[0], f32(iteration > 0))
        step(y, of_y, f32(ETA) * gains[1], f32(iteration > 0))


def aligned(*shape: int) -> Singles:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape))
    raw = np.zeros(size + 16, f32)
    return raw[-raw.ctypes.data % 64 // 4 :][:size].reshape(shape)


def speg(losses: Array, rng: Generator, iterations: int = ITERATIONS) -> Array:
    """For each call, a column with the sums of its trial points. Each side's size must be even."""
    gains = [1 / (ETA + EPSILON / 4 / float(np.log(n))) for n in losses.shape[::-1]]
    centred = losses - losses.mean()
    pulls = [
        np.ascontiguousarray(pull, f32) for pull in (-gains[0] * centred.T, gains[1] * centred)
    ]
    sides = tuple(aligned(6, size, CALLS) for size in losses.shape[::-1])
    for side in sides:
        side[0] = 1 / side.shape[1]
    state = rng.integers(2**32, size=4 * CALLS, dtype=u32)
    iterate(tuple(pulls), np.array(gains, f32), state, sides, aligned(2, 8, CALLS), iterations)
    return np.vstack([side[5] for side in sides], dtype=np.float64)
