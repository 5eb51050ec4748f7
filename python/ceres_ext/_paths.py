"""The elastic net and the lasso along a path of penalties."""

from numbers import Real
from typing import Any, Sequence

import numpy as np
from sklearn.linear_model import enet_path as multi_task_path
from sklearn.utils import check_scalar

from . import _sklearn
from ._least_squares import ElasticNet, duality_gap, elastic_net
from ._one_hessian import OneHessian
from ._parameters import is_number, one_of
from ._targets import Doubles


def check_alphas(alphas: Any, n_alphas: Any, eps: Any) -> int | Doubles:
    """Returns how many to spread, or else the penalties from the largest."""
    if not (is_number(eps) and eps > 0):
        raise ValueError(f"eps must be a positive number. Got {eps!r}.")
    if one_of(None, "warn")[0](alphas):
        alphas = 100 if one_of("deprecated")[0](n_alphas) else n_alphas
    if isinstance(alphas, (int, np.integer)) and alphas >= 1:
        return int(alphas)
    if np.ndim(alphas) != 1 or len(alphas) == 0:
        raise ValueError("alphas must be a count of at least 1, or a list of "
                         f"numbers. Got {alphas!r}.")
    return np.sort(check_strengths(alphas, may_be_zero=True))[::-1]


def check_strengths(alphas: Sequence[Any], *, may_be_zero: bool) -> Doubles:
    for k, alpha in enumerate(alphas):
        check_scalar(alpha, f"alphas[{k}]", Real, min_val=0.0,
                     include_boundaries="left" if may_be_zero else "neither")
        if not np.isfinite(alpha):
            raise ValueError(f"alphas[{k}] == {alpha}, must be finite.")
    return np.array(alphas, float)


def spread_alphas(solver: OneHessian, count: int, eps: float, l1_ratio: float,
                  positive: bool) -> Doubles:
    """Falls geometrically from the least alpha that keeps all weights zero."""
    if l1_ratio == 0:
        raise ValueError(
            "Automatic alpha grid generation is not supported for l1_ratio=0. "
            "Please supply a grid by providing your estimator with the "
            "appropriate `alphas=` argument.")
    largest = solver.least_l1_for_zeros(
        positive and _sklearn.GRID_KNOWS_POSITIVE) / l1_ratio
    floor = np.finfo(float).resolution
    if largest <= floor:
        return np.full(count, floor)
    return np.geomspace(largest, eps * largest, count)


def enet_path(X: Any, y: Any, *, l1_ratio: float = 0.5, eps: float = 1e-3,
              n_alphas: Any = _sklearn.PATH_N_ALPHAS,
              alphas: Any = _sklearn.PATH_ALPHAS, precompute: Any = "auto",
              Xy: Any = None, copy_X: bool = True, coef_init: Any = None,
              verbose: Any = False, return_n_iter: bool = False,
              positive: bool = False, check_input: bool = True,
              **params: Any) -> tuple[Any, ...]:
    """Fits ElasticNet without an intercept at each of a path of penalties.

    A y with columns means the multi-task elastic net, as in scikit-learn. That
    is another penalty, and the call is passed on to scikit-learn.

    Parameters
    ----------
    alphas : int or list of floats, default=100
        The penalties, or how many to spread from the least that keeps all
        weights at zero down to `eps` times that. `n_alphas` is a count too.
    coef_init : array, default=None
        The weights from which the first fit starts.
    **params
        tol, max_iter, random_state, selection and n_jobs, as in ElasticNet.

    Returns
    -------
    alphas : ndarray, from the largest down
    coefs : ndarray with a row for each feature and a column for each alpha
    dual_gaps : ndarray of bounds on the distances from the least objectives
    n_iters : list of ints, with `return_n_iter`
    """
    params.pop("do_screening", None)
    if unknown := params.keys() - {"tol", "max_iter", "random_state",
                                   "selection", "n_jobs"}:
        raise ValueError(f"Unexpected parameters in params: {sorted(unknown)}")
    if np.ndim(y) == 2:
        params.pop("n_jobs", None)
        return tuple(multi_task_path(
            X, y, l1_ratio=l1_ratio, eps=eps, n_alphas=n_alphas, alphas=alphas,
            coef_init=coef_init, return_n_iter=return_n_iter,
            positive=positive, **params))
    model = ElasticNet(l1_ratio=l1_ratio, fit_intercept=False,
                       positive=positive, **params)
    grid = check_alphas(alphas, n_alphas, eps)
    rows = model._check_rows(X, y, None, None)
    if coef_init is not None:
        coef_init = np.asarray(coef_init, float)
        width = rows.features.array.shape[1]
        if coef_init.shape != (width,) or not np.isfinite(coef_init).all():
            raise ValueError("coef_init must have a finite number for each of "
                             f"the {width} features.")
    solver = OneHessian(model, rows)
    if isinstance(grid, int):
        grid = spread_alphas(solver, grid, eps, l1_ratio, positive)
    objectives = [elastic_net(alpha, l1_ratio, positive) for alpha in grid]
    coefs, solutions = solver.path(objectives, start=coef_init)
    gaps = np.array([duality_gap(objective, rows, solution, False)
                     for objective, solution in zip(objectives, solutions)])
    iterations = [max(1, solution.iterations) for solution in solutions]
    return (grid, coefs.T, gaps, iterations)[:4 if return_n_iter else 3]


def lasso_path(X: Any, y: Any, *, eps: float = 1e-3,
               n_alphas: Any = _sklearn.PATH_N_ALPHAS,
               alphas: Any = _sklearn.PATH_ALPHAS, precompute: Any = "auto",
               Xy: Any = None, copy_X: bool = True, coef_init: Any = None,
               verbose: Any = False, return_n_iter: bool = False,
               positive: bool = False, **params: Any) -> tuple[Any, ...]:
    """Fits Lasso without an intercept at each of a path of penalties. It is
    `enet_path` with l1_ratio=1."""
    return enet_path(X, y, l1_ratio=1.0, eps=eps, n_alphas=n_alphas,
                     alphas=alphas, coef_init=coef_init,
                     return_n_iter=return_n_iter, positive=positive, **params)
