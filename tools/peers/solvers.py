"""The peers, and the ways in which each can be given a problem."""

import dataclasses
import functools
import time
from typing import Callable

import numpy as np
import scipy.sparse
import sklearn
from sklearn.linear_model import (GammaRegressor, LogisticRegression,
                                  PoissonRegressor, TweedieRegressor)

from . import glmnet, liblinear
from .problem import POWERS, Objective, Problem
from .sources import Matrix, density
from .work import Array

# By loss, with the likeliest to be fastest first.
PEERS = {
    "logistic": ("newton-cholesky", "liblinear-newton", "lbfgs",
                 "liblinear-dual"),
    "squared_hinge": ("liblinear-newton", "liblinear-dual"),
    "softmax": ("lbfgs", "newton-cg", "sag"),
    **{loss: ("newton-cholesky", "lbfgs") for loss in POWERS},
}
L1_PEERS = {
    ("l1", "logistic"): ("liblinear-l1", "glmnet"),
    ("l1", "squared_hinge"): ("liblinear-l1",),
    ("path", "logistic"): ("glmnet",),
}
# Those that minimize the same objective, but run only when asked for.
OTHER_PEERS = {"logistic": ("newton-cg", "sag", "saga"), "softmax": ("saga",)}

LIBLINEAR_SOLVERS = {
    ("liblinear-newton", "logistic"): 0,
    ("liblinear-dual", "logistic"): 7,
    ("liblinear-newton", "squared_hinge"): 2,
    ("liblinear-dual", "squared_hinge"): 1,
    ("liblinear-l1", "logistic"): 6,
    ("liblinear-l1", "squared_hinge"): 5,
}

_REGRESSORS = {
    "poisson": PoissonRegressor,
    "gamma": GammaRegressor,
    "tweedie": functools.partial(TweedieRegressor, power=POWERS["tweedie"]),
}

_MAX_CHOLESKY_FEATURES = 10_000
_MAX_DENSE_ENTRIES = 200_000_000

# From a tolerance to the seconds of the fit, and its weights.
Fit = Callable[[float], tuple[float, Array]]


@dataclasses.dataclass(frozen=True)
class Variant:
    peer: str
    dense: bool = False
    # LIBLINEAR penalises its intercept. A large constant feature makes that
    # negligible, at a price in conditioning.
    bias: float = 0.0
    # glmnet can be faster if it comes to a penalty by way of larger ones.
    approach: int = 0

    @property
    def is_liblinear(self) -> bool:
        return self.peer.startswith("liblinear")

    @property
    def uses_threads(self) -> bool:
        return not self.peer.startswith(("liblinear", "sag", "glmnet"))

    def version(self) -> str:
        """Loads the peer's code."""
        if self.peer == "glmnet":
            return glmnet.version()
        return (liblinear.version() if self.is_liblinear
                else str(sklearn.__version__))

    def __str__(self) -> str:
        if self.is_liblinear:
            return self.peer + (f" -B {self.bias:g}" if self.bias else "")
        steps = f", in {self.approach + 1} steps" * (self.approach > 0)
        return f"{self.peer} ({'dense' if self.dense else 'sparse'}{steps})"


# Not a peer, but it runs as they do.
PACKAGE = Variant("ceres_ext")


def peers_for(problem: Problem, wanted: tuple[str, ...]) -> tuple[str, ...]:
    if problem.penalty == "ridge":
        usual = PEERS[problem.loss]
        able = usual + OTHER_PEERS.get(problem.loss, ())
    else:
        usual = able = L1_PEERS[problem.penalty, problem.loss]
    return tuple(p for p in able if p in wanted) if wanted else usual


def variants(peer: str, objective: Objective) -> list[Variant]:
    """Those that could be the peer's fastest. None if the data is too wide."""
    rows, features = objective.features.shape
    if peer.startswith("liblinear"):
        biases = (10.0, 1.0, 100.0) if objective.problem.intercept else (0.0,)
        return [Variant(peer, bias=bias) for bias in biases]
    if peer == "newton-cholesky" and features > _MAX_CHOLESKY_FEATURES:
        return []
    filled = density(objective.features)
    # Beyond these densities, one layout is far behind the other.
    dense = filled > 0.02 and rows * features <= _MAX_DENSE_ENTRIES
    sparse = filled < 0.4 or not dense
    approaches = (0, 9) if (
        peer == "glmnet" and objective.problem.penalty == "l1") else (0,)
    return [Variant(peer, layout, approach=approach)
            for layout in [True] * dense + [False] * sparse
            for approach in approaches]


def _prepare_glmnet(variant: Variant, problem: Problem, features: Matrix,
                    targets: Array) -> Fit:
    trainer = glmnet.Trainer(features, targets)
    wanted = problem.l1_values(features, targets)
    first = 2 * wanted[0] + problem.largest_l1(features, targets)
    larger = np.geomspace(first, wanted[0], variant.approach, endpoint=False)

    def fit(tolerance: float) -> tuple[float, Array]:
        # Its threshold is on the change of the objective, and so much smaller
        # than the others' tolerances.
        seconds, weights = trainer.fit(np.concatenate([larger, wanted]),
                                       problem.intercept, 1e-6 * tolerance)
        return seconds, weights[:, len(larger):]

    return fit


def prepare(variant: Variant, problem: Problem, features: Matrix,
            targets: Array) -> Fit:
    """Puts the data in the peer's own form, which is not timed."""
    if variant.is_liblinear:
        trainer = liblinear.Trainer(features, targets, variant.bias)
        solver = LIBLINEAR_SOLVERS[variant.peer, problem.loss]
        return lambda tolerance: trainer.fit(solver, problem.c, tolerance)

    if not variant.dense:
        features = scipy.sparse.csr_matrix(features)
    elif scipy.sparse.issparse(features):
        features = features.toarray()
    if variant.peer == "glmnet":
        return _prepare_glmnet(variant, problem, features, targets)

    def fit(tolerance: float) -> tuple[float, Array]:
        common = dict(solver=variant.peer, tol=tolerance, max_iter=100_000,
                      fit_intercept=problem.intercept)
        if problem.loss in _REGRESSORS:
            model = _REGRESSORS[problem.loss](
                alpha=1 / (problem.c * len(targets)), **common)
        else:
            model = LogisticRegression(C=problem.c, random_state=0, **common)
        start = time.perf_counter()
        model.fit(features, targets)
        seconds = time.perf_counter() - start
        return seconds, np.vstack([np.atleast_2d(model.coef_).T,
                                   np.atleast_1d(model.intercept_)])

    return fit
