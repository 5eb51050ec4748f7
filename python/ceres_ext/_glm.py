"""Generalised linear models for counts and amounts."""

import math
from typing import Any, TypeVar

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score, mean_tweedie_deviance

from . import _core
from ._base import LinearModel
from ._parameters import COMMON_RULES, is_number, one_of
from ._solver import Objective, Rows, solve
from ._targets import (Doubles, check_measurements, check_per_row,
                       check_weights)

_Glm = TypeVar("_Glm", bound="_GeneralizedLinearModel")


def _null_means(y: Doubles, weights: Doubles | None, offsets: Doubles,
                power: float) -> Doubles:
    """The predictions of the best intercept beside the offsets."""
    if power == 0:
        return np.asarray(offsets + np.average(y - offsets, weights=weights))
    # The means c e solve sum_i s_i (y_i - c e_i) e_i^(1 - power) = 0.
    exposures = np.exp(offsets - offsets.mean())
    shares = exposures ** (2 - power) * (1.0 if weights is None else weights)
    return np.asarray(exposures * np.average(y / exposures, weights=shares))


class _GeneralizedLinearModel(RegressorMixin,  # type: ignore[misc]
                              LinearModel):
    _rules = {**COMMON_RULES,
              "solver": one_of("lbfgs", "newton-cholesky"),
              "link": one_of("auto", "identity", "log"),
              "power": (lambda x: is_number(x, -math.inf), "a finite number")}
    _splits_numbers = True

    def __init__(self, *, alpha: float = 1.0, fit_intercept: bool = True,
                 solver: str = "lbfgs", max_iter: int = 100, tol: float = 1e-4,
                 warm_start: bool = False, verbose: int = 0,
                 n_jobs: int | None = None, random_state: Any = None,
                 method: str = "auto", standard_errors: str | None = None,
                 weight_kind: str = "frequency"):
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.verbose = verbose
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.method = method
        self.standard_errors = standard_errors
        self.weight_kind = weight_kind

    def fit(self: _Glm, X: Any, y: Any, sample_weight: Any = None,
            offset: Any = None) -> _Glm:
        """Fits the model. `offset` is added to each row's score; under the log
        link it is the logarithm of the exposure. Each level of a data frame's
        categorical or text column gets a weight: see `coef_names_`."""
        features = self._begin_fit(X)
        count = features.array.shape[0]
        rows = Rows(features, check_measurements(y, count),
                    check_weights(sample_weight, count),
                    check_per_row(offset, count, "offset"))
        loss, parameter = self._loss()
        least = rows.targets.min()
        if loss != "squared" and (least <= 0 if loss == "gamma"
                                  else least < 0):
            raise ValueError(
                "Some value(s) of y are out of the valid range of the loss "
                f"{loss!r}: y[{rows.targets.argmin()}] is {least}.")
        objective = Objective(loss, ridge=0.5 * self.alpha,
                              loss_parameter=parameter)
        solution = solve(self, objective, rows, self._warm_starts(1))
        self.coef_, self.intercept_ = solution.coef[0], solution.intercept[0]
        self.n_iter_ = solution.iterations
        self._end_fit([solution], y, offset)
        return self

    def predict(self, X: Any, offset: Any = None) -> Doubles:
        """Returns the expected target of each row."""
        return self._predict(X, offset, _core.Prediction.RESPONSE,
                             self._loss()[0])[:, 0]

    def score(self, X: Any, y: Any, sample_weight: Any = None,
              offset: Any = None) -> float:
        """Returns D^2, the share of the null model's deviance that is
        explained. The null model has the offset and an intercept."""
        predicted, power = self.predict(X, offset), self._power()
        if power != 0:
            # The mean of a level without events may underflow.
            predicted = np.maximum(predicted, np.finfo(float).tiny)
        offsets = check_per_row(offset, len(predicted), "offset")
        if offsets is None:
            return float(d2_tweedie_score(
                y, predicted, sample_weight=sample_weight, power=power))
        targets = check_measurements(y, len(predicted))
        weights = check_weights(sample_weight, len(predicted))
        left, whole = (
            mean_tweedie_deviance(targets, means, sample_weight=weights,
                                  power=power)
            for means in (predicted,
                          _null_means(targets, weights, offsets, power)))
        return float(1 - left / whole)

    def _power(self) -> float:
        raise NotImplementedError

    def _loss(self) -> tuple[str, float | None]:
        power, link = self._power(), getattr(self, "link", "auto")
        if power == 0 and link != "log":
            return "squared", None
        if 1 <= power <= 2 and link != "identity":
            named = {1.0: "poisson", 2.0: "gamma"}.get(power)
            return (named, None) if named else ("tweedie", power)
        raise ValueError(
            f"ceres_ext cannot honour power={power!r} with link={link!r}. It "
            "fits the objectives that are convex for all weights: power 0 "
            "with the identity link, and powers from 1 to 2 with the log "
            "link. Use sklearn.linear_model.TweedieRegressor.")

    def _more_tags(self) -> dict[str, Any]:
        return {"requires_positive_y": self._power() != 0}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self._power() != 0
        return tags


class PoissonRegressor(_GeneralizedLinearModel):
    """Poisson regression with a log link, for y >= 0.

    Minimizes half the weighted mean deviance, plus alpha |w|^2 / 2.

    Parameters
    ----------
    alpha : float, default=1.0
    """

    def _power(self) -> float:
        return 1.0


class GammaRegressor(_GeneralizedLinearModel):
    """Gamma regression with a log link, for y > 0.

    Minimizes half the weighted mean deviance, plus alpha |w|^2 / 2.

    Parameters
    ----------
    alpha : float, default=1.0
    """

    def _power(self) -> float:
        return 2.0


class TweedieRegressor(_GeneralizedLinearModel):
    """Regression for a target whose variance is a power of its mean.

    Minimizes half the weighted mean deviance, plus alpha |w|^2 / 2.

    Parameters
    ----------
    power : float, default=0.0
        0 with the identity link, or from 1 to 2 with the log link. Any other
        choice raises a ValueError.
    link : {"auto", "identity", "log"}, default="auto"
    alpha : float, default=1.0
    """

    def __init__(self, *, power: float = 0.0, alpha: float = 1.0,
                 fit_intercept: bool = True, link: str = "auto",
                 solver: str = "lbfgs", max_iter: int = 100, tol: float = 1e-4,
                 warm_start: bool = False, verbose: int = 0,
                 n_jobs: int | None = None, random_state: Any = None,
                 method: str = "auto", standard_errors: str | None = None,
                 weight_kind: str = "frequency"):
        super().__init__(
            alpha=alpha, fit_intercept=fit_intercept, solver=solver,
            max_iter=max_iter, tol=tol, warm_start=warm_start, verbose=verbose,
            n_jobs=n_jobs, random_state=random_state, method=method,
            standard_errors=standard_errors, weight_kind=weight_kind)
        self.power = power
        self.link = link

    def _power(self) -> float:
        return self.power
