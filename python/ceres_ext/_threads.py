"""How many threads a fit or a prediction gets."""

import functools
import os
from typing import Any

import threadpoolctl

from . import _core

# On less data, waking a second thread costs as much as it saves.
_LEAST_ENTRIES_FOR_THREADS = 1 << 17


def count_threads(n_jobs: int | None, entries: int) -> int:
    if entries < _LEAST_ENTRIES_FOR_THREADS:
        return 1
    cores = _core.usable_cores()
    if n_jobs is None:
        # scikit-learn's estimators compute in these pools, so a limit on them
        # is meant for us too. joblib limits its workers through the variable.
        limit = os.environ.get("OMP_NUM_THREADS", "")
        n_jobs = min([int(limit) if limit.isdecimal() else cores,
                      *(pool.get_num_threads() or cores for pool in _pools())])
    return max(1, int(min(n_jobs, cores) if n_jobs >= 0
                      else cores + 1 + n_jobs))


@functools.cache
def _pools() -> list[Any]:
    """The OpenMP and BLAS libraries that NumPy and scikit-learn have loaded,
    but for those that use one thread though nobody has limited them."""
    return [pool
            for pool in threadpoolctl.ThreadpoolController().lib_controllers
            if pool.internal_api != "blis"
            and getattr(pool, "threading_layer", None) not in ("disabled",
                                                               "sequential")]
