"""What all estimators share: checks, fitted attributes and predictions."""

import inspect
from typing import Any, ClassVar, Mapping, Sequence

import numpy as np
import scipy.sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from . import _core
from ._categories import Columns, feature_names
from ._features import Features, check_features, wrap
from ._parameters import COMMON_RULES, Rule, check_parameters
from ._solver import Solution, Start, numbered_labels, traces, warn
from ._targets import Array, Doubles, check_per_row

_SHARED_DOC = """
    The other parameters are those of the namesake in scikit-learn. Those that
    only steer its solvers are accepted and have no effect, but for these:

    tol : float, default=1e-4
        The fit ends within a relative min(1e-6, 100 tol^2) of the least
        objective.
    max_iter : int
        The limit on this solver's iterations. A fit that reaches it raises a
        ConvergenceWarning.
    n_jobs : int, default=None
        The number of threads, which does not change the result. None means
        all cores, within the limits of OMP_NUM_THREADS and threadpoolctl.
    random_state : int or RandomState, default=None
        Seeds the samples of rows. None is the same as 0.

    These are beyond scikit-learn:

    method : str, default="auto"
        Or a method of Bellavia, Krejić and Krklec Jerinkić (2018): "fin",
        "sin", "sin_cg5", "sina_ft", "sina_ft_dk", "gin_r" or "ginr_m".
    standard_errors : {None, "classical", "robust"}, default=None
        In the estimators that have it, computes the errors of a fit without a
        penalty. "robust" is the HC0 sandwich.
    weight_kind : {"frequency", "precision"}, default="frequency"
        For `standard_errors`: whether a row of weight w was observed w times,
        or once with a variance that goes with 1 / w, as a rate with the
        exposure w. Survey weights are precisions, with robust errors.

    Attributes
    ----------
    coef_, intercept_, n_iter_, n_features_in_, feature_names_in_
        As in scikit-learn. The weights are always float64.
    coef_names_ : list of str
        A name for each column of `coef_`, such as "age" or "job=student".
    trace_ : structured ndarray, or a list with one for each class or target
        A row for each iteration, from the starting point on.
    coef_se_, intercept_se_ : ndarray
        With `standard_errors`: the errors of `coef_` and `intercept_`.
    coef_table_ : dict of lists
        With `standard_errors`: estimates, errors, tests and 95% intervals.
        `pandas.DataFrame` takes it as it is.
"""

_TABLE_FIGURES = ("estimate", "std_error", "statistic", "p_value", "ci_low",
                  "ci_high")


class LinearModel(BaseEstimator):  # type: ignore[misc]
    _rules: ClassVar[Mapping[str, Rule]] = COMMON_RULES

    n_jobs: int | None
    fit_intercept: bool

    coef_: Any
    intercept_: Any
    n_iter_: Any
    n_features_in_: int
    feature_names_in_: Array
    trace_: Any
    coef_se_: Doubles
    intercept_se_: Any
    coef_table_: dict[str, list[Any]]

    # The names of y and of the offset, if they were named series.
    _column_names: tuple[Any, Any] = (None, None)
    _has_offset = False
    # Whether categories count as such in a frame that holds only numbers.
    _splits_numbers = False
    # All columns, if `fit` met a categorical one.
    _columns: Columns | None = None
    # In a loaded model with text columns: the columns of its table.
    _table: Columns | None = None
    # For estimators that lack the parameter, or were pickled without it.
    weight_kind = "frequency"

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__doc__ and cls.__module__.startswith(f"{__package__}."):
            cls.__doc__ = "\n\n".join(
                map(inspect.cleandoc, (cls.__doc__, _SHARED_DOC)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # The first release recorded an offset only by its name.
        if self._column_names[1] is not None:
            self._has_offset = True

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    @property
    def coef_names_(self) -> list[str]:
        self._require_fit()
        if self._columns:
            return feature_names(self._columns)
        if hasattr(self, "feature_names_in_"):
            return list(self.feature_names_in_)
        return [f"x{j}" for j in range(self.n_features_in_)]

    def _loss(self) -> tuple[str, float | None]:
        """The library's name for the fitted model's loss, and its constant."""
        raise NotImplementedError

    def _begin_fit(self, X: Any, check_values: bool = True) -> Features:
        check_parameters(self, self._rules)
        return check_features(self, X, reset=True, check_values=check_values)

    def _warm_starts(self, outputs: int) -> Start | None:
        if not (getattr(self, "warm_start", False) and hasattr(self, "coef_")):
            return None
        coef, intercept = self._parameters()
        shape = (outputs, len(self.coef_names_) if self._columns
                 else self.n_features_in_)
        if coef.shape != shape:
            raise ValueError(
                f"warm_start needs weights of the shape {shape}, but coef_ "
                f"has {coef.shape}.")
        return Start(coef, intercept)

    def _end_fit(self, solutions: Sequence[Solution], y: Any,
                 offset: Any) -> None:
        """Records all but coef_, intercept_ and n_iter_, which must be set."""
        self.trace_ = traces(solutions)
        for name in ("coef_se_", "intercept_se_", "coef_table_", "_source",
                     "_table"):
            self.__dict__.pop(name, None)
        if getattr(self, "standard_errors", None):
            self._tabulate(solutions)
        # For the model file.
        if result := solutions[0].result:
            self._penalty = (result.model.ridge, result.model.l1)
        self._column_names = (getattr(y, "name", None),
                              getattr(offset, "name", None))
        self._has_offset = offset is not None and bool(np.any(offset))

    def _tabulate(self, solutions: Sequence[Solution]) -> None:
        outputs = len(np.atleast_2d(self.coef_))
        names = [*self.coef_names_, "(intercept)"]
        groups = getattr(self, "classes_", range(outputs))
        errors = np.full((outputs, len(names)), np.nan)
        table: dict[str, list[Any]] = {
            column: [] for column in ("name", *_TABLE_FIGURES)}
        for first, solution in enumerate(solutions):
            rows = solution.result.coefficients if solution.result else []
            for output, feature, *figures in rows:
                output += first
                prefix = f"{groups[output]}:" if outputs > 1 else ""
                errors[output, feature] = figures[1]
                table["name"].append(prefix + names[feature])
                for column, figure in zip(_TABLE_FIGURES, figures):
                    table[column].append(figure)
        self.coef_table_ = table
        self.coef_se_ = errors[:, :-1].reshape(self.coef_.shape)
        self.intercept_se_ = (errors[:, -1] if self.coef_.ndim == 2
                              else errors[0, -1])

    def _require_fit(self) -> None:
        if not hasattr(self, "coef_"):
            raise NotFittedError(
                f"This {type(self).__name__} instance is not fitted yet. Call "
                "'fit' with appropriate arguments before using it.")

    def _parameters(self) -> Start:
        """Reads coef_ and intercept_, which a user may have replaced."""
        self._require_fit()
        coef = self.coef_
        coef = np.atleast_2d(
            coef.toarray() if scipy.sparse.issparse(coef) else coef)
        return Start(coef, np.zeros(len(coef)) + self.intercept_)

    def _predict(self, X: Any, offset: Any, kind: _core.Prediction,
                 loss: str, scale: float = 1.0) -> Doubles:
        """Applies the link of `loss` to `scale` times the scores."""
        coef, intercept = self._parameters()
        features = check_features(self, X, reset=False)
        rows, columns = features.array.shape
        if columns != coef.shape[1]:
            raise ValueError(f"X has {columns} features, but coef_ has "
                             f"{coef.shape[1]}.")
        offsets = check_per_row(offset, rows, "offset")
        if offsets is None and self._has_offset:
            warn(f"This {type(self).__name__} was fitted with an offset, but "
                 "predicts without one here. Pass offset=, or offset=0 for "
                 "none. Scorers such as scoring='r2' cannot pass one; in a "
                 "search, leave scoring=None, enable metadata routing, and "
                 "call set_fit_request(offset=True) and "
                 "set_score_request(offset=True).")
        if features.array.size < columns // 16:
            # The model's weights are copied, so a few short documents should
            # not bring a whole vocabulary's.
            features, coef = _used_columns(features.array, coef)
        if scale != 1.0:
            coef, intercept = scale * coef, scale * intercept
            offsets = None if offsets is None else scale * offsets
        labels = numbered_labels(
            {"softmax": len(coef), "logistic": 2}.get(loss, 0))
        return _core.Model(loss, coef.T, intercept, labels).predict(
            features.matrix, offsets, kind, features.threads)

    def _scores(self, X: Any, offset: Any) -> Doubles:
        """Has a column for each row of coef_."""
        self._require_fit()
        is_single = np.shape(self.coef_)[:-1] in ((), (1,))
        return self._predict(X, offset, _core.Prediction.SCORES,
                             "squared" if is_single else "softmax")


def _used_columns(X: Any, coef: Doubles) -> tuple[Features, Doubles]:
    size = X.indptr[-1]
    used = np.union1d(X.indices[:size], [0])
    narrow = scipy.sparse.csr_matrix(
        (X.data[:size], np.searchsorted(used, X.indices[:size]), X.indptr),
        shape=(X.shape[0], len(used)))
    return wrap(narrow, 1), coef[:, used]
