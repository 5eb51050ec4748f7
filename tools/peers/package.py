"""The Python package's estimators, with their default settings."""

import importlib
import importlib.util
import time
from typing import Any

import numpy as np

from .problem import POWERS, Problem
from .solvers import Fit
from .sources import Matrix
from .work import Array, BenchmarkError


def is_built() -> bool:
    # The checkout has a folder of the same name, which has no origin.
    spec = importlib.util.find_spec("ceres_ext")
    return spec is not None and spec.origin is not None


def check(problem: Problem) -> None:
    if problem.penalty == "path" or (problem.loss == "squared_hinge"
                                     and problem.intercept):
        raise BenchmarkError("no estimator of the Python package has the "
                             f"objective of {problem.title}")


def _estimator(problem: Problem, rows: int, threads: int) -> Any:
    package = importlib.import_module("ceres_ext")
    common = dict(fit_intercept=problem.intercept, n_jobs=threads)
    if problem.loss in POWERS:
        return package.TweedieRegressor(
            power=POWERS[problem.loss], alpha=1 / (problem.c * rows), **common)
    kind = (package.LinearSVC if problem.loss == "squared_hinge"
            else package.LogisticRegression)
    return kind("l1" if problem.penalty == "l1" else "l2", C=problem.c,
                **common)


def prepare(problem: Problem, features: Matrix, targets: Array,
            threads: int) -> Fit:
    """The whole call is timed, with its checks. It takes no tolerance."""
    def fit(_: float) -> tuple[float, Array]:
        model = _estimator(problem, len(targets), threads)
        start = time.perf_counter()
        model.fit(features, targets)
        seconds = time.perf_counter() - start
        return seconds, np.vstack([np.atleast_2d(model.coef_).T,
                                   np.atleast_1d(model.intercept_)])

    return fit
