"""JAX's primitive operations in NumPy, with XLA's answers at the edges: NaN, overflow, and division of integers by 0.

``ELEMENTWISE`` operations broadcast their operands. Each of the ``SHAPED`` is called with its operands, and with the
step's parameters by name. A test holds every one to XLA.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

Value: TypeAlias = Any
"""A NumPy array or scalar."""
Operation: TypeAlias = Callable[..., Value]
Axes: TypeAlias = Sequence[int]


def _special(name: str, *operands: Value) -> Value:
    from scipy import special  # which takes a tenth of a second

    return getattr(special, name)(*operands).astype(operands[-1].dtype, copy=False)


def _digamma(x: Value) -> Value:
    return np.where(x == 0, np.nan, _special("digamma", x))


def _lgamma(x: Value) -> Value:
    return np.where(x == -np.inf, np.inf, _special("gammaln", x))


def _rsqrt(x: Value) -> Value:
    return 1 / np.sqrt(x)


def _logistic(x: Value) -> Value:
    return 1 / (1 + np.exp(-x))


def _power(x: Value, y: Value) -> Value:
    return np.power(x, y.astype(x.dtype, copy=False))


def _identity(x: Value) -> Value:
    return x


def _select(flag: Value, if_false: Value, if_true: Value) -> Value:
    return np.where(flag, if_true, if_false)


def numbered_case(number: Value, *cases: Value) -> Value:
    """``select_n`` in general."""
    return np.choose(number, cases, mode="clip")


def _clamp(low: Value, x: Value, high: Value) -> Value:
    return np.minimum(np.maximum(x, low), high)


def _shift_right_logical(x: Value, places: Value) -> Value:
    unsigned = f"u{x.dtype.itemsize}"
    return (x.view(unsigned) >> places.view(unsigned)).view(x.dtype)


def _total_order(x: Value) -> Value:
    if x.dtype.kind != "f":
        return x
    bits = x.view(f"i{x.dtype.itemsize}")
    return np.where(bits < 0, bits ^ np.iinfo(bits.dtype).max, bits)


def _in_total_order(compare: Operation, x: Value, y: Value) -> Value:
    return compare(_total_order(x), _total_order(y))


def _integer_quotient(x: Value, y: Value) -> Value:
    return np.where(y == 0, ~np.zeros_like(x), (x - np.fmod(x, y)) // y)


def _integer_remainder(x: Value, y: Value) -> Value:
    return np.where(y == 0, x, np.fmod(x, y))


def integer_pow(y: int, x: Value) -> Value:
    """By repeated squaring."""
    if y < 0:
        return 1 / integer_pow(-y, x)
    if y < 2:
        return x if y else np.ones_like(x)
    half = integer_pow(y // 2, x)
    return half * half * x if y % 2 else half * half


def converter(dtype: np.dtype, shape: Axes) -> Operation:
    """To another type. The type itself is quickest, but in older NumPy it makes a scalar of an array of one entry."""
    return operator.methodcaller("astype", dtype, copy=False) if shape else dtype.type


def to_integer(dtype: np.dtype, x: Value) -> Value:
    """A real number that no integer of the type can hold becomes the nearest, and NaN becomes 0."""
    limits = np.iinfo(dtype)
    inside = np.where(np.isnan(x), 0, np.maximum(x, limits.min)).astype(dtype)
    return np.where(x >= limits.max, dtype.type(limits.max), inside)


def reinterpreted(dtype: np.dtype, x: Value) -> Value:
    """The same bits, as another type of the same width."""
    return x.view(dtype)


# Python's operators are ten times as fast as NumPy's functions on a scalar.
ELEMENTWISE: dict[str, Operation] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs", "xor")},
    **{name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")},
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "square", "sign", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "nextafter")},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")},
    **{name: partial(_special, name) for name in ("erf", "erfc", "polygamma")},
    "add_any": operator.add,
    "and": operator.and_,
    "clamp": _clamp,
    "copy": _identity,
    "digamma": _digamma,
    "div": operator.truediv,
    "erf_inv": partial(_special, "erfinv"),
    "is_finite": np.isfinite,
    "le_to": partial(_in_total_order, operator.le),
    "lgamma": _lgamma,
    "logistic": _logistic,
    "lt_to": partial(_in_total_order, operator.lt),
    "max": np.maximum,
    "min": np.minimum,
    "not": operator.invert,
    "or": operator.or_,
    "pow": _power,
    "rem": np.fmod,
    "rsqrt": _rsqrt,
    "select_n": _select,
    "shift_left": operator.lshift,
    "shift_right_arithmetic": operator.rshift,
    "shift_right_logical": _shift_right_logical,
}
ON_INTEGERS: dict[str, Operation] = {"div": _integer_quotient, "rem": _integer_remainder}
"""What takes the place of those, if the result is an integer."""


def _choose(flag: Value, if_false: Value, if_true: Value) -> Value:
    return if_true if flag else if_false


def _larger(x: Value, y: Value) -> Value:
    return x if x > y or x != x else y


def _smaller(x: Value, y: Value) -> Value:
    return x if x < y or x != x else y


ON_SCALARS: dict[Operation, Operation] = {_select: _choose, np.maximum: _larger, np.minimum: _smaller}
"""Quicker ways to the same."""


def _reduce(ufunc: np.ufunc, x: Value, *, axes: Axes) -> Value:
    return ufunc.reduce(x, tuple(axes), x.dtype)


def _extreme(ufunc: np.ufunc, x: Value, *, axes: Axes) -> Value:
    if x.size:
        return ufunc.reduce(x, tuple(axes))
    least, most = (-np.inf, np.inf) if x.dtype.kind == "f" else (np.iinfo(x.dtype).min, np.iinfo(x.dtype).max)
    return ufunc.reduce(x, tuple(axes), initial=least if ufunc is np.maximum else most)


def _place_of(function: Operation, x: Value, *, axes: Axes, index_dtype: np.dtype) -> Value:
    return function(x, axes[0]).astype(index_dtype)


def _accumulate(ufunc: np.ufunc, x: Value, *, axis: int, reverse: bool) -> Value:
    return (
        np.flip(ufunc.accumulate(np.flip(x, axis), axis, x.dtype), axis)
        if reverse
        else ufunc.accumulate(x, axis, x.dtype)
    )


def _iota(*, dtype: np.dtype, shape: Axes, dimension: int) -> Value:
    return np.broadcast_to(
        np.arange(shape[dimension], dtype=dtype).reshape(-1, *[1] * len(shape[dimension + 1 :])), shape
    )


def _transpose(x: Value, *, permutation: Axes) -> Value:
    return x.transpose(permutation)


def _reverse(x: Value, *, dimensions: Axes) -> Value:
    return np.flip(x, tuple(dimensions))


def _concatenate(*parts: Value, dimension: int) -> Value:
    return np.concatenate(parts, dimension)


def _stack(*parts: Value, axis: int) -> Value:
    return np.stack(parts, axis) if axis else np.array(parts)


def _split(x: Value, *, sizes: Axes, axis: int) -> Value:
    return np.split(x, np.cumsum(sizes[:-1], dtype=int), axis)


def _unstack(x: Value, *, axis: int) -> Value:
    return list(np.moveaxis(x, axis, 0))


def _pad(x: Value, filling: Value, *, padding_config: Sequence[Axes]) -> Value:
    """Each axis is padded before, after and between its entries. A negative padding cuts it short."""
    places, kept, shape = [], [], []
    for size, (before, after, between) in zip(x.shape, padding_config, strict=True):
        spread = max(size + between * (size - 1), 0)
        places.append(slice(max(before, 0), max(before, 0) + spread, between + 1))
        shape.append(max(before, 0) + spread + max(after, 0))
        kept.append(slice(max(-before, 0), shape[-1] - max(-after, 0)))
    padded = np.full(shape, filling)
    padded[tuple(places)] = x
    return padded[tuple(kept)]


def _sort(*columns: Value, dimension: int, num_keys: int) -> Value:
    if len(columns) == 1:
        return [np.sort(columns[0], dimension, kind="stable" if columns[0].dtype.kind == "f" else None)]
    order = np.lexsort(columns[:num_keys][::-1], dimension)
    return [np.take_along_axis(column, order, dimension) for column in columns]


def _dot(x: Value, y: Value, *, dimension_numbers: tuple[tuple[Axes, Axes], tuple[Axes, Axes]]) -> Value:
    (x_summed, y_summed), (x_batch, y_batch) = dimension_numbers
    x_own = [axis for axis in range(x.ndim) if axis not in (*x_summed, *x_batch)]
    y_own = [axis for axis in range(y.ndim) if axis not in (*y_summed, *y_batch)]
    batch, rows, summed = ([x.shape[axis] for axis in axes] for axes in (x_batch, x_own, x_summed))
    columns = [y.shape[axis] for axis in y_own]
    x = x.transpose((*x_batch, *x_own, *x_summed)).reshape([math.prod(part) for part in (batch, rows, summed)])
    y = y.transpose((*y_batch, *y_summed, *y_own)).reshape([math.prod(part) for part in (batch, summed, columns)])
    return (x @ y).reshape((*batch, *rows, *columns))


def _correlate(signals: Value, filters: Value) -> Value:
    """Along the last of three axes. The middle one is summed over."""
    windows = np.lib.stride_tricks.sliding_window_view(signals, filters.shape[-1], axis=-1)
    return np.einsum("ncwk,ock->now", windows, filters)


def _for_each_matrix(factorise: Operation, matrices: Value) -> Value:
    """NumPy refuses a whole batch for one matrix, where XLA gives NaN for that one."""
    try:
        return factorise(matrices)
    except np.linalg.LinAlgError:
        if matrices.ndim == 2:
            return np.nan * factorise(np.eye(len(matrices), dtype=matrices.dtype))
        return np.array([_for_each_matrix(factorise, each) for each in matrices])


def _cholesky(matrices: Value) -> Value:
    return _for_each_matrix(np.linalg.cholesky, matrices)


def _vectors_and_values(lower: bool, matrices: Value) -> Value:
    values, vectors = np.linalg.eigh(matrices, "L" if lower else "U")
    return np.concatenate([vectors, values[..., None, :]], axis=-2)


def _eigh(matrices: Value, *, lower: bool) -> Value:
    both = _for_each_matrix(partial(_vectors_and_values, lower), matrices)
    return [both[..., :-1, :], both[..., -1, :]]


SHAPED: dict[str, Operation] = {
    "argmax": partial(_place_of, np.argmax),
    "argmin": partial(_place_of, np.argmin),
    "cholesky": _cholesky,
    "concatenate": _concatenate,
    "conv_general_dilated": _correlate,
    "cummax": partial(_accumulate, np.maximum),
    "cummin": partial(_accumulate, np.minimum),
    "cumprod": partial(_accumulate, np.multiply),
    "cumsum": partial(_accumulate, np.add),
    "dot_general": _dot,
    "eigh": _eigh,
    "iota": _iota,
    "pad": _pad,
    "reduce_and": partial(_reduce, np.bitwise_and),
    "reduce_max": partial(_extreme, np.maximum),
    "reduce_min": partial(_extreme, np.minimum),
    "reduce_or": partial(_reduce, np.bitwise_or),
    "reduce_prod": partial(_reduce, np.multiply),
    "reduce_sum": partial(_reduce, np.add),
    "rev": _reverse,
    "sort": _sort,
    "split": _split,
    "stack": _stack,
    "transpose": _transpose,
    "unstack": _unstack,
}
