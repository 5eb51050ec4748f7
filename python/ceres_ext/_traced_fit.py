"""Traces a user's function, solves with its formula, and checks it."""

import math
from typing import Any, Callable, Iterable, Sequence

import numpy as np
import scipy.optimize

from . import _core, _trace_functions  # noqa: F401. It registers its rules.
from ._recording import Array, Recording, Untraceable
from ._threads import count_threads
from ._tracers import MAX_CELLS, Column, Scalar, Stack, Value, lift, objects

# A branch on the parameters that a solve meets makes it start again.
_MAX_PATHS = 16
# The formula is compared with a real call on a share of the rows, within these
# limits.
_CHECKED_SHARE = 0.1
_CHECKED_ROWS = (32, 1024)
# They may differ by this share of the numbers that make up a row's result.
_CHECK_TOLERANCE = 1e-9


def read_bounds(bounds: Any, size: int) -> tuple[Array, Array]:
    """Takes what SciPy's curve_fit takes."""
    if isinstance(bounds, scipy.optimize.Bounds):
        bounds = (bounds.lb, bounds.ub)
        bounds = [b[0] if np.shape(b) == (1,) else b for b in bounds]
    if len(bounds) != 2:
        raise ValueError("`bounds` must contain 2 elements.")
    lower, upper = (np.asarray(b, float) for b in bounds)
    lower, upper = (np.full(size, b) if b.ndim == 0 else b
                    for b in (lower, upper))
    if lower.shape != (size,) or upper.shape != (size,):
        raise ValueError("Inconsistent shapes between bounds and `x0`.")
    return lower, upper


def check_start(x0: Array, lower: Array, upper: Array) -> None:
    if not (lower < upper).all():
        raise ValueError("Each lower bound must be strictly less than each "
                         "upper bound.")
    if ((x0 < lower) | (x0 > upper)).any():
        raise ValueError("Initial guess is outside of provided bounds: `x0` "
                         "is infeasible.")


class TracedFit:
    """A sum over the rows of function(data, *x). A subclass says what becomes
    of the function's values. Methods raise Untraceable where they must give
    up."""

    holds_terms = False

    def __init__(self, function: Callable[..., Any], data: Any, num_rows: int):
        if num_rows < 2 or num_rows >= 2 ** 31:
            raise Untraceable(f"there are {num_rows} rows")
        self.function = function
        self.data = data
        self.num_rows = num_rows
        self.columns: list[Array] = []
        self.paths: list[tuple[Recording, Value]] = []
        self.num_threads = 1
        # Arrays and pandas's Series are traced. Other data is passed on.
        self._table = (np.asarray(data) if type(data) is np.ndarray or (
            type(data).__name__ == "Series") else np.empty(0))
        self._axis: int | None = None
        self._add_data()

    def finish(self, values: Value) -> Value:
        """Turns the function's value for a row into its residual or term."""
        return values

    def prepare(self, problem: _core.TracedSum) -> None:
        """Sets what else the problem needs."""

    def add_column(self, values: Array) -> int:
        self.columns.append(values if values.flags.aligned else values.copy())
        return len(self.columns) - 1

    def _add_data(self) -> None:
        table, rows = self._table, self.num_rows
        columns: Iterable[Array] = ()
        if table.dtype != float or table.size > MAX_CELLS * rows:
            pass
        elif table.size == rows:
            columns = [table.reshape(-1)]
        elif table.ndim > 1 and math.prod(table.shape[1:]) == rows:
            columns = table.reshape(-1, rows)
            self._axis = -1
        elif table.ndim == 2 and len(table) == rows:
            columns = table.T
            self._axis = -2
        for column in columns:
            self.add_column(column)
        self._num_data_columns = len(self.columns)

    def _data_tracer(self, record: Recording) -> Any:
        shape = self._table.shape
        if self._num_data_columns == 0:
            return self.data
        if self._axis is None:
            column = Column(record, record.step("column", 0), "f", shape)
            column.is_shared = True
            return column
        places = np.expand_dims(np.arange(self._num_data_columns), self._axis)
        cells = objects(
            lambda j: Scalar(record, record.step("column", int(j))), places)
        return Stack(record, cells, self._axis,
                     shape[1:] if len(shape) > 2 else ())

    def trace(self, point: list[float]) -> None:
        record = Recording(self.columns, self.num_rows, point)
        parameters = [Scalar(record, record.step("parameter", j))
                      for j in range(len(point))]
        try:
            result = lift(record, self.function(self._data_tracer(record),
                                                *parameters))
            is_rows = (type(result) is Column and result.mask is None
                       and result.ndim == 1)
            is_flat = type(result) is Scalar and not self.holds_terms
            if not (is_rows or is_flat):
                record.refuse("does not give one value for each row")
            self.paths.append((record, self.finish(result)))
        except Exception as error:
            raise Untraceable(record.obstacle or "the function raises "
                              f"{type(error).__name__} when traced") from None
        finally:
            record.is_open = False
        if record.obstacle:
            raise Untraceable(record.obstacle)
        # It may have been lost on a way that the tracers cannot see.
        if not record.assumptions and len(
                record.parameters_of(result.step)) < len(point):
            raise Untraceable("the function ignores a parameter")

    def problem_at(self, x: Sequence[float],
                   results: Iterable[int] | None = None) -> _core.TracedSum:
        """`results` replaces the result of each path."""
        if not self.columns:
            raise Untraceable("the function ignores its data")
        problem = _core.TracedSum(x, self.columns, self.num_rows,
                                  self.holds_terms)
        for (record, _), result in zip(
                self.paths, results or (r.step for _, r in self.paths)):
            problem.add_formula(record.steps, record.constants, result,
                                record.assumptions)
        return problem

    def solve(self, x0: list[float], method: str, tolerance: float,
              max_iterations: int) -> tuple[_core.TracedSum, _core.Summary]:
        if not self.paths:
            self.trace(x0)
        while len(self.paths) <= _MAX_PATHS:
            self.num_threads = count_threads(
                None, self.num_rows * len(self.paths[0][0].steps))
            problem = self.problem_at(x0)
            self.prepare(problem)
            summary = problem.minimize(method, tolerance, max_iterations,
                                       self.num_threads)
            if not problem.uncovered_point:
                return problem, summary
            self.trace(problem.uncovered_point)
        raise Untraceable("the function branches on its parameters too often")

    def check(self, problem: _core.TracedSum, function: Callable[..., Any],
              compare: Callable[[Array, slice], bool]) -> None:
        """Calls the function at the problem's point, on some of the rows if it
        allows that. `compare` takes its results for those that are checked."""
        # An odd step is less likely to follow a period of the data.
        least, most = _CHECKED_ROWS
        rows = slice(None, None, 1 | self.num_rows // min(
            max(int(_CHECKED_SHARE * self.num_rows), least), most))
        attempts = [(self.data, rows, self.num_rows)]
        if self.num_rows > most and self._table is self.data and not any(
                record.needs_all_rows for record, _ in self.paths):
            table = self._table
            part = (table[rows] if len(table) == self.num_rows
                    and self._axis != -1 else table[:, rows] if table.ndim == 2
                    and table.shape[1] == self.num_rows else None)
            if part is not None:
                attempts.insert(0, (part.copy(), slice(None),
                                    len(range(self.num_rows)[rows])))
        for data, wanted, count in attempts:
            try:
                values = np.asarray(function(data, *np.array(problem.x)))
                if values.ndim == 0:
                    values = np.full(count, values)
                if len(values) == count and compare(values[wanted], rows):
                    return
            except Exception:
                pass
        raise Untraceable("the trace differs from a real call")


def are_close(ours: Array, real: Array, sizes: Array) -> bool:
    return ours.shape == real.shape and ours.size == np.count_nonzero(
        abs(ours - real) <= _CHECK_TOLERANCE * sizes)
