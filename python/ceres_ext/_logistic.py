"""Logistic regression."""

from typing import Any

import numpy as np
import scipy.special

from . import _core, _sklearn
from ._classifier import LinearClassifier, weighted, weights_of_classes
from ._parameters import COMMON_RULES, SHARE, one_of
from ._solver import Objective, Rows, Solution, Start, stack, warn
from ._targets import Array, Doubles


class LogisticModel(LinearClassifier):
    # What LogisticRegression and LogisticRegressionCV share.

    _rules = {
        **COMMON_RULES,
        "penalty": one_of("l1", "l2", "elasticnet", None, "none",
                          "deprecated"),
        "solver": one_of("lbfgs", "liblinear", "newton-cg", "newton-cholesky",
                         "sag", "saga"),
        "multi_class": one_of("auto", "ovr", "multinomial", "deprecated"),
        "l1_ratio": (lambda x: x is None or SHARE[0](x),
                     f"None or {SHARE[1]}")}

    penalty: str | None
    solver: str
    multi_class: str

    def predict_proba(self, X: Any, offset: Any = None) -> Doubles:
        """Returns a row of probabilities, in the order of classes_, for each
        row of X. Those of one-vs-rest models are scaled to a sum of 1."""
        self._require_fit()
        count = len(self.classes_)
        if count > 2 and self._loss()[0] != "softmax":
            return np.asarray(scipy.special.softmax(scipy.special.log_expit(
                self.decision_function(X, offset)), axis=1))
        return self._predict(X, offset, _core.Prediction.PROBABILITIES,
                             self._loss()[0], self._score_scale(count))

    def predict_log_proba(self, X: Any, offset: Any = None) -> Doubles:
        """Returns the logarithms of predict_proba."""
        return np.asarray(np.log(self.predict_proba(X, offset)))

    def _loss(self) -> tuple[str, float | None]:
        count = len(self.classes_)
        if hasattr(self, "trace_"):
            # The version of scikit-learn may have changed since the fit.
            is_one_fit = (not isinstance(self.trace_, list)
                          or len(self.trace_) == 1)
        else:
            is_one_fit = self._is_multinomial(count)
        return "softmax" if count > 2 and is_one_fit else "logistic", None

    def _is_multinomial(self, num_classes: int) -> bool:
        only_ovr = self.solver == "liblinear" or (
            self.solver == "newton-cholesky"
            and not _sklearn.CHOLESKY_IS_MULTINOMIAL)
        if self.multi_class == "multinomial" and self.solver == "liblinear":
            raise ValueError(
                "Solver liblinear does not support a multinomial backend.")
        return self.multi_class == "multinomial" or (
            self.multi_class != "ovr" and num_classes > 2 and not only_ovr)

    def _score_scale(self, num_classes: int) -> float:
        """A multinomial model of two classes has the scores -z and z, and so
        is the logistic model with the score 2 z."""
        return 2.0 if num_classes == 2 and self._is_multinomial(2) else 1.0

    def _uses_ratio(self) -> bool:
        return self.penalty in ("elasticnet", "deprecated")

    def _l1_share(self, l1_ratio: float | None) -> float:
        return float((l1_ratio or 0.0) if self._uses_ratio()
                     else self.penalty == "l1")

    def _objective(self, num_classes: int, C: float,
                   l1_ratio: float | None) -> Objective:
        is_softmax = num_classes > 2 and self._is_multinomial(num_classes)
        strength = 0.0 if self.penalty in (None, "none") else 1.0 / C
        share = self._l1_share(l1_ratio)
        ridge = 0.5 * strength * (1 - share) / self._score_scale(num_classes)
        return Objective("softmax" if is_softmax else "logistic", ridge,
                         l1=strength * share, against_sum=True)

    def _solve_scaled(self, objective: Objective, rows: Rows,
                      start: Start | None, scale: float,
                      **options: bool) -> Solution:
        """Takes and returns parameters in the units of coef_."""
        if scale == 1.0:
            return self._solve_classes(objective, rows, start, **options)
        if rows.offsets is not None:
            rows = rows._replace(offsets=scale * rows.offsets)
        start = start and Start(scale * start.coef, scale * start.intercept)
        solution = self._solve_classes(objective, rows, start, **options)
        return Solution(solution.coef / scale, solution.intercept / scale,
                        solution.result)


class LogisticRegression(LogisticModel):
    """Logistic regression: of two classes, multinomial, or one-vs-rest.

    Minimizes C sum_i s_i loss_i + (1 - r) |w|^2 / 2 + r |w|_1, for the sample
    weights s. The share r is 0 under "l2", 1 under "l1", and otherwise
    `l1_ratio`.

    Parameters
    ----------
    penalty : {"l2", "l1", "elasticnet", None}
        The default is "l2" before scikit-learn 1.8. From then on, `l1_ratio`
        alone chooses the penalty by default.
    C : float, default=1.0
        The inverse of the penalty's strength. Infinity means no penalty.
    solver : str, default="lbfgs"
        Any solver goes with any penalty. The name matters only where it
        changes scikit-learn's objective: "liblinear" penalises the intercept
        as the weight of a feature of the value `intercept_scaling`, and fits
        each of several classes against the rest.

    Examples
    --------
    >>> from ceres_ext import LogisticRegression
    >>> model = LogisticRegression().fit([[0.0], [1.0], [3.0]], [0, 0, 1])
    >>> model.predict([[4.0]])
    array([1])
    """

    def __init__(self, penalty: str | None = _sklearn.PENALTY, *,
                 dual: bool = False, tol: float = 1e-4, C: float = 1.0,
                 fit_intercept: bool = True, intercept_scaling: float = 1,
                 class_weight: Any = None, random_state: Any = None,
                 solver: str = "lbfgs", max_iter: int = 100,
                 multi_class: str = "auto", verbose: int = 0,
                 warm_start: bool = False, n_jobs: int | None = None,
                 l1_ratio: float | None = _sklearn.L1_RATIO,
                 method: str = "auto", standard_errors: str | None = None,
                 weight_kind: str = "frequency"):
        self.penalty = penalty
        self.dual = dual
        self.tol = tol
        self.C = C
        self.fit_intercept = fit_intercept
        self.intercept_scaling = intercept_scaling
        self.class_weight = class_weight
        self.random_state = random_state
        self.solver = solver
        self.max_iter = max_iter
        self.multi_class = multi_class
        self.verbose = verbose
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.l1_ratio = l1_ratio
        self.method = method
        self.standard_errors = standard_errors
        self.weight_kind = weight_kind

    def fit(self, X: Any, y: Any, sample_weight: Any = None,
            offset: Any = None) -> "LogisticRegression":
        """Fits the model. With two classes, `offset` is added to the score."""
        classes, rows = self._check_rows(X, y, sample_weight, offset)
        if self.penalty == "elasticnet" and self.l1_ratio is None:
            raise ValueError(
                "l1_ratio must be specified when penalty is elasticnet.")
        self._warn_of_ignored_parameters()
        if self.standard_errors and self._score_scale(len(classes)) != 1.0:
            raise ValueError("With two classes, standard_errors needs "
                             "multi_class='auto'.")
        objective = self._objective(len(classes), self.C, self.l1_ratio)
        if self.solver == "liblinear":
            solutions = self._fit_as_liblinear(objective, classes, rows)
        else:
            solutions = self._fit_with_free_intercept(objective, classes, rows)
        self.classes_ = classes
        self.n_iter_ = np.array([s.iterations for s in solutions], np.int32)
        self._end_fit(solutions, y, offset)
        return self

    def _warn_of_ignored_parameters(self) -> None:
        ratio = self.l1_ratio
        if ratio not in (None, _sklearn.L1_RATIO, self._l1_share(ratio)):
            warn(f"Inconsistent values: penalty={self.penalty} with l1_ratio="
                 f"{ratio}. The l1_ratio parameter is only used when penalty "
                 f"is 'elasticnet'. Got (penalty={self.penalty})")
        if self.penalty in (None, "none") and self.C not in (1.0, np.inf):
            warn("Setting penalty=None will ignore the C and l1_ratio "
                 "parameters")

    def _fit_with_free_intercept(self, objective: Objective, classes: Array,
                                 rows: Rows) -> list[Solution]:
        count = len(classes)
        start = self._warm_starts(count if count > 2 else 1)
        weights = weights_of_classes(self.class_weight, classes, rows)
        if count == 2 or objective.loss == "softmax":
            solutions = [self._solve_scaled(objective, weighted(rows, weights),
                                            start, self._score_scale(count))]
        elif self.class_weight == "balanced":
            solutions = self._fit_each_class(
                objective, rows, start, lambda _, pair: weights_of_classes(
                    "balanced", np.arange(2), pair))
        else:
            solutions = self._fit_each_class(
                objective, weighted(rows, weights), start, lambda *_: None)
        self.coef_, self.intercept_ = stack(solutions)
        return solutions
