"""LIBLINEAR's C library. Debian's Python binding fails on SciPy matrices."""

import ctypes
import ctypes.util
import functools
import time
from typing import Any

import numpy as np
import scipy.sparse

from .sources import Matrix
from .work import Array, BenchmarkError

_NODE = np.dtype([("index", np.intc), ("value", np.double)], align=True)


class _Problem(ctypes.Structure):
    _fields_ = [("l", ctypes.c_int), ("n", ctypes.c_int),
                ("y", ctypes.c_void_p), ("x", ctypes.c_void_p),
                ("bias", ctypes.c_double)]


class _Parameter(ctypes.Structure):
    # The last field is new in version 2.40, and is not read by earlier ones.
    _fields_ = [("solver_type", ctypes.c_int), ("eps", ctypes.c_double),
                ("C", ctypes.c_double), ("nr_weight", ctypes.c_int),
                ("weight_label", ctypes.c_void_p), ("weight", ctypes.c_void_p),
                ("p", ctypes.c_double), ("init_sol", ctypes.c_void_p),
                ("regularize_bias", ctypes.c_int)]


@ctypes.CFUNCTYPE(None, ctypes.c_char_p)  # type: ignore[misc]
def _discard(_: bytes) -> None:
    pass


@functools.cache
def _library() -> Any:
    name = ctypes.util.find_library("linear")
    if name is None:
        raise BenchmarkError("LIBLINEAR is missing: install liblinear-dev")
    library = ctypes.CDLL(name)
    if ctypes.c_int.in_dll(library, "liblinear_version").value > 242:
        raise BenchmarkError("this LIBLINEAR lays out its parameters anew")
    library.train.restype = ctypes.c_void_p
    library.get_decfun_coef.restype = ctypes.c_double
    library.get_decfun_bias.restype = ctypes.c_double
    library.set_print_string_function(_discard)
    return library


def version() -> str:
    number = ctypes.c_int.in_dll(_library(), "liblinear_version").value
    return f"{number / 100:.2f}"


class Trainer:
    """Holds a two-class data set in LIBLINEAR's own form."""

    def __init__(self, features: Matrix, labels: Array, bias: float):
        """A positive `bias` is the value of an added constant feature."""
        rows, self._features = features.shape
        matrix = scipy.sparse.csr_matrix(features)
        # Each row ends with the bias, if any, and a node of index -1.
        extra = 2 if bias > 0 else 1
        starts = matrix.indptr.astype(np.int64) + extra * np.arange(rows + 1)
        self._nodes = np.zeros(starts[-1], _NODE)
        is_entry = np.ones(starts[-1], bool)
        is_entry[starts[1:] - 1] = is_entry[starts[1:] - extra] = False
        self._nodes["index"][is_entry] = matrix.indices + 1
        self._nodes["value"][is_entry] = matrix.data
        self._nodes[starts[1:] - extra] = (self._features + 1, bias)
        self._nodes[starts[1:] - 1] = (-1, 0.0)
        self._rows = self._nodes.ctypes.data + _NODE.itemsize * starts[:-1]
        self._labels = np.ascontiguousarray(labels)
        self._problem = _Problem(
            rows, self._features + extra - 1, self._labels.ctypes.data,
            self._rows.ctypes.data, bias if bias > 0 else -1.0)

    def fit(self, solver: int, c: float,
            tolerance: float) -> tuple[float, Array]:
        """Returns the seconds and the weights."""
        library = _library()
        parameter = _Parameter(solver, tolerance, c, regularize_bias=1)
        # The dual solvers shuffle with rand(): start as a new process would.
        ctypes.CDLL(None).srand(1)
        start = time.perf_counter()
        model = ctypes.c_void_p(library.train(ctypes.byref(self._problem),
                                              ctypes.byref(parameter)))
        seconds = time.perf_counter() - start
        labels = (ctypes.c_int * 2)()
        library.get_labels(model, labels)
        positive = list(labels).index(1)
        weights = [library.get_decfun_coef(model, j + 1, positive)
                   for j in range(self._features)]
        weights.append(library.get_decfun_bias(model, positive))
        library.free_and_destroy_model(ctypes.byref(model))
        return seconds, np.array(weights)[:, None]
