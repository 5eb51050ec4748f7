"""What the classifiers share: classes, their weights, and one-vs-rest."""

from typing import Any, Callable, TypeVar

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.class_weight import compute_class_weight

from . import _sklearn
from ._base import LinearModel
from ._parameters import is_number
from ._solver import Objective, Rows, Solution, Start, solve, stack
from ._targets import (Array, Doubles, check_per_row, check_weights,
                       encode_classes)

# The intercept of a class whose rows have no weight. Its optimum is at minus
# infinity, which metrics and model files do not take.
NEVER = -1e30

_Classifier = TypeVar("_Classifier", bound="LinearClassifier")


def weighted(rows: Rows, class_weights: Doubles | None) -> Rows:
    if class_weights is None:
        return rows
    factors = class_weights[rows.targets.astype(np.intp)]
    return rows._replace(
        weights=factors if rows.weights is None else factors * rows.weights)


def against_rest(rows: Rows, k: int) -> Rows:
    return rows._replace(targets=(rows.targets == k).astype(np.float64),
                         num_classes=2)


def weighed_classes(rows: Rows) -> Array:
    """For each class, whether it has a row of positive weight."""
    if rows.weights is None:
        return np.ones(rows.num_classes, bool)
    return np.bincount(rows.targets.astype(np.intp), rows.weights,
                       rows.num_classes) > 0


def weights_of_classes(class_weight: Any, classes: Array,
                       rows: Rows) -> Doubles | None:
    if class_weight is None:
        return None
    if class_weight == "balanced":
        totals = np.bincount(
            rows.targets.astype(np.intp),
            rows.weights if _sklearn.BALANCES_SAMPLE_WEIGHTS else None)
        # A class without weight stays so.
        return np.asarray(totals.sum() / (
            len(classes) * np.where(totals > 0, totals, np.inf)))
    weights = compute_class_weight(class_weight, classes=classes, y=classes)
    if not all(map(is_number, weights)):
        raise ValueError("class_weight must be finite and not negative.")
    return np.asarray(weights)


class LinearClassifier(ClassifierMixin, LinearModel):  # type: ignore[misc]
    class_weight: Any
    intercept_scaling: float

    classes_: Array

    def decision_function(self, X: Any, offset: Any = None) -> Doubles:
        """Returns each row's scores, X coef_' + intercept_ + offset. With two
        classes there is one, and a positive one means classes_[1]."""
        scores = self._scores(X, offset)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any, offset: Any = None) -> Array:
        """Returns the class with the highest score for each row."""
        scores = self.decision_function(X, offset)
        best = scores > 0 if scores.ndim == 1 else scores.argmax(axis=1)
        return np.asarray(self.classes_.take(best))

    def score(self, X: Any, y: Any, sample_weight: Any = None,
              offset: Any = None) -> float:
        """Returns the weighted share of the rows that are predicted right."""
        predicted = (self.predict(X) if offset is None
                     else self.predict(X, offset))
        return float(accuracy_score(y, predicted, sample_weight=sample_weight))

    def sparsify(self: _Classifier) -> _Classifier:
        """Turns coef_ into a sparse matrix."""
        self._require_fit()
        self.coef_ = _sklearn.as_sparse(self.coef_)
        return self

    def densify(self: _Classifier) -> _Classifier:
        """Turns coef_ back into an array."""
        self.coef_ = self._parameters().coef
        return self

    def _check_rows(self, X: Any, y: Any, sample_weight: Any,
                    offset: Any) -> tuple[Array, Rows]:
        features = self._begin_fit(X)
        count = features.array.shape[0]
        classes, codes = encode_classes(y, count)
        if offset is not None and len(classes) > 2:
            raise ValueError("offset needs two classes, and y has "
                             f"{len(classes)}.")
        return classes, Rows(
            features, codes, check_weights(sample_weight, count),
            check_per_row(offset, count, "offset"), len(classes))

    def _intercept_scale(self) -> float:
        """LIBLINEAR penalises the weight of a constant feature."""
        if not self.fit_intercept:
            return 0.0
        if not is_number(self.intercept_scaling) or not self.intercept_scaling:
            raise ValueError(
                f"Intercept scaling is {self.intercept_scaling!r} but needs "
                "to be greater than 0. To disable fitting an intercept, set "
                "fit_intercept=False.")
        return 1.0 / self.intercept_scaling

    def _fit_as_liblinear(self, objective: Objective, classes: Array,
                          rows: Rows) -> list[Solution]:
        objective.intercept_scale = self._intercept_scale()
        weights = weights_of_classes(self.class_weight, classes, rows)
        if len(classes) == 2:
            solutions = [solve(self, objective, weighted(rows, weights))]
        else:
            # LIBLINEAR gives the rest the weight 1.
            solutions = self._fit_each_class(
                objective, rows, None, lambda k, _: (
                    None if weights is None else np.array([1.0, weights[k]])))
        self.coef_, self.intercept_ = stack(solutions)
        return solutions

    def _fit_each_class(
            self, objective: Objective, rows: Rows, start: Start | None,
            weigh: Callable[[int, Rows], Doubles | None]) -> list[Solution]:
        """`weigh` returns the weights of the rest and of class k."""
        solutions = []
        for k in range(rows.num_classes):
            pair = against_rest(rows, k)
            own = start and Start(start.coef[k:k + 1],
                                  start.intercept[k:k + 1])
            solutions.append(self._solve_classes(
                objective, weighted(pair, weigh(k, pair)), own,
                may_be_absent=weighed_classes(pair)[0]))
        return solutions

    def _solve_classes(self, objective: Objective, rows: Rows,
                       start: Start | None, *, may_be_absent: bool = False,
                       is_final: bool = True) -> Solution:
        """Like solve(), with an output for a class of no weight too. With
        `may_be_absent`, all classes but one may be such."""
        present = weighed_classes(rows)
        columns = rows.features.array.shape[1]
        if may_be_absent and present.sum() == 1:
            intercept = np.where(present, 0.0, NEVER)
            if len(present) == 2:
                intercept = np.diff(intercept)
            return Solution(np.zeros((len(intercept), columns)), intercept,
                            None)
        if start is not None and abs(start.intercept).max() > -1e-10 * NEVER:
            start = None
        solution = solve(self, objective, rows, start, is_final=is_final)
        if objective.loss != "softmax":
            return solution
        # Adding the same to every class changes no probability. Standard
        # errors refer to the first class, which is then zero.
        if not getattr(self, "standard_errors", None):
            solution.intercept -= solution.intercept.mean()
            if not (objective.ridge or objective.l1):
                solution.coef -= solution.coef.mean(axis=0)
        elif not present.all():
            raise ValueError("standard_errors needs a row of positive weight "
                             "in every class.")
        if present.all():
            return solution
        whole = Solution(np.zeros((columns, len(present))).T,
                         np.full(len(present), NEVER), solution.result)
        whole.coef[present] = solution.coef
        whole.intercept[present] = solution.intercept
        return whole
