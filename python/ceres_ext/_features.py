"""Checks X, and hands it to the compiled module with as few copies as can be.

scikit-learn's own checks take longer than a small fit, so a plain array that
needs no conversion goes past them.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from . import _core, _sklearn
from ._categories import Columns, encode, find_columns, is_frame
from ._threads import count_threads

# The solver reads these as they are. Any other type becomes the first.
_DENSE_TYPES = [np.dtype(name)
                for name in ("float64", "float32", "int16", "uint8", "bool")]
_SPARSE_TYPES = _DENSE_TYPES[:2]
_INDEX_TYPES = [np.dtype(name) for name in ("int64", "int32")]


class Features(NamedTuple):
    """Finite features, in both forms."""

    # A NumPy array, or a CSR matrix with strictly ascending indices.
    array: Any
    matrix: _core.Matrix
    # How many suit work on them.
    threads: int


def check_features(estimator: Any, X: Any, *, reset: bool,
                   check_values: bool = True) -> Features:
    """With `reset` it records the number and names of the features in the
    estimator, and otherwise compares them with its record. Without
    `check_values`, a dense X may hold NaN or infinity."""
    if reset:
        vars(estimator).pop("_columns", None)
        if found := find_columns(X, estimator._splits_numbers):
            estimator._columns = found
    if estimator._columns:
        _check_names(estimator, X, reset)
        return _wrap_frame(X, estimator._columns, estimator.n_jobs)
    # A loaded model takes a table's columns, as well as its features.
    if not reset and estimator._table and is_frame(X) and (
            list(X.columns) == [name for name, _ in estimator._table]):
        return _wrap_frame(X, estimator._table, estimator.n_jobs)
    is_plain = type(X) is np.ndarray and X.dtype in _DENSE_TYPES
    is_sparse = not is_plain and scipy.sparse.issparse(X)
    if ((is_plain or is_sparse) and X.ndim == 2 and 0 not in X.shape
            and not hasattr(estimator, "feature_names_in_")
            and (reset or X.shape[1] == getattr(estimator, "n_features_in_",
                                                X.shape[1]))):
        if reset:
            estimator.n_features_in_ = X.shape[1]
    elif is_sparse:
        if X.ndim != 2:
            raise ValueError(f"Expected 2D input, got the shape {X.shape}.")
        # SciPy's conversions trust the indices, so only the shape is shown.
        _sklearn.validate_data(estimator, scipy.sparse.coo_matrix(X.shape),
                               reset=reset, accept_sparse=True)
    else:
        # A data frame of sparse columns becomes a sparse matrix.
        X = _sklearn.validate_data(estimator, X, reset=reset,
                                   dtype=_DENSE_TYPES, accept_sparse=True)
    return wrap(X, estimator.n_jobs, check_values)


def _check_names(estimator: Any, X: Any, reset: bool) -> None:
    if not is_frame(X):
        raise ValueError("The model has categorical columns, so X must be a "
                         f"data frame, not {type(X).__name__}.")
    if _sklearn.VERSION >= (1, 6):
        _sklearn.validate_data(estimator, X, reset=reset,
                               skip_check_array=True)
    else:
        estimator._check_feature_names(X, reset=reset)
        estimator._check_n_features(X, reset=reset)


def _wrap_frame(X: Any, columns: Columns, n_jobs: int | None) -> Features:
    features = wrap(encode(X, columns), n_jobs)
    features.matrix.set_columns(columns)
    return features


def wrap(X: Any, n_jobs: int | None, check_values: bool = True) -> Features:
    """Takes a sparse matrix, or a 2D array of a type that the solver reads."""
    if not isinstance(X, np.ndarray):
        return _wrap_sparse(X, n_jobs)
    threads = count_threads(n_jobs, X.size)
    if not X.flags.aligned:
        X = X.copy()
    values = X.view(np.uint8) if X.dtype.kind == "b" else X
    matrix = _core.from_dense(values, threads, check_values)
    return Features(X, matrix, threads)


def _wrap_sparse(X: Any, n_jobs: int | None) -> Features:
    if X.dtype.kind not in "biuf":
        raise ValueError("Complex data not supported" if X.dtype.kind == "c"
                         else f"X must hold numbers, not {X.dtype}.")
    if X.format != "csr":
        X = _to_csr(X)
    threads = count_threads(n_jobs, X.data.size)
    matrix = _core.from_csr(*_arrays_of(X), X.shape, threads)
    if matrix is None:
        # SciPy allows a row's entries in any order, and adds up repeated ones.
        X = scipy.sparse.csr_matrix(_arrays_of(X), shape=X.shape, copy=True)
        X.sum_duplicates()
        return _wrap_sparse(X, n_jobs)
    return Features(X, matrix, threads)


def _to_csr(X: Any) -> Any:
    """Checks what SciPy's conversion would trust, and crash on."""
    if X.format == "csc":
        arrays = _arrays_of(X)
        _core.check_compressed(*arrays, X.shape[::-1], 1)
        X = scipy.sparse.csc_matrix(arrays, shape=X.shape)
    elif X.format == "coo":
        X = scipy.sparse.coo_matrix((X.data, (X.row, X.col)), shape=X.shape)
    elif X.format == "bsr":
        X = X.copy()
        X.check_format(full_check=True)
    elif X.format == "lil":
        if list(map(len, X.rows)) != list(map(len, X.data)):
            raise ValueError("X.rows and X.data differ in their lengths.")
    return X.tocsr()


def _arrays_of(X: Any) -> tuple[Any, Any, Any]:
    if X.indices.dtype.kind not in "iu" or X.indptr.dtype.kind not in "iu":
        raise ValueError("X.indices and X.indptr must hold integers.")
    return (_vector(X.data, _SPARSE_TYPES), _vector(X.indices, _INDEX_TYPES),
            X.indptr)


def _vector(array: Any, types: list[np.dtype[Any]]) -> Any:
    if array.dtype not in types:
        return array.astype(types[0])
    return array if array.flags.c_contiguous and array.flags.aligned else (
        array.copy())
