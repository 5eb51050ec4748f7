"""R's glmnet, run inside this process so that it is capped and measured as the
other peers are."""

import functools
from typing import Any

import numpy as np
import scipy.sparse

from .sources import Matrix
from .work import Array, BenchmarkError

# Returns the seconds and the weights. The controls keep glmnet from ending a
# path early, and from giving up before it reaches the threshold.
_FIT = """
function(x, y, l1, intercept, threshold) {
  glmnet::glmnet.control(fdev = 0, devmax = 1, mxitnr = 1000)
  start <- Sys.time()
  fit <- suppressWarnings(glmnet::glmnet(
      x, y, family = "binomial", lambda = l1, standardize = FALSE,
      intercept = intercept, thresh = threshold, maxit = 1e9))
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  list(seconds, as.vector(rbind(as.matrix(fit$beta), fit$a0)))
}
"""


@functools.cache
def load() -> Any:
    """Starts R, and returns rpy2's interface to it."""
    try:
        from rpy2 import robjects
    except ImportError:
        raise BenchmarkError("rpy2 is missing: install python3-rpy2") from None
    if not robjects.r("requireNamespace('glmnet', quietly = TRUE)")[0]:
        raise BenchmarkError("glmnet is missing: install r-cran-glmnet")
    return robjects


def version() -> str:
    return str(load().r("as.character(packageVersion('glmnet'))")[0])


def _vector(values: Any, dtype: Any) -> Any:
    kind = load().IntVector if dtype is np.intc else load().FloatVector
    return kind(kind.from_memoryview(np.ascontiguousarray(values, dtype).data))


class Trainer:
    """Holds a two-class data set in R's own form."""

    def __init__(self, features: Matrix, labels: Array):
        r = load().r
        rows, self._features = features.shape
        if scipy.sparse.issparse(features):
            matrix = scipy.sparse.csc_matrix(features)
            self._x = r["new"](
                "dgCMatrix", i=_vector(matrix.indices, np.intc),
                p=_vector(matrix.indptr, np.intc),
                x=_vector(matrix.data, np.double),
                Dim=_vector(matrix.shape, np.intc))
        else:
            entries = _vector(features.ravel("F"), np.double)
            self._x = r["matrix"](entries, rows)
        self._y = r["factor"](_vector(labels, np.intc))
        self._fit = r(_FIT)

    def fit(self, penalties: Array, intercept: bool,
            threshold: float) -> tuple[float, Array]:
        """Returns the seconds, and a column of weights for each penalty. One
        that glmnet did not reach has zeros."""
        seconds, values = self._fit(self._x, self._y,
                                    _vector(penalties, np.double), intercept,
                                    threshold)
        reached = np.array(values.memoryview()).reshape(-1, self._features + 1)
        weights = np.zeros((self._features + 1, len(penalties)))
        weights[:, :len(reached)] = reached.T
        return float(seconds[0]), weights
