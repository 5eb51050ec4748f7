"""The compiled module: the fitting library, as the estimators call it."""

from typing import Any, Callable, ClassVar, Sequence

import numpy as np
import numpy.typing as npt

_Array = npt.NDArray[Any]
_Doubles = npt.NDArray[np.float64]

version: str
# The widest kernels that this processor runs, such as "AVX2".
instruction_set: str

# The name of each column of features, and its levels if it has any.
_Columns = list[tuple[str, list[str]]]

class Matrix:
    def set_columns(self, columns: _Columns, /) -> None: ...

class Prediction:
    RESPONSE: ClassVar[Prediction]
    PROBABILITIES: ClassVar[Prediction]
    SCORES: ClassVar[Prediction]

class Model:
    # A row for each feature, and a column for each output.
    weights: _Doubles
    intercept: list[float]
    loss: str
    loss_parameter: float
    ridge: float
    l1: float
    labels: list[str]
    class_names: list[str]
    has_offset: bool
    places: list[int]
    columns: _Columns
    feature_names: list[str] | None
    def __init__(self, loss: str, weights: _Array, intercept: _Array,
                 labels: Sequence[str], /): ...
    @staticmethod
    def read(path: bytes, /) -> Model: ...
    @staticmethod
    def from_json(text: str, /) -> Model: ...
    def to_json(self) -> str: ...
    def predict(self, features: Matrix, offsets: _Doubles | None,
                kind: Prediction, num_threads: int, /) -> _Doubles: ...
    def set_table(self, columns: _Columns, label: str, offset: str,
                  /) -> None: ...
    def set_index_base(self, base: int, /) -> None: ...
    def copy_input(self, other: Model, /) -> None: ...

class Options:
    loss_parameter: float | None
    intercept: bool
    intercept_scale: float
    ridge: float
    l1: float
    against_sum: bool
    tolerance: float
    max_iterations: int | None
    num_threads: int
    seed: int
    verbose: bool
    def __init__(self, loss: str, method: str, /): ...
    def keep_weights_positive(self, num_features: int, /) -> None: ...
    def ask_for_errors(self, robust: bool, precisions: bool, /) -> None: ...

class Result:
    model: Model
    converged: bool
    message: str
    warnings: list[str]
    duality_gap: float
    iterations: int
    # The fields of each iteration, in the order of _solver._TRACE.
    trace: list[tuple[float, ...]]
    # Output, feature or -1, estimate, error, statistic, p-value and interval.
    coefficients: list[
        tuple[int, int, float, float, float, float, float, float]]

# The intercepts, costs at zero weights, costs and gaps of several fits.
_Fits = tuple[list[float], list[float], list[float], list[float]]

class Memo: ...

class LeastSquares:
    def __init__(self, features: Matrix, targets: _Doubles,
                 weights: _Doubles | None, intercept: bool, num_threads: int,
                 memo: Memo | None, /): ...
    def is_finite(self) -> bool: ...
    def remember(self) -> Memo: ...
    def select_rows(self, counts: _Doubles | None, /) -> None: ...
    def slopes(self, target: int, /) -> list[float]: ...
    def fit_ridge(self, ridges: Sequence[float], tolerance: float,
                  weights: _Doubles, /) -> _Fits: ...
    def fit_path(self, target: int, l1s: Sequence[float],
                 ridges: Sequence[float], positive: bool, tolerance: float,
                 weights: _Doubles, /) -> _Fits: ...
    def leave_one_out(self, ridges: Sequence[float], errors: _Doubles | None,
                      /) -> list[float]: ...

def usable_cores() -> int: ...
def from_dense(values: _Array, num_threads: int, check_values: bool,
               /) -> Matrix: ...
def from_csr(values: _Array, indices: _Array, starts: _Array,
             shape: tuple[int, int], num_threads: int, /) -> Matrix | None: ...
def check_compressed(values: _Array, indices: _Array, starts: _Array,
                     shape: tuple[int, int], num_threads: int, /) -> None: ...
def fit(features: Matrix, targets: _Doubles, labels: Sequence[str],
        weights: _Doubles | None, offsets: _Doubles | None,
        start: Model | None, options: Options, /) -> Result: ...

class Summary:
    converged: bool
    failed: bool
    message: str
    cost: float
    evaluations: int
    hessian: list[float]
    # As in Result.
    trace: list[tuple[float, ...]]

class Sum:
    x: list[float]
    def set_bounds(self, lower: Sequence[float], upper: Sequence[float],
                   /) -> None: ...
    def minimize(self, method: str, tolerance: float, max_iterations: int,
                 num_threads: int, /) -> Summary: ...
    def hessian(self, num_threads: int, /) -> list[float]: ...

class CalledSum(Sum):
    def __init__(self, x: Sequence[float],
                 function: Callable[[list[float], bool], list[float]], /): ...

class TracedSum(Sum):
    uncovered_point: list[float]
    def __init__(self, x: Sequence[float], columns: Sequence[_Doubles],
                 num_rows: int, holds_terms: bool, /): ...
    def add_formula(self, steps: Sequence[tuple[str, int, int, int]],
                    constants: Sequence[float], result: int,
                    assumptions: Sequence[tuple[int, bool]], /) -> None: ...
    def set_weights(self, weights: _Doubles, /) -> None: ...
    def set_loss(self, name: str, scale: float, /) -> None: ...
    def rows(self, step: int, with_gradient: bool, /) -> _Doubles: ...
    def square_root(self, num_threads: int, /) -> list[float]: ...
