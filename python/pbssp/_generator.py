"""NumPy's `Generator`, with its common laws on our SIMD samplers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._lib import Sampler

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

_COUNTS = ("binomial", "poisson")
_INTEGER = (int, np.integer)
_LIMITS: dict[type, tuple[int, int]] = {
    kind: (np.iinfo(kind).min, min(np.iinfo(kind).max, 2**63 - 1))
    for kind in (int, *(np.dtype(code).type for code in "bBhHiIlLqQ"))
} | dict.fromkeys((bool, np.bool_), (0, 1))
_BAD_ARGUMENT = (TypeError, ValueError, OverflowError)


class Generator(np.random.Generator):
    """A `numpy.random.Generator` that draws the common laws several times as fast.

    `seed` is whatever `numpy.random.default_rng` takes. Given a generator or a bit generator, this
    one shares its state.

    The methods that are defined here take NumPy's arguments and raise NumPy's errors, but give other
    draws. Their laws are exact, and their bits are the same on every CPU and in every release. The
    other methods are NumPy's. All the state is in `bit_generator`, and threads may share it.

    >>> rng = Generator(7)
    >>> rng.normal([0, 100], 1, size=(2, 2)).round(2)
    array([[ -0.68, 101.41],
           [  1.4 , 100.95]])
    >>> rng.poisson(3.5, 6)
    array([4, 5, 6, 3, 3, 3])
    """

    __slots__ = ("_sampler",)

    def __init__(self, seed: Any = None) -> None:
        bit_generator = np.random.default_rng(seed).bit_generator
        super().__init__(bit_generator)
        self._sampler = Sampler(bit_generator)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.bit_generator,)

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        """Uniform draws from [0, 1)."""
        return self._standard("random", (), size, dtype, out)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        """Uniform draws from `low` to `high`."""
        return self._draw("uniform", (low, high), size)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        """Normal draws of mean 0 and standard deviation 1."""
        return self._standard("standard_normal", (), size, dtype, out)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        """Normal draws of mean `loc` and standard deviation `scale`."""
        return self._draw("normal", (loc, scale), size)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        """Draws whose logarithms are normal, of this `mean` and standard deviation `sigma`."""
        return self._draw("lognormal", (mean, sigma), size)

    def standard_exponential(
        self, size: Any = None, dtype: Any = np.float64, method: str = "zig", out: Any = None
    ) -> Any:
        """Exponential draws of mean 1. Every `method` gives the same ones."""
        return self._standard("standard_exponential", (), size, dtype, out)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        """Exponential draws of mean `scale`."""
        return self._draw("exponential", (scale,), size)

    def standard_gamma(
        self, shape: Any, size: Any = None, dtype: Any = np.float64, out: Any = None
    ) -> Any:
        """Gamma draws of mean and variance `shape`."""
        return self._standard("standard_gamma", (shape,), size, dtype, out)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        """Gamma draws of mean `shape * scale` and variance `shape * scale**2`."""
        return self._draw("gamma", (shape, scale), size)

    def chisquare(self, df: Any, size: Any = None) -> Any:
        """Chi-square draws of `df` degrees of freedom."""
        return self._draw("chisquare", (df,), size)

    def beta(self, a: Any, b: Any, size: Any = None) -> Any:
        """Beta draws of mean `a / (a + b)`."""
        return self._draw("beta", (a, b), size)

    def standard_t(self, df: Any, size: Any = None) -> Any:
        """Draws from Student's t law of `df` degrees of freedom."""
        return self._draw("standard_t", (df,), size)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        """The numbers of successes in `n` trials of chance `p`."""
        return self._draw("binomial", (n, p), size)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        """Poisson draws of mean `lam`."""
        return self._draw("poisson", (lam,), size)

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        """Integers from `low` to below `high`, or with `endpoint` to `high`. One bound is `high`."""
        least, top = (0, low) if high is None else (low, high)
        cut = 0 if endpoint else 1
        if size is None and type(least) is type(top) is int and isinstance(dtype, type):
            lowest, highest = _LIMITS.get(dtype, (0, -1))
            if lowest <= least <= top - cut <= highest:
                return dtype(self._sampler.integer(least, top - cut))
        try:
            draws = self._integers(least, top, size, np.dtype(dtype), cut)
        except _BAD_ARGUMENT:
            draws = None
        if draws is None:
            return super().integers(low, high, size, dtype, endpoint)
        if size is None and not draws.ndim:
            return draws.item() if dtype is int or dtype is bool else draws[()]
        return draws

    def _integers(
        self, low: Any, high: Any, size: Any, dtype: np.dtype[Any], cut: int
    ) -> NDArray[Any] | None:
        if dtype.kind not in "iub" or not dtype.isnative:
            return None
        last: Any
        if isinstance(low, _INTEGER) and isinstance(high, _INTEGER):
            out, low = np.empty(() if size is None else size, dtype), int(low)
            last = top = int(high) - cut
        else:
            low, high = _whole(low), _whole(high)
            out = np.empty(np.broadcast(low, high).shape if size is None else size, dtype)
            stored = np.dtype(np.uint8) if dtype.kind == "b" else dtype
            limits, top = np.iinfo(stored), int(high.max()) - cut
            ends = int(low.min()), int(low.max()), int(high.min()) - cut, top
            if min(ends) < limits.min or max(ends) > limits.max:
                return None
            # A `high` just beyond the type wraps round, and the subtraction wraps it back.
            kind = object if high.dtype == object else stored
            last = np.subtract(high.astype(kind), np.array(cut, kind))
            low, last = (_along(np.asarray(end, stored), out.shape) for end in (low, last))
        if dtype.kind == "b" and top > 1:
            return None
        done = self._sampler.integers(low, last, _with_axis(out), dtype.kind == "i")
        return out if done else None

    def _draw(self, law: str, parameters: tuple[Any, ...], size: Any) -> Any:
        if size is None:
            draw = self._sampler.one(law, parameters, False)
            if draw is not None:
                return draw
        dtype = np.int64 if law in _COUNTS else np.float64
        # The usual call has numbers and a plain size, and needs no broadcasting.
        if (type(size) is int or type(size) is tuple) and size != ():
            try:
                out = np.empty(size, dtype)
            except _BAD_ARGUMENT:
                pass
            else:
                if self._sampler.fill(law, parameters, out, False):
                    return out
                del out
        return self._fill(law, parameters, size, dtype, {})

    def _standard(
        self, law: str, parameters: tuple[Any, ...], size: Any, dtype: Any, out: Any
    ) -> Any:
        if out is None:
            if size is None and (dtype is np.float64 or dtype is np.float32):
                draw = self._sampler.one(law, parameters, dtype is np.float32)
                if draw is not None:
                    return draw
            elif dtype is np.float64 or dtype is float:
                return self._draw(law, parameters, size)
        return self._fill(law, parameters, size, dtype, {"dtype": dtype, "out": out})

    def _fill(
        self, law: str, parameters: tuple[Any, ...], size: Any, dtype: Any, options: dict[str, Any]
    ) -> Any:
        """Draws from `law`. Whatever we refuse goes to NumPy, so that the error is NumPy's own."""
        given = options.get("out")
        try:
            arrays = _arrays(law, parameters)
            out = _output(law, arrays, size, dtype, given)
            done = self._sampler.fill(law, _lists(arrays, out.shape), _with_axis(out), True)
        except _BAD_ARGUMENT:
            out, done = None, False
        if out is None or not (done or out.size):
            return getattr(super(), law)(*parameters, size=size, **options)
        if not done:
            getattr(np.random.default_rng(0), law)(*parameters, size=size, **options)
            # That raised nothing, so a parameter is NaN or infinite. Its places get NumPy's draws.
            arrays = tuple(np.asarray(array, float) for array in arrays)
            odd = ~np.isfinite(np.broadcast_arrays(*arrays)).all(axis=0)
            arrays = tuple(np.where(odd, 1.0, array) for array in arrays)
            odd |= not self._sampler.fill(law, _lists(arrays, out.shape), _with_axis(out), True)
            np.copyto(out, getattr(super(), law)(*parameters, size=out.shape), where=odd)
        return out.item() if size is None and given is None and not out.ndim else out


def _with_axis(out: NDArray[Any]) -> NDArray[Any]:
    return out if out.ndim else out[None]


def _arrays(law: str, parameters: tuple[Any, ...]) -> tuple[Any, ...]:
    """Each parameter as a number or an array, converted as NumPy converts it."""
    if law != "binomial":
        return tuple(map(_array, parameters))
    trials = parameters[0]
    if type(trials) is not int:
        trials = np.asarray(_array(trials, np.int64), np.int64)
        if (trials < 0).any():
            raise ValueError
        trials = trials.astype(np.uint64)
    return trials, _array(parameters[1])


def _array(value: Any, dtype: type = np.float64) -> Any:
    if isinstance(value, float | int):
        return value
    if isinstance(value, np.ndarray | memoryview | str | bytes):
        return np.asarray(value).astype(dtype, casting="safe", copy=False)
    return np.asarray(value, dtype)


def _whole(bound: ArrayLike) -> NDArray[Any]:
    """Bounds as integers, of Python's if NumPy's might not hold them."""
    array = np.asarray(bound)
    if array.dtype.kind in "iub":
        return array
    return np.asarray(np.frompyfunc(int, 1, 1)(np.asarray(bound, object)), object)


def _output(law: str, arrays: tuple[Any, ...], size: Any, dtype: Any, out: Any) -> NDArray[Any]:
    """The array to fill."""
    if law not in _COUNTS and dtype is not np.float64 and np.dtype(dtype) not in ("=f8", "=f4"):
        raise TypeError
    if out is None:
        return np.empty(np.broadcast(0, *arrays).shape if size is None else size, dtype)
    if not isinstance(out, np.ndarray) or out.dtype != np.dtype(dtype):
        raise TypeError
    if size is not None and out.shape != np.broadcast_to(0, size).shape:
        raise ValueError
    if arrays and not out.flags.c_contiguous:
        raise ValueError
    return out


def _lists(arrays: tuple[Any, ...], shape: tuple[int, ...]) -> tuple[Any, ...]:
    return tuple([_along(one, shape) if isinstance(one, np.ndarray) else one for one in arrays])


def _along(array: NDArray[Any], shape: tuple[int, ...]) -> memoryview:
    """A list that, repeated along an array of `shape`, is `array` broadcast to it."""
    if array.ndim > len(shape):
        raise ValueError
    while array.ndim and array.shape[0] == 1:
        array = array[0, ...]
    last = shape[len(shape) - array.ndim :]
    if array.shape != last:
        array = np.broadcast_to(array, last)
    return np.require(array, requirements=["C", "A"]).reshape(-1).data
