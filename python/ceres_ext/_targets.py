"""Checks the arguments that have an entry for each row."""

from typing import Any

import numpy as np
import numpy.typing as npt
from sklearn.utils import assert_all_finite, check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

Array = npt.NDArray[Any]
Doubles = npt.NDArray[np.float64]


def check_measurements(y: Any, rows: int, *, many: bool = False) -> Doubles:
    """With `many`, y may have a column for each of several targets."""
    _require(y)
    is_table = many and type(y) is np.ndarray and y.ndim == 2 and y.size > 0
    if not _is_plain(y[0] if is_table else y):
        y = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
        if not many:
            y = column_or_1d(y, warn=True)
    _check_length(y, rows)
    return _finite(y, "y")


def encode_classes(y: Any, rows: int) -> tuple[Array, Doubles]:
    """Returns the sorted classes, and each row's index among them."""
    _require(y)
    if not _is_plain(y):
        y = column_or_1d(y, warn=True)
    _check_length(y, rows)
    classes, codes = _two_numbers(y) or _strings(y) or _any_labels(y)
    if len(classes) < 2:
        raise ValueError(
            "This solver needs samples of at least 2 classes in the data, but "
            f"the data contains only one class: {classes[0]!r}")
    return classes, codes


def check_weights(sample_weight: Any, rows: int) -> Doubles | None:
    if sample_weight is None:
        return None
    values = np.asarray(sample_weight)
    if values.ndim > 1:
        raise ValueError("Sample weights must be 1D array or scalar, but have "
                         f"the shape {values.shape}.")
    weights = check_per_row(values, rows, "sample_weight")
    if weights is not None and weights.min() < 0:
        raise ValueError("Negative values in data passed to sample_weight, "
                         f"at [{weights.argmin()}].")
    if weights is not None and not weights.any():
        raise ValueError("Sample weights must contain at least one non-zero "
                         "number, but none in sample_weight is positive.")
    return weights


def check_per_row(values: Any, rows: int, name: str) -> Doubles | None:
    """Takes None, one number for all rows, or a number for each."""
    if values is None:
        return None
    values = np.asarray(values)
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported in {name}.")
    if values.ndim == 0:
        values = np.full(rows, values)
    if values.shape != (rows,):
        raise ValueError(
            f"{name}.shape == {values.shape}, expected {(rows,)}!")
    return _finite(values, name)


def _is_plain(y: Any) -> bool:
    return type(y) is np.ndarray and y.ndim == 1 and y.dtype.kind in "biuf"


def _require(y: Any) -> None:
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the "
                         "target y is None.")


def _check_length(y: Array, rows: int) -> None:
    if len(y) != rows:
        raise ValueError("Found input variables with inconsistent numbers of "
                         f"samples: [{rows}, {len(y)}]")


def _finite(values: Array, name: str) -> Doubles:
    try:
        doubles = np.asarray(values, dtype=np.float64)
    except TypeError as error:
        raise ValueError(f"{name} must hold numbers: {error}") from None
    if not np.isfinite(doubles).all():
        place = np.argwhere(~np.isfinite(doubles))[0]
        what = "NaN" if np.isnan(doubles[tuple(place)]) else "infinity"
        raise ValueError(
            f"Input {name} contains {what}, at {place.tolist()}.")
    return doubles


# Sorting a million labels takes longer than fitting them. The next two avoid
# it, and return None for labels of another kind.


def _two_numbers(y: Array) -> tuple[Array, Doubles] | None:
    if y.dtype.kind not in "biuf":
        return None
    low, high = y.min(), y.max()
    is_high = y == high
    if (np.count_nonzero(is_high) + np.count_nonzero(y == low) != len(y)
            or low == high
            or not (float(low).is_integer() and float(high).is_integer())):
        return None
    return np.array([low, high], dtype=y.dtype), is_high.astype(np.float64)


def _strings(y: Array) -> tuple[Array, Doubles] | None:
    if y.dtype.kind != "O" or not isinstance(y[0], str):
        return None
    distinct = set(y)
    if not all(isinstance(label, str) for label in distinct):
        raise ValueError("Input y mixes text with NaN or other values.")
    index = {label: k for k, label in enumerate(sorted(distinct))}
    return (np.array(list(index), dtype=object),
            np.fromiter(map(index.__getitem__, y), np.float64, len(y)))


def _any_labels(y: Array) -> tuple[Array, Doubles]:
    if y.dtype.kind == "f":
        _finite(y, "y")
    if y.dtype.kind not in "biuU" and not (
            y.dtype.kind == "f" and (y == np.floor(y)).all()):
        assert_all_finite(y, input_name="y")
        check_classification_targets(y)
    classes = np.unique(y)
    return classes, np.searchsorted(classes, y).astype(np.float64)
