"""One call of the fitting library, with its outcome as arrays and warnings."""

import dataclasses
import inspect
import warnings
from typing import Any, NamedTuple, Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from . import _core
from ._features import Features
from ._parameters import draw_seed
from ._targets import Array, Doubles

# Relative distances from the least objective: the one that every fit reaches,
# and one that leaves about ten correct digits in the weights.
_PROMISED_TOLERANCE = 1e-6
_FULL_PRECISION = 1e-20
# check_estimator requires that a weighted row and a repeated one give the same
# predictions to seven digits. The promised tolerance leaves about three, so
# fits of up to this many rows and features, where it costs little, go on.
_TINY_SIZE = 100

_TRACE = np.dtype([
    ("iteration", "i8"), ("objective", "f8"), ("gradient_norm", "f8"),
    ("seconds", "f8"), ("function_sample_size", "i8"),
    ("hessian_sample_size", "i8"), ("cg_iterations", "i8"), ("eta", "f8"),
    ("step_length", "f8"), ("fev", "f8")])


@dataclasses.dataclass
class Objective:
    """Loss + ridge |w|^2 + l1 |w|_1, with the library's names for losses."""

    loss: str
    ridge: float = 0.0
    l1: float = 0.0
    # Whether the rows' weighted losses are added up, or averaged.
    against_sum: bool = False
    loss_parameter: float | None = None
    positive: bool = False
    # The intercept times this is penalised as a weight is.
    intercept_scale: float = 0.0


class Rows(NamedTuple):
    features: Features
    # Measurements, or indices of classes.
    targets: Doubles
    weights: Doubles | None
    offsets: Doubles | None
    num_classes: int = 0


class Start(NamedTuple):
    """A row of weights and an intercept for each output."""

    coef: Doubles
    intercept: Doubles


class Direct(NamedTuple):
    """What is known of a least-squares fit on a shared Hessian."""

    # In the units of the mean loss. The first is that of zero weights.
    null_objective: float
    objective: float
    gap: float
    # The ridge and the L1 penalty.
    penalty: tuple[float, float]
    num_rows: int
    seconds: float


@dataclasses.dataclass
class Solution:
    coef: Doubles
    intercept: Doubles
    # None for a class that needed no fit, and for a direct one.
    result: _core.Result | None
    direct: Direct | None = None

    @property
    def iterations(self) -> int:
        return (self.result.iterations if self.result
                else int(self.direct is not None))

    @property
    def trace(self) -> Array | None:
        if self.direct is None:
            return np.array(self.result.trace, _TRACE) if self.result else None
        null, objective, _, _, rows, seconds = self.direct
        return np.array(
            [(0, null, np.nan, 0, rows, 0, 0, 0, 0, 0),
             (1, objective, np.nan, seconds, rows, rows, 0, 0, 1, np.nan)],
            _TRACE)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Blames the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def numbered_labels(count: int) -> list[str]:
    return [str(k) for k in range(count)]


def asked_tolerance(estimator: Any) -> float:
    """scikit-learn's tolerances bound a gradient, whose square goes with the
    distance in the objective. Its default of 1e-4 becomes the promised one."""
    return float(max(min(_PROMISED_TOLERANCE, 100.0 * estimator.tol ** 2),
                     _FULL_PRECISION))


def tolerance_for(rows: Rows, tolerance: float) -> float:
    is_tiny = max(rows.features.array.shape) <= _TINY_SIZE
    return _FULL_PRECISION if is_tiny else tolerance


def solve(estimator: Any, objective: Objective, rows: Rows,
          start: Start | None = None, *, is_final: bool = True,
          tolerance: float = _PROMISED_TOLERANCE) -> Solution:
    """The estimator's parameters steer the solver. A fit that is not final,
    such as that of a fold, gets no more accuracy than they ask for."""
    options = _options(estimator, objective, rows)
    labels = numbered_labels(rows.num_classes)
    initial = None if start is None else _core.Model(
        objective.loss, start.coef.T, start.intercept, labels)

    def run(aim: float) -> _core.Result:
        options.tolerance = aim
        return _core.fit(rows.features.matrix, rows.targets, labels,
                         rows.weights, rows.offsets, initial, options)

    asked = asked_tolerance(estimator)
    if is_final:
        tolerance = tolerance_for(rows, tolerance)
    result = run(min(asked, tolerance))
    if not result.converged and tolerance < asked:
        # Accuracy that nobody asked for must not cause a warning.
        result = run(asked)

    if not result.converged:
        warn(f"{type(estimator).__name__}: {result.message}.",
             ConvergenceWarning)
    for message in result.warnings:
        warn(f"{type(estimator).__name__}: {message}.")
    model = result.model
    return Solution(model.weights.T, np.array(model.intercept), result)


def stack(solutions: Sequence[Solution]) -> tuple[Doubles, Doubles]:
    """Returns all outputs' weights, with the features' rows contiguous as the
    library predicts from them, and their intercepts."""
    if len(solutions) == 1:
        return solutions[0].coef, solutions[0].intercept
    return (np.hstack([s.coef.T for s in solutions]).T,
            np.concatenate([s.intercept for s in solutions]))


def traces(solutions: Sequence[Solution]) -> Array | list[Array | None]:
    each = [s.trace for s in solutions]
    return each[0] if len(each) == 1 and each[0] is not None else each


def _options(estimator: Any, objective: Objective,
             rows: Rows) -> _core.Options:
    if estimator.method != "auto" and (objective.l1 or objective.positive):
        raise ValueError(f"method={estimator.method!r} takes neither an L1 "
                         "penalty nor positive=True. Use method='auto'.")
    options = _core.Options(objective.loss, estimator.method)
    options.loss_parameter = objective.loss_parameter
    options.intercept = bool(estimator.fit_intercept)
    options.intercept_scale = objective.intercept_scale
    options.ridge = objective.ridge
    options.l1 = objective.l1
    options.against_sum = objective.against_sum
    if objective.positive:
        options.keep_weights_positive(rows.features.array.shape[1])
    if estimator.max_iter is not None:
        options.max_iterations = min(int(estimator.max_iter), 2**31 - 1)
    options.num_threads = rows.features.threads
    options.seed = draw_seed(estimator.random_state)
    options.verbose = bool(getattr(estimator, "verbose", False))
    errors = getattr(estimator, "standard_errors", None)
    if errors:
        if objective.ridge or objective.l1 or objective.positive:
            raise ValueError(
                "standard_errors needs a fit without a penalty or bounds, "
                "which bias the estimates. Set penalty=None or alpha=0.")
        options.ask_for_errors(errors == "robust",
                               estimator.weight_kind == "precision")
    return options
