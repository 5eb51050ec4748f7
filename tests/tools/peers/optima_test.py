"""Optima of sparse, bounded and robust models against scikit-learn, SciPy and
glmnet, on real data. Each objective is recomputed here from the weights."""

import dataclasses
import os
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.special
from sklearn import linear_model

from peers import glmnet, trainer
from peers.work import Array, BenchmarkError, Work

DATA = Path(os.environ.get("CERES_EXT_DATA_DIR", ""))
# A file and its label, which is a number if the file has no header.
WINE = ("winequality-red.csv", "12")
VISITS = ("randhie.csv", "mdvis")


@dataclasses.dataclass
class Case:
    """Weights have a row per feature, then the intercept's."""

    source: tuple[str, str]
    loss: str
    l1: float = 0.0
    ridge: float = 0.0
    # The first feature is left out of the penalties.
    first_is_free: bool = False
    bounds: tuple[float, float] = (-np.inf, np.inf)

    def __post_init__(self) -> None:
        file, label = self.source
        names = None
        if label.isdigit():
            names = [str(j + 1) for j in range(int(label))]
        table = pd.read_csv(DATA / file, names=names)
        self.y = table.pop(label).to_numpy(float)
        self.x = table.to_numpy(float)
        self.first_name = table.columns[0]
        self.factors = np.ones(self.x.shape[1])
        self.factors[0] = not self.first_is_free

    def value(self, weights: Array) -> float:
        z = self.x @ weights[:-1] + weights[-1]
        y = self.y[:, None]
        if self.loss == "softmax":
            terms = -scipy.special.log_softmax(z, axis=1)[y == np.unique(y)]
        elif self.loss == "poisson":
            terms = scipy.special.kl_div(y, np.exp(z))
        else:
            delta = 1.0 if self.loss == "huber" else np.inf
            terms = scipy.special.huber(delta, y - z)
        w = self.factors[:, None] * weights[:-1]
        return float(terms.mean() + self.l1 * np.abs(w).sum()
                     + self.ridge * np.sum(w ** 2))

    def our_weights(self) -> Array:
        flags = [f"--data={DATA / self.source[0]}", f"--loss={self.loss}",
                 f"--label_column={self.source[1]}", f"--l1={self.l1}",
                 f"--lambda={self.ridge}", f"--lower_bounds={self.bounds[0]}",
                 f"--upper_bounds={self.bounds[1]}"]
        if self.first_is_free:
            flags.append(f"--unpenalized={self.first_name}")
        with tempfile.TemporaryDirectory() as folder:
            work = Work(Path(folder), None,
                        Path(os.environ["CERES_EXT_TRAIN"]))
            training = trainer.train(work, flags)
        assert training.summary["termination"] == "CONVERGENCE"
        return training.weights


def weights_of(estimator: Any, case: Case) -> Array:
    estimator.fit(case.x, case.y)
    return np.append(estimator.coef_, estimator.intercept_)[:, None]


def glmnet_weights(case: Case) -> Array:
    """glmnet rescales its penalty factors to a mean of 1."""
    robjects = glmnet.load()
    fit = robjects.r("""
    function(x, y, family, lambda, alpha, factors, lower, upper) {
      fit <- glmnet::glmnet(
          matrix(x, length(y)), y, family, alpha = alpha, thresh = 1e-16,
          lambda = lambda * 2^(10:0), standardize = FALSE, maxit = 1e8,
          penalty.factor = factors, lower.limits = lower, upper.limits = upper)
      unlist(lapply(c(coef(fit)), function(weights) weights[, 11]))
    }""")
    total = case.l1 + 2 * case.ridge
    family = {"squared": "gaussian", "softmax": "multinomial"}
    values = fit(robjects.FloatVector(case.x.ravel("F")),
                 robjects.FloatVector(case.y),
                 family.get(case.loss, case.loss),
                 float(total * case.factors.mean()), case.l1 / total,
                 robjects.FloatVector(case.factors), *case.bounds)
    by_class = np.array(values).reshape(-1, case.x.shape[1] + 1)
    return np.roll(by_class.T, -1, axis=0)


class OptimaTest(unittest.TestCase):
    def compare(self, case: Case, theirs: Array) -> None:
        ours = case.our_weights()
        self.assertAlmostEqual(case.value(ours) / case.value(theirs), 1,
                               delta=1e-6, msg=case)
        if case.loss != "softmax":
            np.testing.assert_array_equal(ours == 0, theirs == 0, str(case))

    def test_lasso_and_elastic_net(self) -> None:
        for source in (WINE, VISITS):
            for ridge in (0.0, 0.01):
                case = Case(source, "squared", 0.02, ridge)
                total = case.l1 + 2 * ridge
                self.compare(case, weights_of(linear_model.ElasticNet(
                    total, l1_ratio=case.l1 / total, tol=1e-12,
                    max_iter=10 ** 6), case))

    def test_non_negative_least_squares(self) -> None:
        for source in (WINE, VISITS):
            case = Case(source, "squared", bounds=(0.0, np.inf))
            self.compare(case, weights_of(
                linear_model.LinearRegression(positive=True), case))

    def test_huber(self) -> None:
        for source in (WINE, VISITS):
            case = Case(source, "huber")
            design = np.column_stack([case.x, np.ones(len(case.y))])
            fit = scipy.optimize.minimize(
                lambda w: case.value(w[:, None]), np.zeros(design.shape[1]),
                jac=lambda w: np.clip(design @ w - case.y, -1, 1) @ design
                / len(design), method="BFGS", tol=1e-10)
            self.compare(case, fit.x[:, None])

    def test_against_glmnet(self) -> None:
        try:
            glmnet.load()
        except BenchmarkError as error:
            self.skipTest(str(error))
        for case in (
                Case(WINE, "squared", 0.01, first_is_free=True),
                Case(WINE, "squared", 0.001, bounds=(-0.5, 0.25)),
                Case(WINE, "softmax", 0.01, first_is_free=True),
                Case(WINE, "softmax", 0.005, 0.01),
                Case(VISITS, "poisson", 0.05, 0.01),
                Case(VISITS, "poisson", 0.01, 0.0, True, (-0.05, 0.1))):
            with self.subTest(case=case):
                self.compare(case, glmnet_weights(case))


if __name__ == "__main__":
    if "CERES_EXT_DATA_DIR" not in os.environ:
        sys.exit("CERES_EXT_DATA_DIR is not set")
    unittest.main()
