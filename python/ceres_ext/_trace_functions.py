"""The functions of NumPy that are no ufuncs, on tracers. They may work along
any axis but that of the rows."""

import functools
import math
from typing import Any, Callable

import numpy as np
from scipy import special

from ._trace_ufuncs import X, select
from ._tracers import (FUNCTION_RULES, Column, Rows, Scalar, apply, cast,
                       elementwise, from_cells, lift, objects, open_record,
                       operation, record_of, split)


def _where(condition: X, a: X, b: X) -> X:
    return elementwise(select, condition, a, b)


def _clip(x: X, a_min: X = None, a_max: X = None, *, min: X = None,
          max: X = None) -> X:
    for limit, ufunc in ((a_min, np.maximum), (min, np.maximum),
                         (a_max, np.minimum), (max, np.minimum)):
        x = +x if limit is None else apply(ufunc, x, limit)
    return x


def _select(condlist: X, choicelist: X, default: X = 0) -> X:
    pairs = list(zip(condlist, choicelist, strict=True))
    for condition, choice in reversed(pairs):
        default = np.where(condition, choice, default)
    return default


def _piecewise(x: X, condlist: X, funclist: X, *args: Any, **kwargs: Any) -> X:
    conditions = condlist if type(condlist) in (list, tuple) else [condlist]
    if len(funclist) == len(conditions) + 1:
        conditions = [*conditions,
                      ~functools.reduce(np.logical_or, conditions)]
    record = open_record([x, conditions])
    x = lift(record, x)
    result = np.zeros_like(x)
    for condition, piece in zip(conditions, funclist, strict=True):
        result[condition] = (piece(x[condition], *args, **kwargs)
                             if callable(piece) else piece)
    return result


def _full_like(x: X, fill_value: X, dtype: X = None) -> X:
    def fill(old: X, new: X) -> X:
        return operation("select", lift(old.record, True), cast(new, "f"), old)
    return elementwise(fill, x, fill_value).astype(dtype or x.dtype)


def _polyval(p: X, x: X) -> X:
    result, *others = p.coeffs if isinstance(p, np.poly1d) else p
    if not others:
        return result + np.zeros_like(x)
    for coefficient in others:
        result = apply(np.multiply, result, x) + coefficient
    return result


def _sinc(x: X) -> X:
    # The series keeps the derivatives accurate near zero.
    angle = math.pi * x
    series = 1.0
    for k in (8, 6, 4, 2):
        series = 1.0 - angle * angle * series * (1.0 / (k * (k + 1)))
    return _where(abs(angle) < 0.1, series, np.sin(angle) / angle)


def _round(x: X, decimals: int = 0) -> X:
    if decimals < 0 or x.kind != "f":
        x.record.refuse("rounds to tens, or rounds integers")
    return np.rint(x * 10.0 ** decimals) / 10.0 ** decimals


def _nan_to_num(x: X, *, nan: X = 0.0, posinf: X = np.finfo(float).max,
                neginf: X = np.finfo(float).min) -> X:
    return _select([x != x, x == math.inf, x == -math.inf],
                   [nan, posinf, neginf], x)


def _interp(x: X, *args: Any, **options: Any) -> X:
    """The data may look up a fixed table. A parameter may not."""
    if record_of([args, list(options.values())]) or not x.is_fixed():
        open_record([x, args]).refuse("interpolates with its parameters")
    return np.interp(np.asarray(x), *args, **options)


def _reduce(ufunc: Any, x: X, axis: Any = None, *,
            keepdims: bool = False) -> X:
    if type(x) is Scalar:
        return x
    cells, rows = x.cells()
    axis = rows if axis is None else range(-x.ndim, 0)[axis]
    if axis == rows:
        x.record.refuse("combines its rows, as a sum or a mean does")
    cells = objects(lambda *items: functools.reduce(ufunc, items), *(
        np.expand_dims(part, axis) for part in np.moveaxis(cells, axis, 0)))
    if keepdims:
        return from_cells(x.record, cells, rows)
    return from_cells(x.record, cells.squeeze(axis), rows + (axis > rows))


def _reduction(ufunc: Any, start: Callable[[X], X],
               usual_axis: int | None = None) -> Callable[..., X]:
    return lambda x, axis=usual_axis, **options: _reduce(
        ufunc, start(x), axis, **options)


def _as_number(x: X) -> X:
    return x.astype(int) if x.kind == "b" else x


def _mean(x: X, axis: int | None = None, **options: Any) -> X:
    total = np.sum(x, axis, **options)
    return total if axis is None else total / x.extent[axis]


def _dot(a: X, b: X) -> X:
    record = open_record([a, b])
    a, b = lift(record, a), lift(record, b)
    if a.ndim == 0 or b.ndim == 0:
        return a * b
    if a.ndim > 2 or b.ndim > 2 or _extent(a)[-1] != _extent(b)[0]:
        record.refuse("multiplies arrays of odd shapes")
    return _reduce(np.add, a * b if b.ndim == 1 else a[..., None] * b, -b.ndim)


def _extent(x: X) -> tuple[int, ...]:
    return tuple(x.shape if type(x) is np.ndarray else x.extent)


def _outer(ufunc: Any, a: X, b: X) -> X:
    record = open_record([a, b])
    a, b = lift(record, a), lift(record, b)
    if a.ndim != 1 or b.ndim != 1:
        record.refuse("takes an outer product of matrices")
    return apply(ufunc, a[:, None], b)


def _stack(arrays: X, axis: int = 0) -> X:
    record = open_record(arrays)
    items = [lift(record, x) for x in arrays]
    if len({_extent(x) for x in items}) > 1:
        record.refuse("stacks arrays of different shapes")
    parts, rows = split(record, items)
    cells = np.stack(parts, axis)
    if not rows:
        return cells
    # The stack has one kind, which each of its columns must tell.
    kind = min((x.kind for x in cells.flat), key="fib".index)
    return from_cells(record, objects(lambda x: cast(x, kind), cells),
                      rows - (range(-cells.ndim, 0)[axis] >= rows))


def _stack_vectors(axis: int, arrays: X) -> X:
    result = _stack(arrays, axis)
    if result.ndim != 2:
        arrays[0].record.refuse("joins matrices")
    return result


def _transpose(x: X) -> X:
    if x.ndim < 2:
        return x
    cells, rows = x.cells()
    return x.view(from_cells(x.record, cells.T, -1 - x.ndim - rows))


def _reshape(x: X, shape: X) -> X:
    if type(x) is not Column or x.mask is not None:
        x.record.refuse("reshapes an array of several columns")
    if shape not in (-1, (-1,), (-1, 1), (1, -1)):
        x.record.needs_all_rows = True
    extent = np.broadcast_to(0, x.record.num_rows).reshape(shape).shape
    return x.view(Column(x.record, x.step, x.kind, extent))


def _at_least_1d(x: X) -> X:
    return x if isinstance(x, Rows) else np.array([x], object)


FUNCTION_RULES.update({
    np.where: _where,
    np.clip: _clip,
    np.select: _select,
    np.piecewise: _piecewise,
    np.polyval: _polyval,
    np.interp: _interp,
    np.sinc: _sinc,
    np.i0: lambda x: apply(special.i0, x),
    np.round: _round,
    np.around: _round,
    np.nan_to_num: _nan_to_num,
    np.full_like: _full_like,
    np.zeros_like: lambda x, dtype=None: _full_like(x, 0, dtype),
    np.ones_like: lambda x, dtype=None: _full_like(x, 1, dtype),
    np.empty_like: lambda x, dtype=None: _full_like(x, math.nan, dtype),
    np.copy: lambda x: x.astype(x.dtype),
    np.real: lambda x: x,
    np.iscomplexobj: lambda x: False,
    np.shape: lambda x: x.shape,
    np.size: lambda x: x.size,
    np.ndim: lambda x: x.ndim,
    np.atleast_1d: _at_least_1d,
    np.ravel: lambda x: x if x.ndim == 1 else _reshape(x, -1),
    np.reshape: _reshape,
    np.squeeze: lambda x: _reshape(x, [n for n in x.extent if n != 1])
    if 1 in x.extent else x,
    np.transpose: _transpose,
    np.stack: _stack,
    np.vstack: functools.partial(_stack_vectors, 0),
    np.column_stack: functools.partial(_stack_vectors, 1),
    np.dot: _dot,
    np.matmul: _dot,
    np.outer: functools.partial(_outer, np.multiply),
    np.sum: _reduction(np.add, _as_number),
    np.prod: _reduction(np.multiply, _as_number),
    np.any: _reduction(np.logical_or, lambda x: x != 0),
    np.all: _reduction(np.logical_and, lambda x: x != 0),
    np.max: _reduction(np.maximum, lambda x: x),
    np.amax: _reduction(np.maximum, lambda x: x),
    np.min: _reduction(np.minimum, lambda x: x),
    np.amin: _reduction(np.minimum, lambda x: x),
    np.mean: _mean,
    np.linalg.norm: lambda x, *, axis: np.sqrt(np.sum(x * x, axis)),
})
_ufunc: Any
for _ufunc in (np.add, np.subtract, np.multiply, np.power, np.maximum,
               np.minimum, np.logaddexp):
    FUNCTION_RULES[_ufunc.reduce] = _reduction(_ufunc, _as_number, 0)
    FUNCTION_RULES[_ufunc.outer] = functools.partial(_outer, _ufunc)
