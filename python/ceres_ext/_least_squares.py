"""Least squares with a penalty: ridge, the elastic net and the lasso."""

from typing import Any, Sequence

import numpy as np
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score

from . import _core, _sklearn
from ._base import LinearModel
from ._one_hessian import OneHessian, columns_of, wants_iterations
from ._parameters import COMMON_RULES, SHARE, is_number, one_of
from ._solver import Objective, Rows, Solution, Start, solve, stack
from ._targets import (Doubles, check_measurements, check_per_row,
                       check_weights)

# Stands in for a direct solver: it leaves about seven correct digits in the
# predictions.
_DIRECT_TOLERANCE = 1e-14


def ridge(alpha: float, positive: bool = False) -> Objective:
    return Objective("squared", ridge=0.5 * float(alpha), against_sum=True,
                     positive=positive)


def elastic_net(alpha: float, l1_ratio: float, positive: bool) -> Objective:
    return Objective("squared", ridge=0.5 * alpha * (1 - l1_ratio),
                     l1=alpha * l1_ratio, positive=positive)


def ridge_tolerance(solver: str, rows: Rows) -> float:
    is_direct = solver in ("svd", "cholesky") or (
        solver == "auto" and isinstance(rows.features.array, np.ndarray))
    return _DIRECT_TOLERANCE if is_direct else 1.0


def duality_gap(objective: Objective, rows: Rows, solution: Solution,
                has_intercept: bool) -> float:
    """The solver's bound, or else the gap of the scaled residuals. The solver
    has none without a penalty, or where it lands on the optimum exactly."""
    if solution.direct:
        return solution.direct.gap
    gap = solution.result.duality_gap if solution.result else np.inf
    l1, l2 = objective.l1, objective.ridge
    if np.isfinite(gap):
        return gap
    X, w = rows.features.array, solution.coef[0]
    shares = np.ones(X.shape[0]) if rows.weights is None else rows.weights
    shares = shares / shares.sum()
    y = rows.targets - (0.0 if rows.offsets is None else rows.offsets)
    residuals = y - X @ w - solution.intercept[0]
    primal = (shares @ residuals ** 2 / 2 + l1 * np.abs(w).sum()
              + l2 * (w @ w))
    if has_intercept:
        residuals -= shares @ residuals
    slopes = X.T @ (shares * residuals)
    excess = np.maximum(
        (slopes if objective.positive else np.abs(slopes)) - l1, 0.0)
    conjugate = excess @ excess / (4 * l2) if l2 else 0.0
    if excess.any() and not l2:
        residuals *= l1 / (l1 + excess.max())
    dual = shares @ (residuals * (y - residuals / 2)) - conjugate
    return max(float(primal - dual), 0.0)


class LeastSquares(RegressorMixin, LinearModel):  # type: ignore[misc]
    _many_targets = True

    # For the estimators that lack the parameter.
    method = "auto"
    max_iter: int | None

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        state.pop("_memo", None)
        return state

    def predict(self, X: Any, offset: Any = None) -> Doubles:
        """Returns X coef_' + intercept_ + offset."""
        scores = self._scores(X, offset)
        return scores[:, 0] if np.ndim(self.coef_) == 1 else scores

    def score(self, X: Any, y: Any, sample_weight: Any = None,
              offset: Any = None) -> float:
        """Returns R^2, the share of the variance of y - offset that is
        explained."""
        if offset is None:
            predicted = self.predict(X)
        else:
            predicted = self.predict(X, 0.0)
            y = check_measurements(y, len(predicted), many=True)
            y = (y.T - check_per_row(offset, len(y), "offset")).T
        return float(r2_score(y, predicted, sample_weight=sample_weight))

    def _loss(self) -> tuple[str, float | None]:
        return "squared", None

    def _check_rows(self, X: Any, y: Any, sample_weight: Any,
                    offset: Any) -> Rows:
        # OneHessian finds NaN in its first pass, in the rows that have weight.
        features = self._begin_fit(
            X, sample_weight is not None or wants_iterations(self))
        count = features.array.shape[0]
        return Rows(features,
                    check_measurements(y, count, many=self._many_targets),
                    check_weights(sample_weight, count),
                    check_per_row(offset, count, "offset"))

    def _fit_each_target(self, objectives: Sequence[Objective], rows: Rows,
                         tolerance: float = 1.0
                         ) -> tuple[Doubles, list[Solution]]:
        """Returns all weights too."""
        start = self._warm_starts(len(objectives))
        memo = self.__dict__.pop("_memo", None)
        if wants_iterations(self):
            solutions = [
                solve(self, objective, rows._replace(targets=column),
                      start and Start(start.coef[k:k + 1],
                                      start.intercept[k:k + 1]),
                      tolerance=tolerance)
                for k, (objective, column)
                in enumerate(zip(objectives, columns_of(rows)))]
            return stack(solutions)[0], solutions
        if not (objectives[0].l1 or objectives[0].positive):
            return OneHessian(self, rows).ridge(objectives, tolerance)
        # Warm fits hand on their Hessian, which serves for the same data.
        is_warm = getattr(self, "warm_start", False)
        solver = OneHessian(self, rows,
                            (memo or _core.Memo()) if is_warm else None)
        solutions = [
            solver.path([objective], k, start.coef[k] if start else None,
                        tolerance)[1][0]
            for k, objective in enumerate(objectives)]
        if is_warm:
            self._memo = solver.remember()
        return stack(solutions)[0], solutions

    def _set_weights(self, coef: Doubles, solutions: Sequence[Solution],
                     rows: Rows) -> None:
        self.coef_ = coef
        self.intercept_ = np.concatenate([s.intercept for s in solutions])
        if rows.targets.ndim == 1:
            self.coef_, self.intercept_ = self.coef_[0], self.intercept_[0]
        if not self.fit_intercept:
            self.intercept_ = 0.0

    def _record(self, coef: Doubles, solutions: Sequence[Solution], rows: Rows,
                y: Any, offset: Any, flattens: bool = True) -> None:
        """`flattens` takes a y of one column for a vector."""
        self._set_weights(coef, solutions, rows)
        if flattens and len(solutions) == 1:
            self.coef_ = self.coef_.ravel()
        self._end_fit(solutions, y, offset)
        if solutions[0].direct:
            self._penalty = solutions[0].direct.penalty


class Ridge(MultiOutputMixin, LeastSquares):  # type: ignore[misc]
    """Least squares with a ridge, for one target or several.

    Minimizes sum_i s_i (y_i - z_i)^2 + alpha |w|^2, for the scores z and the
    sample weights s.

    Parameters
    ----------
    alpha : float, or one for each target, default=1.0
    positive : bool, default=False
        Allow no negative weights.
    solver : str, default="auto"
        Where it names a direct solver, as "auto" does for dense data, the fit
        goes on to a relative 1e-14.
    """

    _rules = {
        **COMMON_RULES,
        "alpha": (lambda x: all(map(is_number, np.ravel(x))),
                  "finite and at least 0"),
        "solver": one_of("auto", "svd", "cholesky", "lsqr", "sparse_cg", "sag",
                         "saga", "lbfgs")}

    solver_: str

    def __init__(self, alpha: Any = 1.0, *, fit_intercept: bool = True,
                 copy_X: bool = True, max_iter: int | None = None,
                 tol: float = 1e-4, solver: str = "auto",
                 positive: bool = False, random_state: Any = None,
                 n_jobs: int | None = None, method: str = "auto",
                 standard_errors: str | None = None,
                 weight_kind: str = "frequency"):
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.copy_X = copy_X
        self.max_iter = max_iter
        self.tol = tol
        self.solver = solver
        self.positive = positive
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.method = method
        self.standard_errors = standard_errors
        self.weight_kind = weight_kind

    def fit(self, X: Any, y: Any, sample_weight: Any = None,
            offset: Any = None) -> "Ridge":
        """Fits the model. `offset` is added to each row's prediction."""
        rows = self._check_rows(X, y, sample_weight, offset)
        count = rows.targets[0].size
        alphas = np.ravel(self.alpha)
        if len(alphas) not in (1, count):
            raise ValueError("Number of targets and number of penalties do "
                             f"not correspond: {len(alphas)} != {count}")
        coef, solutions = self._fit_each_target(
            [ridge(alphas[k % len(alphas)], self.positive)
             for k in range(count)], rows, ridge_tolerance(self.solver, rows))
        self.n_iter_ = np.array([s.iterations for s in solutions], np.int32)
        self.solver_ = self.method
        self._record(coef, solutions, rows, y, offset,
                     flattens=_sklearn.RIDGE_FLATTENS_ONE_TARGET)
        return self


class ElasticNet(MultiOutputMixin, LeastSquares):  # type: ignore[misc]
    """Least squares with an L1 penalty and a ridge, for one target or several.

    Minimizes the weighted mean of (y_i - z_i)^2 / 2, for the scores z, plus
    alpha l1_ratio |w|_1 + alpha (1 - l1_ratio) |w|^2 / 2. Zeros are exact.

    Parameters
    ----------
    alpha : float, default=1.0
    l1_ratio : float, default=0.5
    positive : bool, default=False
        Allow no negative weights.
    """

    _rules = {**COMMON_RULES, "l1_ratio": SHARE,
              "selection": one_of("cyclic", "random")}

    __metadata_request__fit = {"check_input": _sklearn.NO_METADATA}

    dual_gap_: Any

    def __init__(self, alpha: float = 1.0, *, l1_ratio: float = 0.5,
                 fit_intercept: bool = True, precompute: Any = False,
                 max_iter: int = 1000, copy_X: bool = True, tol: float = 1e-4,
                 warm_start: bool = False, positive: bool = False,
                 random_state: Any = None, selection: str = "cyclic",
                 n_jobs: int | None = None, method: str = "auto"):
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.max_iter = max_iter
        self.copy_X = copy_X
        self.tol = tol
        self.warm_start = warm_start
        self.positive = positive
        self.random_state = random_state
        self.selection = selection
        self.n_jobs = n_jobs
        self.method = method

    @property
    def sparse_coef_(self) -> Any:
        """coef_ as a sparse matrix."""
        return _sklearn.as_sparse(np.atleast_2d(self.coef_))

    def fit(self, X: Any, y: Any, sample_weight: Any = None,
            check_input: bool = True, offset: Any = None) -> "ElasticNet":
        """Fits the model. `offset` is added to each row's prediction. The
        input is checked whatever `check_input` says."""
        rows = self._check_rows(X, y, sample_weight, offset)
        objective = elastic_net(self.alpha, self.l1_ratio, self.positive)
        coef, solutions = self._fit_each_target(
            [objective] * rows.targets[0].size, rows)
        self.n_iter_ = [max(1, s.iterations) for s in solutions]
        self.dual_gap_ = np.array([
            duality_gap(objective, rows._replace(targets=column), solution,
                        self.fit_intercept)
            for column, solution in zip(columns_of(rows), solutions)])
        if len(solutions) == 1:
            self.n_iter_, self.dual_gap_ = self.n_iter_[0], self.dual_gap_[0]
        self._record(coef, solutions, rows, y, offset)
        return self


class Lasso(ElasticNet):
    """Least squares with an L1 penalty, for one target or several.

    Minimizes the weighted mean of (y_i - z_i)^2 / 2, for the scores z, plus
    alpha |w|_1. Zeros are exact.

    Parameters
    ----------
    alpha : float, default=1.0
    positive : bool, default=False
        Allow no negative weights.
    """

    def __init__(self, alpha: float = 1.0, *, fit_intercept: bool = True,
                 precompute: Any = False, copy_X: bool = True,
                 max_iter: int = 1000, tol: float = 1e-4,
                 warm_start: bool = False, positive: bool = False,
                 random_state: Any = None, selection: str = "cyclic",
                 n_jobs: int | None = None, method: str = "auto"):
        super().__init__(
            alpha, l1_ratio=1.0, fit_intercept=fit_intercept,
            precompute=precompute, copy_X=copy_X, max_iter=max_iter, tol=tol,
            warm_start=warm_start, positive=positive,
            random_state=random_state, selection=selection, n_jobs=n_jobs,
            method=method)
