"""The record of one call of a user's function, as a formula for one row."""

from typing import Any, Callable, NoReturn, Sequence

import numpy as np
import numpy.typing as npt
import scipy.special

Array = npt.NDArray[Any]

# The compiler gains nothing on a longer formula.
_MAX_STEPS = 4000
# A function that has the real data and goes on to more constants than this is
# taking its rows one by one.
_MAX_LATE_CONSTANTS = 32

# The operations of ceres_ext/formula_array.h that are one ufunc each.
UFUNCS: dict[str, Any] = {
    **{name: getattr(np, name) for name in """
       add multiply divide less less_equal equal abs cbrt ceil copysign cos
       cosh exp exp2 expm1 floor fmax fmin fmod hypot log log10 log1p log2 rint
       sin sinh sqrt tan tanh""".split()},
    "acos": np.arccos, "asin": np.arcsin, "atan": np.arctan,
    "atan2": np.arctan2, "pow": np.power,
    "erf": scipy.special.erf, "erfc": scipy.special.erfc,
    "i0e": scipy.special.i0e, "i1e": scipy.special.i1e,
    "lgamma": scipy.special.gammaln, "tgamma": scipy.special.gamma,
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **UFUNCS, "select": np.where,
    "jn": lambda x, order: scipy.special.jv(order, x),
    "polygamma": lambda x, order: scipy.special.polygamma(int(order), x),
}


class Untraceable(Exception):
    """Says why a fit cannot run in vector code, as a clause."""


class Recording:
    """Steps are known by their numbers. Equal steps are stored once."""

    def __init__(self, columns: list[Array], num_rows: int,
                 point: Sequence[float]):
        # Shared by the recordings of one fit. Each has one number per row.
        self.columns = columns
        self.num_rows = num_rows
        self.point = point
        self.steps: list[tuple[str, int, int, int]] = []
        self.constants: list[float] = []
        self.assumptions: list[tuple[int, bool]] = []
        # Cleared when the call has returned.
        self.is_open = True
        # Whether the call would fail or differ on a part of the rows.
        self.needs_all_rows = False
        # Set by `refuse`, as the function may catch the exception.
        self.obstacle: str | None = None
        # Real arrays that the function was given for steps, by their id.
        self.lent: dict[int, tuple[Array, int]] = {}
        # Real arrays that `+=` should have changed, and that are out of date.
        self.stale: list[Array] = []
        self._numbers: dict[Any, int] = {}
        self._max_constants = _MAX_STEPS

    def refuse(self, what: str) -> NoReturn:
        self.obstacle = self.obstacle or f"the function {what}"
        raise Untraceable(self.obstacle)

    def note_real_data(self) -> None:
        """The function has been given a real array in place of a tracer."""
        self.needs_all_rows = True
        self._max_constants = min(self._max_constants,
                                  len(self.constants) + _MAX_LATE_CONSTANTS)

    def step(self, operation: str, a: int, b: int = -1, c: int = -1) -> int:
        key = (operation, a, b, c)
        number = self._numbers.get(key)
        if number is None:
            number = self._numbers[key] = len(self.steps)
            if number >= _MAX_STEPS:
                self.refuse(f"takes more than {_MAX_STEPS} operations")
            self.steps.append(key)
        return number

    def constant(self, value: float) -> int:
        # The two zeros are equal as keys, and NaN is not equal to itself.
        key = value if value and value == value else repr(value)
        number = self._numbers.get(key)
        if number is None:
            if len(self.constants) > self._max_constants:
                self.refuse("takes its rows one by one")
            number = self.step("constant", len(self.constants))
            self._numbers[key] = number
            self.constants.append(value)
        return number

    def constant_of(self, step: int) -> float | None:
        operation, index, _, _ = self.steps[step]
        return self.constants[index] if operation == "constant" else None

    def capture(self, values: Array) -> int:
        """The step for an array of the function's own, with one number for
        each row. It is copied, since the function may go on to change it."""
        self.needs_all_rows = True
        if any(np.may_share_memory(values, old) for old in self.stale):
            self.refuse("changes an array that has a second name")
        flat = np.array(values, float, order="C").reshape(-1)
        if flat[0] == flat[-1] and (flat == flat[0]).all():
            return self.constant(float(flat[0]))
        # Equal masks must be equal steps.
        for index, column in enumerate(self.columns):
            if column[-1] == flat[-1] and np.array_equal(column, flat):
                return self.step("column", index)
        self.columns.append(flat)
        return self.step("column", len(self.columns) - 1)

    def reach(self, root: int) -> list[int]:
        """The steps that one depends on, in order, and itself."""
        needed = {root}
        for number in range(root, -1, -1):
            operation, a, b, c = self.steps[number]
            if number in needed and operation in _OPERATIONS:
                needed.update((a, b, c))
        return sorted(needed - {-1})

    def parameters_of(self, root: int) -> set[int]:
        steps = (self.steps[number] for number in self.reach(root))
        return {step[1] for step in steps if step[0] == "parameter"}

    def evaluate(self, root: int) -> Any:
        """A step's values at the point of the call, computed by NumPy."""
        leaves: dict[str, Sequence[Any]] = {
            "column": self.columns, "constant": self.constants,
            "parameter": self.point}
        values: dict[int, Any] = {}
        for number in self.reach(root):
            operation, *operands = self.steps[number]
            values[number] = (
                leaves[operation][operands[0]] if operation in leaves
                else np.asarray(_OPERATIONS[operation](
                    *(values[i] for i in operands if i >= 0)), float))
        return values[root]

    def frozen(self, root: int, point: Sequence[float]) -> int:
        """A copy of a step, with constants in place of the parameters."""
        self._max_constants = _MAX_STEPS
        copies = {-1: -1}
        for number in self.reach(root):
            operation, a, b, c = self.steps[number]
            copies[number] = (
                self.constant(point[a]) if operation == "parameter"
                else self.step(operation, copies[a], copies[b], copies[c])
                if operation in _OPERATIONS else number)
        return copies[root]
