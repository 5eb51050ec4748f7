"""What a user's function is given in place of its data and its parameters.

A tracer stands for an array, and records what happens to one of its rows. Each
operation either has NumPy's meaning exactly, or is refused. All that mixes
rows is refused, and so is turning a parameter into a plain number.
"""

import math
from typing import Any, Callable, Iterator

import numpy as np

from ._recording import Array, Recording

# _trace_ufuncs.py and _trace_functions.py fill these. A rule for a ufunc takes
# Values of one shape. One for a function takes what the user has passed.
UFUNC_RULES: dict[Any, Callable[..., Any]] = {}
FUNCTION_RULES: dict[Any, Callable[..., Any]] = {}

# The most numbers that an array may have for each row.
MAX_CELLS = 1000

_NEEDS_ARRAY = "needs a real array, as np.asarray and compiled code do"
_KINDS: dict[type, str] = {float: "f", np.float64: "f", int: "i", bool: "b"}
_DTYPES = {"f": np.dtype(float), "i": np.dtype(int), "b": np.dtype(bool)}


def _operator(ufunc: Any) -> Callable[..., Any]:
    return lambda *operands: apply(ufunc, *operands)


def _operators(ufunc: Any) -> tuple[Callable[..., Any], ...]:
    """The plain, the reflected and the in-place form."""
    return (_operator(ufunc), lambda a, b: apply(ufunc, b, a),
            lambda a, b: a.overwrite(apply(ufunc, a, b)))


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *args, **kwargs: function(self, *args, **kwargs)


class Tracer:
    __slots__ = ("record", "extent", "kind")
    record: Recording
    # The shape. Reading `shape` itself tells the function the number of rows.
    extent: tuple[int, ...]
    # That of the dtype: "f", "i" or "b".
    kind: str

    # These make NumPy's matrices and pandas leave operators to us.
    __array_priority__ = 100.0
    __pandas_priority__ = 10000

    __add__, __radd__, __iadd__ = _operators(np.add)
    __sub__, __rsub__, __isub__ = _operators(np.subtract)
    __mul__, __rmul__, __imul__ = _operators(np.multiply)
    __truediv__, __rtruediv__, __itruediv__ = _operators(np.divide)
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operators(np.floor_divide)
    __mod__, __rmod__, __imod__ = _operators(np.mod)
    __pow__, __rpow__, __ipow__ = _operators(np.power)
    __and__, __rand__, __iand__ = _operators(np.bitwise_and)
    __or__, __ror__, __ior__ = _operators(np.bitwise_or)
    __xor__, __rxor__, __ixor__ = _operators(np.bitwise_xor)
    __matmul__, __rmatmul__, __imatmul__ = _operators(np.matmul)
    __neg__, __pos__ = _operator(np.negative), _operator(np.positive)
    __abs__, __invert__ = _operator(np.absolute), _operator(np.invert)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)

    all, any = _method(np.all), _method(np.any)
    sum, prod, mean = _method(np.sum), _method(np.prod), _method(np.mean)
    max, min, dot = _method(np.max), _method(np.min), _method(np.dot)
    copy, ravel = _method(np.copy), _method(np.ravel)
    round, squeeze = _method(np.round), _method(np.squeeze)
    transpose = _method(np.transpose)
    T, real = property(_method(np.transpose)), property(_method(np.real))

    @property
    def ndim(self) -> int:
        return len(self.extent)

    @property
    def dtype(self) -> Any:
        return _DTYPES[self.kind]

    @property
    def shape(self) -> tuple[int, ...]:
        if self.extent:
            self.record.needs_all_rows = True
        return self.extent

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return np.clip(self, min, max)

    def flatten(self) -> Any:
        return self.ravel().copy()

    def reshape(self, *shape: Any) -> Any:
        return np.reshape(self, shape[0] if len(shape) == 1 else shape)

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        dtype = np.dtype(dtype)
        if dtype not in _DTYPES.values():
            self.record.refuse(f"converts to {dtype}")
        if dtype == self.dtype and not copy:
            return self
        return elementwise(lambda x: cast(x, dtype.kind), self)

    def overwrite(self, result: Any) -> Any:
        """Gives what `self op= ...` leaves under the name of `self`."""
        if not self.record.is_open:
            return result
        self.record.refuse("changes an array of several columns in place")

    def concrete(self) -> Any:
        """What the tracer stands for at the point of its call."""
        raise NotImplementedError

    def plain(self, what: str) -> Any:
        """A tracer that the function has kept beyond the call, as in a cache,
        acts as its value. During the call, that would hide a dependence."""
        if self.record.is_open:
            self.record.refuse(what)
        return self.concrete()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(self.__class__, name):
            raise AttributeError(name)
        return getattr(self.plain(f"uses .{name}"), name)

    def __float__(self) -> float:
        return float(self.plain("needs a plain number, as `math` does"))

    def __int__(self) -> int:
        return int(self.plain("needs a plain integer"))

    def __bool__(self) -> bool:
        return bool(self.plain("branches on its data"))

    def __format__(self, style: str) -> str:
        return format(self.plain("prints its arguments"), style)

    def __repr__(self) -> str:
        return repr(self.concrete())

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any,
                        **options: Any) -> Any:
        if method == "__call__":
            return (_apply_with_options(ufunc, operands, **options) if options
                    else apply(ufunc, *operands))
        return self.__array_function__(getattr(ufunc, method), (), operands,
                                       options)

    def __array_function__(self, function: Any, types: Any, args: Any,
                           kwargs: dict[str, Any]) -> Any:
        if not self.record.is_open:
            return function(*_thawed(args), **kwargs)
        if function not in FUNCTION_RULES:
            self.record.refuse(f"calls {function.__name__}")
        try:
            return FUNCTION_RULES[function](*args, **kwargs)
        except (TypeError, AttributeError):
            self.record.refuse(f"calls {function.__name__} in a rare way")


class Value(Tracer):
    """One step of the recording."""

    __slots__ = ("step", "mask", "is_shared")

    def __init__(self, record: Recording, step: int, kind: str = "f",
                 extent: tuple[int, ...] = (), mask: int | None = None):
        self.record = record
        self.step = step
        self.kind = kind
        self.extent = extent
        # For x[condition]: the step of the condition.
        self.mask = mask
        # Whether a view shares the memory that this stands for.
        self.is_shared = False

    def concrete(self) -> Any:
        values = np.asarray(self.record.evaluate(self.step), self.dtype)
        if not self.extent:
            return values[()]
        values = np.broadcast_to(values, self.record.num_rows)
        if self.mask is None:
            return values.reshape(self.extent)
        return values[np.asarray(self.record.evaluate(self.mask), bool)]

    def is_fixed(self) -> bool:
        """Whether it depends on no parameter."""
        return not any(self.record.parameters_of(step)
                       for step in (self.step, self.mask) if step is not None)


class Scalar(Value):
    """A number that all rows share. NumPy takes it for any other object, so a
    list of these becomes an array of objects."""

    __slots__ = ()

    # The function's tests of types must come out as in a real call.
    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return self.dtype.type

    def overwrite(self, result: Any) -> Any:
        return result

    def __bool__(self) -> bool:
        holds = bool(self.concrete())
        if self.record.is_open and not self.is_fixed():
            self.record.assumptions.append((self.step, holds))
        return holds

    def __getattr__(self, name: str) -> Any:
        # On an array of objects, np.exp calls the method exp of each.
        ufunc = None if name.startswith("_") else vars(np).get(name)
        if isinstance(ufunc, np.ufunc):
            return lambda *others: apply(ufunc, self, *others)
        return super().__getattr__(name)


class Rows(Tracer):
    """An array with an axis of rows."""

    __slots__ = ()

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return np.ndarray

    def cells(self) -> tuple[Array, int]:
        """An array of Values in which the axis of rows has the length 1, and
        that axis, counted from the end as a negative number."""
        raise NotImplementedError

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        if not self.record.is_open:
            return iter(self.concrete())
        return iter([self[i] for i in range(self.extent[0])])

    def __getitem__(self, key: Any) -> Any:
        if not self.record.is_open:
            return self.concrete()[_thawed(key)]
        cells, axis = self.cells()
        keys = list(key) if type(key) is tuple else [key]
        if not all(k is None or k is ... or type(k) in (int, slice)
                   or issubclass(type(k), np.integer) for k in keys):
            self.record.refuse("indexes its data by an array")
        if not any(k is ... for k in keys):
            keys.append(...)
        gap = keys.index(...)
        keys[gap:gap + 1] = [slice(None)] * (
            cells.ndim + 1 - sum(k is not None for k in keys))
        place = [i for i, k in enumerate(keys) if k is not None][axis]
        if keys[place] != slice(None):
            self.record.refuse("picks or moves rows")
        axis = -sum(k is None or type(k) is slice for k in keys[place:])
        return self.view(from_cells(self.record, cells[tuple(keys)], axis))

    def __setitem__(self, key: Any, value: Any) -> None:
        self.record.refuse("assigns to a part of an array")

    def view(self, other: "Rows") -> "Rows":
        """Notes that both stand for the same memory, and returns the other."""
        for tracer in (self, other):
            if type(tracer) is Column:
                tracer.is_shared = True
        return other


class Column(Value, Rows):
    """An array with one number for each row, in the order of `ravel`."""

    __slots__ = ()

    @property
    def shape(self) -> tuple[int, ...]:
        if self.mask is None:
            return super().shape
        return tuple(self.plain("counts the rows that it has picked").shape)

    def cells(self) -> tuple[Array, int]:
        if self.mask is not None or self.record.num_rows not in self.extent:
            self.record.refuse("broadcasts a grid or some of the rows")
        cells = np.empty((1,) * self.ndim, object)
        cells[(0,) * self.ndim] = Scalar(self.record, self.step, self.kind)
        return cells, self.extent.index(self.record.num_rows) - self.ndim

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if not self.is_fixed():
            return np.asarray(self.plain(_NEEDS_ARRAY), dtype)
        # The data itself can be handed out. It is read-only.
        values: Array = np.asarray(self.concrete(), dtype)
        self.is_shared = True
        self.record.note_real_data()
        if copy:
            return values.copy()
        if self.mask is None and values.dtype == self.dtype:
            self.record.lent[id(values)] = (values, self.step)
        return values

    def _picked(self, key: Any) -> tuple[Value, int] | None:
        """For a condition: itself, and the mask of the rows that it picks."""
        if type(key) not in (Column, np.ndarray) or key.dtype != bool:
            return None
        key = lift(self.record, key)
        if (type(key) is not Column or key.mask != self.mask
                or key.extent != self.extent):
            self.record.refuse("picks or moves rows")
        return key, (key.step if self.mask is None
                     else self.record.step("multiply", self.mask, key.step))

    def __getitem__(self, key: Any) -> Any:
        picked = self._picked(key) if self.record.is_open else None
        if picked is None:
            return super().__getitem__(key)
        return Column(self.record, self.step, self.kind,
                      (self.record.num_rows,), picked[1])

    def __setitem__(self, key: Any, value: Any) -> None:
        value = lift(self.record, value)
        if key is ... or (type(key) is slice and key == slice(None)):
            self.overwrite(operation("select", lift(self.record, True),
                                     cast(value, self.kind), self,
                                     kind=self.kind))
            return
        picked = self._picked(key)
        if picked is None or not (type(value) is Scalar or (
                type(value) is Column and value.mask == picked[1])):
            self.record.refuse("assigns to a part of an array")
        step = self.record.step("select", picked[0].step,
                                cast(value, self.kind).step, self.step)
        self.overwrite(
            Column(self.record, step, self.kind, self.extent, self.mask))

    def overwrite(self, result: Any) -> Any:
        if not self.record.is_open:
            return result
        if self.is_shared or type(result) is not Column or (
                result.extent, result.mask) != (self.extent, self.mask) or (
                self.kind not in ("f", result.kind)):
            self.record.refuse("changes its data or a view in place")
        self.step = result.step
        return self


class Stack(Rows):
    """An array with several numbers for each row. If `grid` is set, the rows
    have that shape, and follow one axis of columns."""

    __slots__ = ("_cells", "_axis", "_grid")

    def __init__(self, record: Recording, cells: Array, axis: int,
                 grid: tuple[int, ...] = ()):
        if not 0 < cells.size <= MAX_CELLS:
            record.refuse(f"has {cells.size} numbers for each row")
        self.record = record
        self._cells, self._axis, self._grid = cells, axis, grid
        extent = list(cells.shape)
        extent[axis] = record.num_rows
        self.extent = (len(cells), *grid) if grid else tuple(extent)
        kinds = {cell.kind for cell in cells.flat}
        self.kind = min(kinds, key="fib".index)

    def cells(self) -> tuple[Array, int]:
        if self._grid:
            self.record.refuse("computes on a whole grid of coordinates")
        return self._cells, self._axis

    def concrete(self) -> Any:
        rows = self.record.num_rows
        cells = self._cells.squeeze(self._axis)
        values = np.array([np.broadcast_to(cell.concrete(), rows)
                           for cell in cells.flat]).reshape(*cells.shape, rows)
        return np.moveaxis(values, -1, self._axis).reshape(self.extent)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if not all(cell.is_fixed() for cell in self._cells.flat):
            self.plain(_NEEDS_ARRAY)
        self.record.note_real_data()
        values: Array = np.asarray(self.concrete(), dtype)
        values.flags.writeable = bool(copy)
        return values

    def __len__(self) -> int:
        is_rows = not self._grid and self._axis == -self.ndim
        return self.shape[0] if is_rows else self.extent[0]

    def __getitem__(self, key: Any) -> Any:
        if not (self.record.is_open and type(key) is int and self._axis == -1
                and self._cells.ndim == 2):
            return super().__getitem__(key)
        return self.view(Column(self.record, self._cells[key, 0].step,
                                self.kind, self.extent[1:]))


_VALUES = (Scalar, Column)


def _thawed(x: Any) -> Any:
    """Replaces the tracers of calls that are over by their values."""
    if type(x) in (list, tuple):
        return type(x)(map(_thawed, x))
    is_over = isinstance(x, Tracer) and not x.record.is_open
    return x.concrete() if is_over else x


def record_of(x: Any) -> Recording | None:
    """The open recording of a tracer, or of one in nested lists."""
    if isinstance(x, Tracer):
        return x.record if x.record.is_open else None
    if type(x) in (list, tuple):
        for item in x:
            record = record_of(item)
            if record is not None:
                return record
    return None


def open_record(operands: Any) -> Recording:
    record = record_of(operands)
    if record is None:
        raise TypeError("The operands hold no tracer.")
    return record


def objects(function: Callable[..., Any], *arrays: Array) -> Array:
    """Maps arrays of tracers, which NumPy itself must not look into."""
    together = np.broadcast(*arrays)
    results = np.empty(together.shape, object)
    flat = results.reshape(-1)
    for i, items in enumerate(together):
        flat[i] = function(*items)
    return results


def from_cells(record: Recording, cells: Array, axis: int) -> Rows:
    stack = Stack(record, cells, axis)
    if cells.size > 1:
        return stack
    return Column(record, cells.flat[0].step, stack.kind, stack.extent)


def lift(record: Recording, x: Any) -> Any:
    """Gives a tracer, or an array of Scalars for one without rows."""
    if type(x) in _KINDS:
        return Scalar(record, record.constant(float(x)), _KINDS[type(x)])
    if isinstance(x, Tracer):
        return x if x.record is record else lift(record, x.concrete())
    if type(x) in (list, tuple) and any(isinstance(i, Rows) for i in x):
        return FUNCTION_RULES[np.stack](x)
    if not (type(x) in (np.ndarray, list, tuple) or isinstance(x, np.generic)
            or type(x).__module__.startswith("pandas")):
        record.refuse(f"computes with a {type(x).__name__}")
    x = np.asarray(x)
    if x.dtype.kind not in "fiubO" or x.dtype.itemsize > 8:
        record.refuse(f"computes with {x.dtype}")
    if x.ndim == 0:
        return _lift_number(record, x.item())
    kind, rows = x.dtype.kind.replace("u", "i"), record.num_rows
    if kind != "O" and x.size == rows:
        step = record.lent[id(x)][1] if id(x) in record.lent else None
        return Column(record, record.capture(x) if step is None else step,
                      kind, x.shape)
    if kind != "O" and x.ndim == 2 and rows in x.shape and (
            x.size <= MAX_CELLS * rows):
        axis = -1 if x.shape[1] == rows else -2
        steps = np.array([record.capture(column)
                          for column in np.moveaxis(x, axis, -1)])
        return Stack(record, objects(lambda i: Scalar(record, int(i), kind),
                                     np.expand_dims(steps, axis)), axis)
    if x.size > MAX_CELLS:
        record.refuse("computes with a large array that does not fit the rows")
    return objects(lambda item: _lift_number(record, item), x)


def _lift_number(record: Recording, x: Any) -> Scalar:
    if type(x) is not Scalar and not np.isscalar(x):
        record.refuse("keeps arrays in an array")
    number: Scalar = lift(record, x)
    return number


def operation(name: str, a: Value, *others: Value, kind: str = "f") -> Value:
    """Records a step on Scalars, and Columns of one shape."""
    record, steps = a.record, [a.step]
    for x in others:
        steps.append(x.step)
        if not a.extent:
            a = x
        elif x.extent and (x.extent != a.extent or x.mask != a.mask):
            record.refuse("combines different rows")
    return type(a)(record, record.step(name, *steps), kind, a.extent, a.mask)


def cast(x: Value, kind: str) -> Value:
    """A copy of that kind."""
    if kind == "b" != x.kind:
        x = x != 0
    elif kind == "i" and x.kind == "f":
        x = apply(np.trunc, x)
    return type(x)(x.record, x.step, kind, x.extent, x.mask)


def split(record: Recording, items: list[Any]) -> tuple[list[Array], int]:
    """The cells of lifted items, and their one axis of rows, or 0."""
    arrays, axes = [], set()
    for item in items:
        if isinstance(item, Rows):
            item, axis = item.cells()
            axes.add(axis)
        elif type(item) is Scalar:
            item = np.array([item], object).reshape(())
        arrays.append(item)
    axis = min(axes, default=0)
    if len(axes) > 1 or any(0 < -axis <= cells.ndim and cells.shape[axis] != 1
                            for cells in arrays):
        record.refuse("combines different rows")
    return arrays, axis


def elementwise(rule: Callable[..., Value], *operands: Any) -> Any:
    """Calls a rule on Values, with NumPy's broadcasting."""
    record = open_record(operands)
    items = [lift(record, x) for x in operands]
    extent: tuple[int, ...] = ()
    for item in items:
        if type(item) is Column and extent in ((), item.extent):
            extent = item.extent
        elif type(item) is not Scalar:
            arrays, axis = split(record, items)
            cells = objects(rule, *arrays)
            return from_cells(record, cells, axis) if axis else cells
    return rule(*items)


def apply(ufunc: Any, *operands: Any) -> Any:
    a, b, rule = operands[0], operands[-1], UFUNC_RULES.get(ufunc)
    # Tracing takes much of a small fit's time, so usual operands go straight
    # to their rule.
    if rule and len(operands) < 3:
        if type(a) in _KINDS and type(b) in _VALUES and b.record.is_open:
            return rule(lift(b.record, a), b)
        if type(a) in _VALUES and a.record.is_open:
            if type(b) in _KINDS:
                return rule(a, lift(a.record, b))
            if type(b) in _VALUES and b.record is a.record and (
                    a.extent == b.extent or not a.extent or not b.extent):
                return rule(*operands)
    record = record_of(operands)
    if record is None:
        return ufunc(*_thawed(operands))
    if rule is not None:
        return elementwise(rule, *operands)
    if ufunc in FUNCTION_RULES:
        return FUNCTION_RULES[ufunc](*operands)
    return on_data_alone(ufunc, *operands)


def on_data_alone(ufunc: Any, *operands: Any) -> Any:
    """A ufunc without a rule can still make a new column of the data."""
    record = open_record(operands)

    def rule(*items: Value) -> Value:
        if not all(x.is_fixed() for x in items):
            record.refuse(f"calls {ufunc.__name__}")
        made = lift(record, ufunc(*(
            np.asarray(record.evaluate(x.step), x.dtype) for x in items)))
        # The sum has the shape of the result.
        like = sum(items, Scalar(record, record.constant(0.0)))
        return type(like)(record, made.step, made.kind, like.extent, like.mask)

    if ufunc.signature or ufunc.nout != 1:
        record.refuse(f"calls {ufunc.__name__}")
    return elementwise(rule, *operands)


def _apply_with_options(ufunc: Any, operands: Any, out: Any = None,
                        where: Any = True, dtype: Any = None,
                        **others: Any) -> Any:
    record = record_of([operands, out, where])
    if record is None:
        return ufunc(*_thawed(operands), out=out, where=_thawed(where),
                     dtype=dtype, **others)
    if others or (where is not True and out is None) or (
            dtype is not None and np.dtype(dtype) != float):
        record.refuse(f"calls {ufunc.__name__} in a rare way")
    if dtype is not None:
        operands = [elementwise(lambda x, _: cast(x, "f"), x, lift(record, 0))
                    for x in operands]
    result = apply(ufunc, *operands)
    if out is None:
        return result
    target = out[0]
    if where is not True:
        result = np.where(where, result, target)
    if isinstance(target, Tracer):
        return target.overwrite(result)
    if type(result) is np.ndarray and target.dtype == object:
        target[...] = result
        return target
    # For `real += tracer`, Python rebinds the name. Other names go stale.
    if not (target is operands[0] and target.dtype == float
            and type(result) is Column and result.extent == target.shape):
        record.refuse("writes into a real array")
    record.stale.append(target)
    return result
