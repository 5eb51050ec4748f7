"""The linear support vector classifier."""

from typing import Any

from ._classifier import LinearClassifier
from ._parameters import COMMON_RULES, one_of
from ._solver import Objective


class LinearSVC(LinearClassifier):
    """Linear support vector classification, one class against the rest.

    Minimizes C sum_i s_i max(0, 1 - y_i z_i)^2 + |w|^2 / 2, or + |w|_1, for
    the scores z and the sample weights s. As in scikit-learn, the intercept is
    penalised as the weight of a feature of the value `intercept_scaling`.

    Parameters
    ----------
    penalty : {"l2", "l1"}, default="l2"
    C : float, default=1.0
        The inverse of the penalty's strength.
    loss : "squared_hinge"
        "hinge" raises a ValueError, as Newton's method needs a smooth loss.
    multi_class : "ovr"
        "crammer_singer" raises a ValueError, for the same reason.
    """

    _rules = {**COMMON_RULES,
              "penalty": one_of("l1", "l2"),
              "loss": one_of("squared_hinge", "hinge"),
              "multi_class": one_of("ovr", "crammer_singer")}

    def __init__(self, penalty: str = "l2", loss: str = "squared_hinge", *,
                 dual: bool | str = "auto", tol: float = 1e-4, C: float = 1.0,
                 multi_class: str = "ovr", fit_intercept: bool = True,
                 intercept_scaling: float = 1, class_weight: Any = None,
                 verbose: int = 0, random_state: Any = None,
                 max_iter: int = 1000, n_jobs: int | None = None,
                 method: str = "auto"):
        self.penalty = penalty
        self.loss = loss
        self.dual = dual
        self.tol = tol
        self.C = C
        self.multi_class = multi_class
        self.fit_intercept = fit_intercept
        self.intercept_scaling = intercept_scaling
        self.class_weight = class_weight
        self.verbose = verbose
        self.random_state = random_state
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.method = method

    def fit(self, X: Any, y: Any, sample_weight: Any = None,
            offset: Any = None) -> "LinearSVC":
        """Fits the model. With two classes, `offset` is added to the score."""
        classes, rows = self._check_rows(X, y, sample_weight, offset)
        for name, smooth in (("loss", "squared_hinge"),
                             ("multi_class", "ovr")):
            if getattr(self, name) != smooth:
                raise ValueError(
                    f"ceres_ext cannot honour {name}={getattr(self, name)!r}: "
                    "Newton's method needs a smooth loss. Use "
                    f"{name}={smooth!r}, or sklearn.svm.LinearSVC.")
        objective = Objective("squared_hinge", against_sum=True)
        if self.penalty == "l1":
            objective.l1 = 1.0 / self.C
        else:
            objective.ridge = 0.5 / self.C
        solutions = self._fit_as_liblinear(objective, classes, rows)
        self.classes_ = classes
        if not self.fit_intercept:
            self.intercept_ = 0.0
        self.n_iter_ = max(solution.iterations for solution in solutions)
        self._end_fit(solutions, y, offset)
        return self

    def _loss(self) -> tuple[str, float | None]:
        return "squared_hinge", None
