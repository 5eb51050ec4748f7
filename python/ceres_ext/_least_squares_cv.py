"""Least squares with its penalty chosen by cross-validation."""

from typing import Any, Iterator

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.model_selection import check_cv

from . import _core, _scoring, _sklearn
from ._features import wrap
from ._least_squares import (ElasticNet, LeastSquares, Ridge, duality_gap,
                             elastic_net, ridge, ridge_tolerance)
from ._one_hessian import OneHessian, columns_of
from ._parameters import BOOLEAN, COMMON_RULES, SHARE, one_of
from ._paths import (check_alphas, check_strengths, enet_path, lasso_path,
                     spread_alphas)
from ._solver import Rows, numbered_labels, warn
from ._targets import Array, Doubles

# Held-out rows are predicted in pieces of about so many numbers.
_PIECE_SIZE = 1 << 20


class _LeastSquaresCV(LeastSquares):
    cv: Any
    alpha_: Any

    def get_metadata_routing(self) -> Any:
        """Says which metadata goes to the splitter, and to a scorer."""
        return _scoring.make_router(self, super().get_metadata_routing(),
                                    scores_by_scorer=False)

    def _folds(self, rows: Rows, metadata: _scoring.Metadata
               ) -> Iterator[tuple[Array, Array]]:
        everyone, count = np.arange(len(rows.targets)), 0
        for train, test in check_cv(self.cv).split(rows.features.array,
                                                   rows.targets, **metadata):
            # A fold may be given as a mask.
            yield everyone[train], everyone[test]
            count += 1
        if count == 0:
            raise ValueError("cv gave no folds.")


class _Predictions(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Lets a scorer judge predictions that have been made already."""

    def predict(self, predictions: Doubles) -> Doubles:
        return predictions


class RidgeCV(MultiOutputMixin, _LeastSquaresCV):  # type: ignore[misc]
    """Ridge, with alpha chosen by leave-one-out or other cross-validation.

    Parameters
    ----------
    alphas : list of floats, default=(0.1, 1.0, 10.0)
    cv : int, splitter or iterable, default=None
        Leave-one-out by default, which takes no fit for each row.
    scoring : str or callable, default=None
        By default the negated mean squared error, or R^2 with `cv`.
    store_cv_results : bool, default=False
        Keeps in cv_results_ each row's squared leave-one-out error, or with
        `scoring` its prediction. `store_cv_values` is the older name.
    alpha_per_target : bool, default=False
        Choose an alpha for each target, by leave-one-out.
    """

    _rules = {**COMMON_RULES, "gcv_mode": one_of(None, "auto", "svd", "eigen"),
              "alpha_per_target": BOOLEAN}

    # What steers the solvers in other estimators.
    tol, max_iter, random_state = 1e-4, None, None

    best_score_: Any
    cv_results_: Doubles

    def __init__(self, alphas: Any = (0.1, 1.0, 10.0), *,
                 fit_intercept: bool = True, scoring: Any = None,
                 cv: Any = None, gcv_mode: str | None = None,
                 store_cv_results: Any = _sklearn.STORE_CV_RESULTS,
                 alpha_per_target: bool = False,
                 store_cv_values: Any = _sklearn.STORE_CV_VALUES,
                 n_jobs: int | None = None):
        self.alphas = alphas
        self.fit_intercept = fit_intercept
        self.scoring = scoring
        self.cv = cv
        self.gcv_mode = gcv_mode
        self.store_cv_results = store_cv_results
        self.alpha_per_target = alpha_per_target
        self.store_cv_values = store_cv_values
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None,
            **params: Any) -> "RidgeCV":
        """Searches and fits. With metadata routing, `params` go to the
        splitter and the scorer."""
        for_splitter, for_scorer = _scoring.route(
            self, "fit", sample_weight=sample_weight, **params)
        if np.ndim(self.alphas) > 1 or np.size(self.alphas) == 0:
            raise ValueError("alphas must be a number, or a list of numbers.")
        alphas = check_strengths(
            self.alphas if np.ndim(self.alphas) else [self.alphas],
            may_be_zero=self.cv is not None)
        stores = bool(self.store_cv_results) or self.store_cv_values is True
        if self.cv is not None and (stores or self.alpha_per_target):
            name = ("alpha_per_target" if not stores else "store_cv_results"
                    if self.store_cv_results else "store_cv_values")
            raise ValueError(f"cv!=None and {name}=True are incompatible")
        rows = self._check_rows(X, y, sample_weight, None)
        if not (_sklearn.LOO_WEIGHTS_SCORER if self.cv is None
                else _sklearn.SEARCH_WEIGHTS_SCORER
                ) and not _sklearn.routes_metadata():
            for_scorer = {}
        elif for_scorer.get("sample_weight") is sample_weight is not None:
            for_scorer = {**for_scorer, "sample_weight": rows.weights}

        solver = OneHessian(self, rows)
        scores = (
            self._leave_one_out(solver, rows, alphas, stores, for_scorer)
            if self.cv is None
            else self._search(solver, rows, alphas, for_splitter, for_scorer))
        best = np.where(np.isnan(scores), -np.inf, scores).argmax(axis=0)
        self.alpha_, self.best_score_ = alphas[best], np.fmax.reduce(scores)
        if len(best) == 1:
            self.alpha_ = float(self.alpha_[0])
            self.best_score_ = float(self.best_score_[0])
        count = len(columns_of(rows))
        coef, solutions = solver.ridge(
            [ridge(alpha) for alpha in np.broadcast_to(self.alpha_, count)],
            ridge_tolerance("auto", rows))
        self.n_iter_ = np.array([s.iterations for s in solutions], np.int32)
        self._record(coef, solutions, rows, y, None,
                     flattens=_sklearn.RIDGE_FLATTENS_ONE_TARGET)
        return self

    def _leave_one_out(self, solver: OneHessian, rows: Rows, alphas: Doubles,
                       stores: bool, metadata: _scoring.Metadata) -> Doubles:
        """Returns a score for each alpha, and each target that has its own."""
        targets, scorer = columns_of(rows), _scoring.scorer_of(self)
        # No more predictions are held at once than X has entries.
        step = len(alphas) if stores or scorer is None else max(
            1, max(rows.features.array.size, _PIECE_SIZE) // targets.size)
        scores, unknown = [], []
        for first in range(0, len(alphas), step):
            some = alphas[first:first + step]
            errors = np.zeros((len(some), *targets.shape) if stores or scorer
                              else (len(some), 0, 0))
            sums = solver.leave_one_out(list(some),
                                        errors if errors.size else None)
            if scorer is not None:
                np.subtract(targets, errors, out=errors)
            for alpha, squares, predicted in zip(some, sums, errors):
                score = -squares / targets.shape[1]
                if not np.isfinite(squares).all():
                    unknown.append(float(alpha))
                    score[:] = np.nan
                elif scorer is not None:
                    pairs = (zip(predicted, targets) if self.alpha_per_target
                             else [(predicted.T.reshape(rows.targets.shape),
                                    rows.targets)])
                    score = np.array([scorer(_Predictions(), *pair, **metadata)
                                      for pair in pairs])
                scores.append(score if self.alpha_per_target
                              else [score.mean()])
        self._report_unknown(unknown, len(alphas), targets.shape[1])
        if stores:
            if scorer is None:
                errors **= 2
                errors *= 1.0 if rows.weights is None else rows.weights
            self.cv_results_ = errors.T.reshape(*rows.targets.shape, -1)
            self.cv_values_ = self.cv_results_
        return np.array(scores)

    @staticmethod
    def _report_unknown(alphas: list[float], total: int, rows: int) -> None:
        if rows < 2:
            raise ValueError("Leave-one-out needs two rows, but n_samples=1.")
        if not alphas:
            return
        message = (
            "RidgeCV: double precision cannot determine the leave-one-out "
            f"errors for alpha={alphas}. Rescale the columns, drop those that "
            "nearly repeat others, raise alpha, or pass cv=5.")
        if len(alphas) == total:
            raise ValueError(message)
        warn(message + " These values were left out of the search.")

    def _search(self, solver: OneHessian, rows: Rows, alphas: Doubles,
                for_splitter: _scoring.Metadata,
                for_scorer: _scoring.Metadata) -> Doubles:
        scorer = _scoring.scorer_of(self) or Ridge.score
        model = Ridge(fit_intercept=self.fit_intercept, n_jobs=self.n_jobs)
        scores = []
        for train, test in self._folds(rows, for_splitter):
            solver.select(train)
            held_out = rows.features.array[test], rows.targets[test]
            metadata = _scoring.select_rows(for_scorer, test,
                                            len(rows.targets))
            for model.alpha in alphas:
                model._set_weights(*solver.ridge(
                    [ridge(model.alpha)] * len(columns_of(rows)),
                    ridge_tolerance("auto", rows)), rows)
                scores.append(scorer(model, *held_out, **metadata))
        solver.select(None)
        return np.array(np.reshape(scores, (-1, len(alphas), 1)).mean(axis=0))


class _PathCV(_LeastSquaresCV):
    _many_targets = False
    _rules = {**ElasticNet._rules, "l1_ratio": (
        lambda x: np.size(x) > 0 and all(map(SHARE[0], np.ravel(x))),
        "a number from 0 to 1, or a list of them")}

    alphas: Any
    n_alphas: Any
    eps: float
    positive: bool

    alphas_: Doubles
    mse_path_: Doubles
    dual_gap_: float

    def fit(self, X: Any, y: Any, sample_weight: Any = None,
            **params: Any) -> Any:
        """Searches and fits. With metadata routing, `params` go to the
        splitter."""
        for_splitter, _ = _scoring.route(
            self, "fit", sample_weight=sample_weight, **params)
        given = check_alphas(self.alphas, self.n_alphas, self.eps)
        rows = self._check_rows(X, y, sample_weight, None)
        ratios = np.ravel(getattr(self, "l1_ratio", 1.0))
        solver = OneHessian(self, rows)
        grids = np.array([
            spread_alphas(solver, given, self.eps, ratio, self.positive)
            if isinstance(given, int) else given for ratio in ratios])
        paths = [[elastic_net(alpha, ratio, self.positive) for alpha in grid]
                 for ratio, grid in zip(ratios, grids)]
        errors = []
        for train, test in self._folds(rows, for_splitter):
            solver.select(train)
            errors.append([self._mean_squares(rows, test, *solver.path(path))
                           for path in paths])
        solver.select(None)
        by_ratio = np.moveaxis(np.array(errors), 0, -1)
        r, k = np.unravel_index(by_ratio.mean(axis=2).argmin(), grids.shape)
        coef, solutions = solver.path([paths[r][k]])

        self.mse_path_ = np.squeeze(by_ratio)
        self.alphas_ = (grids if isinstance(given, int) and len(grids) > 1
                        else grids[0])
        self.alpha_ = grids[r, k]
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = ratios[r]
        self.n_iter_ = max(1, solutions[0].iterations)
        self.dual_gap_ = duality_gap(paths[r][k], rows, solutions[0],
                                     self.fit_intercept)
        self._record(coef, solutions, rows, y, None)
        return self

    def _mean_squares(self, rows: Rows, test: Array, coef: Doubles,
                      solutions: Any) -> Doubles:
        weights = (np.ones(len(test)) if rows.weights is None
                   else rows.weights[test])
        if not weights.any():
            raise ValueError("A fold has no held-out row with weight.")
        X = rows.features.array
        model = _core.Model(
            "softmax" if len(coef) > 1 else "squared", coef.T,
            np.concatenate([s.intercept for s in solutions]),
            numbered_labels(len(coef) if len(coef) > 1 else 0))
        step = 1 + _PIECE_SIZE // (len(coef) + X.size // X.shape[0])
        sums = np.zeros(len(coef))
        for first in range(0, len(test), step):
            piece = test[first:first + step]
            errors = model.predict(wrap(X[piece], self.n_jobs).matrix, None,
                                   _core.Prediction.SCORES,
                                   rows.features.threads)
            errors -= rows.targets[piece, None]
            errors *= errors
            sums += np.einsum("i,ik->k", weights[first:first + step], errors)
        return sums / float(weights.sum())


class ElasticNetCV(_PathCV):
    """ElasticNet, with alpha and l1_ratio chosen by cross-validation.

    The products of the columns are summed once, for all folds and penalties.

    Parameters
    ----------
    l1_ratio : float or list of floats, default=0.5
    alphas : int or list of floats, default=100
        The candidates, or how many to spread from the least that keeps all
        weights at zero down to `eps` times that. `n_alphas` is a count too.
    cv : int, splitter or iterable, default=None
        Five folds by default. The score is the mean squared error.
    """

    path = staticmethod(enet_path)

    def __init__(self, *, l1_ratio: Any = 0.5, eps: float = 1e-3,
                 n_alphas: Any = _sklearn.CV_N_ALPHAS,
                 alphas: Any = _sklearn.CV_ALPHAS, fit_intercept: bool = True,
                 precompute: Any = "auto", max_iter: int = 1000,
                 tol: float = 1e-4, cv: Any = None, copy_X: bool = True,
                 verbose: Any = 0, n_jobs: int | None = None,
                 positive: bool = False, random_state: Any = None,
                 selection: str = "cyclic"):
        self.l1_ratio = l1_ratio
        self.eps = eps
        self.n_alphas = n_alphas
        self.alphas = alphas
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.max_iter = max_iter
        self.tol = tol
        self.cv = cv
        self.copy_X = copy_X
        self.verbose = verbose
        self.n_jobs = n_jobs
        self.positive = positive
        self.random_state = random_state
        self.selection = selection


class LassoCV(_PathCV):
    """Lasso, with alpha chosen by cross-validation.

    The products of the columns are summed once, for all folds and penalties.

    Parameters
    ----------
    alphas : int or list of floats, default=100
        The candidates, or how many to spread from the least that keeps all
        weights at zero down to `eps` times that. `n_alphas` is a count too.
    cv : int, splitter or iterable, default=None
        Five folds by default. The score is the mean squared error.
    """

    path = staticmethod(lasso_path)

    def __init__(self, *, eps: float = 1e-3,
                 n_alphas: Any = _sklearn.CV_N_ALPHAS,
                 alphas: Any = _sklearn.CV_ALPHAS, fit_intercept: bool = True,
                 precompute: Any = "auto", max_iter: int = 1000,
                 tol: float = 1e-4, copy_X: bool = True, cv: Any = None,
                 verbose: Any = False, n_jobs: int | None = None,
                 positive: bool = False, random_state: Any = None,
                 selection: str = "cyclic"):
        self.eps = eps
        self.n_alphas = n_alphas
        self.alphas = alphas
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.max_iter = max_iter
        self.tol = tol
        self.copy_X = copy_X
        self.cv = cv
        self.verbose = verbose
        self.n_jobs = n_jobs
        self.positive = positive
        self.random_state = random_state
        self.selection = selection
