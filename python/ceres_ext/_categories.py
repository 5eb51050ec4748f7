"""Data frames with categorical columns, as a sparse matrix of indicators.

Neither pandas nor Polars is imported: a frame of either will do.
"""

from typing import Any

import numpy as np
import scipy.sparse

from ._targets import Array, check_per_row

# The name of each column, and its levels as text. Numbers have no levels.
Columns = list[tuple[str, list[str]]]

# Up to this many numbers, as in "1", "2" and "3+", may well be levels.
_FEW_LEVELS = 10


def spell(value: Any) -> str:
    """A class or a level, as a data file would have it."""
    if isinstance(value, (float, np.floating)) and float(value).is_integer():
        return str(int(value))
    return str(value)


def is_frame(X: Any) -> bool:
    return hasattr(X, "columns") and hasattr(X, "dtypes")


def feature_names(columns: Columns) -> list[str]:
    return [f"{name}={level}" if levels else name
            for name, levels in columns for level in levels or [""]]


def find_columns(X: Any, splits_numbers: bool) -> Columns | None:
    """Returns None unless X is a data frame with a categorical column. Without
    `splits_numbers`, it also does if every cell of X is a number."""
    if not is_frame(X) or not any(map(_may_have_levels, X.dtypes)):
        return None
    if not any(map(_has_levels if splits_numbers else _has_text,
                   _series_of(X))):
        return None
    columns: Columns = []
    for name, series in zip(map(str, X.columns), _series_of(X)):
        levels = _factorize(series)[0] if _has_levels(series) else []
        if len(set(levels)) < len(levels):
            raise ValueError(f"Column {name!r} of X has different levels that "
                             "are spelled alike.")
        if not _is_categorical(series.dtype):
            _refuse_spoilt_numbers(name, levels)
        columns.append((name, levels))
    return columns if any(levels for _, levels in columns) else None


def encode(X: Any, columns: Columns) -> Any:
    """Returns a CSR matrix with an entry for each cell of X."""
    rows, width = X.shape
    if rows == 0:
        raise ValueError("X has no rows.")
    indices = np.empty((rows, width), np.int32)
    has_numbers = not all(levels for _, levels in columns)
    values = np.ones((rows, width), np.float64 if has_numbers else np.float32)
    first = 0
    for j, (series, (name, levels)) in enumerate(zip(_series_of(X), columns)):
        if levels:
            indices[:, j] = _places(series, name, levels, first)
        else:
            indices[:, j] = first
            values[:, j] = _numbers(series, name)
        first += len(levels) or 1
    starts = np.arange(0, rows * width + 1, width)
    return scipy.sparse.csr_matrix((values.ravel(), indices.ravel(), starts),
                                   shape=(rows, first))


def _series_of(X: Any) -> list[Any]:
    if hasattr(X, "get_columns"):
        return list(X.get_columns())
    return [series for _, series in X.items()]


def _is_categorical(dtype: Any) -> bool:
    return str(dtype).startswith(("category", "Categorical", "Enum"))


def _may_have_levels(dtype: Any) -> bool:
    name = str(dtype).lower()
    return _is_categorical(dtype) or name == "object" or "str" in name


def _has_levels(series: Any) -> bool:
    return _is_categorical(series.dtype) or _has_text(series)


def _has_text(series: Any) -> bool:
    """Whether it has levels, and not all of them are numbers."""
    if _may_have_levels(series.dtype):
        try:
            np.asarray(series).astype(np.float64)
        except (TypeError, ValueError):
            return _is_categorical(series.dtype) or any(
                isinstance(cell, str) for cell in series)
    return False


def _refuse_spoilt_numbers(name: str, levels: list[str]) -> None:
    """One "?" among measurements would give each of them a weight."""
    words = []
    for level in levels:
        try:
            float(level)
        except ValueError:
            words.append(level)
    if words and len(levels) - len(words) > max(len(words), _FEW_LEVELS):
        raise ValueError(
            f"Column {name!r} of X holds numbers, but could not convert "
            f"{words[0]!r} to one. Replace such cells, or make the column "
            "categorical if its numbers are names.")


def _factorize(series: Any) -> tuple[list[str], Array]:
    """The levels in their declared or else sorted order, and each row's index
    among them, which is -1 for a missing cell."""
    if hasattr(series, "iloc"):
        coded = series.astype("category").array
        return list(map(spell, coded.categories)), coded.codes
    if str(series.dtype).startswith("Enum"):
        levels, codes = series.dtype.categories, series.to_physical()
        return list(levels), codes.cast(int).fill_null(-1).to_numpy()
    if _is_categorical(series.dtype):
        series = series.cast(str)
    return (list(map(spell, series.drop_nulls().unique().sort())),
            series.rank("dense").cast(int).fill_null(0).to_numpy() - 1)


def _places(series: Any, name: str, levels: list[str], first: int) -> Array:
    """The feature of each row. In a model of the tools, the level of missing
    cells is the empty one."""
    own, codes = _factorize(series)
    known = {level: first + k for k, level in enumerate(levels)}
    places = np.array([known.get(level, -1) for level in (*own, "")],
                      np.int32)[codes]
    row = places.argmin()
    if places[row] >= 0:
        return np.asarray(places)
    if codes[row] < 0:
        raise ValueError(f"Column {name!r} of X contains NaN or a missing "
                         f"value, in row {row}. Fill it with a level.")
    raise ValueError(
        f"Column {name!r} of X has the level {own[codes[row]]!r} in row "
        f"{row}, which is unseen: it was not among the categories in fit.")


def _numbers(series: Any, name: str) -> Any:
    values = np.asarray(series)
    what = f"column {name!r} of X"
    if values.dtype.kind in "mM" or _has_levels(series):
        raise ValueError(f"The {what} must hold numbers, not {series.dtype}.")
    return check_per_row(values, len(values), what)
