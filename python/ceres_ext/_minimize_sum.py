"""Minimizes a sum of the user's own terms."""

import math
import warnings
from typing import Any, Callable

import numpy as np
import scipy.optimize

from . import _core
from ._differences import Differences
from ._recording import Array, Untraceable
from ._solver import _TRACE
from ._traced_fit import TracedFit, are_close, check_start, read_bounds

# With a unit diagonal, a Hessian with a smaller eigenvalue counts as singular.
_LEAST_EXACT_CURVATURE = 1e-12
_LEAST_MEASURED_CURVATURE = 1e-7


def minimize_sum(term: Callable[..., Any], data: Any, x0: Any,
                 weights: Any = None, bounds: Any = (-np.inf, np.inf),
                 method: str = "auto", *, tol: float = 1e-4,
                 max_iter: int = 1000) -> scipy.optimize.OptimizeResult:
    """Minimizes `sum(weights * term(data, *x))`, such as a negative
    log-likelihood. Terms may be negative, and need not be convex.

    Parameters
    ----------
    term : callable
        `term(data, *x)` gives one value for each row. It is traced, and then
        runs in vector code with exact derivatives. If that is not possible, it
        is called, and its derivatives come from finite differences.
    data : array of the shape (N,) or (k, N)
    x0 : array of the shape (n,)
    weights : array of the shape (N,), optional
        None may be negative. A row of weight zero is left out.
    bounds : a pair of numbers or arrays, or scipy.optimize.Bounds
    method : str
        "auto", or one of the paper's: "fin", "sin", "sin_cg5", "sina_ft",
        "sina_ft_dk", "gin_r" and "ginr_m".
    tol : float
        How far the sum may stay above its minimum. If the terms are on average
        smaller than 1, the tolerance shrinks with them. The default leaves a
        likelihood's estimates within 0.015 standard errors.
    max_iter : int

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun` (the sum), `success`, `message`, `nit`, `nfev`, `trace`
        (a record for each iteration), `is_vectorized` and `hess_inv`. That is
        the covariance of `x` if the terms are negative log-likelihoods.
    """
    x0 = np.atleast_1d(np.asarray(x0, float))
    if x0.ndim != 1 or x0.size == 0 or not np.isfinite(x0).all():
        raise ValueError("`x0` must be a vector of finite numbers.")
    if not 0 < tol < math.inf or max_iter < 0:
        raise ValueError("`tol` must be positive, and `max_iter` at least 0.")
    box = read_bounds(bounds, x0.size)
    check_start(x0, *box)
    data = np.asarray(data, float)
    if data.ndim not in (1, 2) or data.size == 0:
        raise ValueError("`data` must have the shape (N,) or (k, N) and not "
                         f"be empty, but has the shape {data.shape}.")
    if weights is not None:
        weights = _read_weights(weights, data)
    settings = (method, tol, min(max_iter, 1 << 30))
    with np.errstate(all="ignore"):
        problem: _core.Sum
        try:
            fit = _SumFit(term, data, weights, box)
            problem, summary = fit.run(x0, *settings)
            reason, num_threads = "", fit.num_threads
        except Untraceable as obstacle:
            reason = f" The terms were not traced, as {obstacle}."
        if reason:
            num_threads = 1
            problem = _called_sum(term, data, x0, weights, box)
            summary = problem.minimize(*settings, num_threads)
        if summary.failed:
            raise ValueError(summary.message)
        x = np.array(problem.x)
        hess_inv = _invert(
            np.array(summary.hessian or problem.hessian(num_threads)),
            (box[0] < x) & (x < box[1]),
            _LEAST_MEASURED_CURVATURE if reason else _LEAST_EXACT_CURVATURE)
    if hess_inv is None:
        hess_inv = np.full((x.size, x.size), np.inf)
        if summary.converged:
            warnings.warn(
                "Covariance of the parameters could not be estimated",
                scipy.optimize.OptimizeWarning, stacklevel=2)
    trace = np.array(summary.trace, _TRACE)
    return scipy.optimize.OptimizeResult(
        x=x, fun=summary.cost, success=summary.converged,
        message=summary.message + reason, nit=len(trace) - 1,
        nfev=summary.evaluations, hess_inv=hess_inv, trace=trace,
        is_vectorized=not reason)


def _read_weights(given: Any, data: Array) -> Array:
    weights: Array = np.require(given, float, "A")
    if weights.ndim != 1 or len(weights) not in data.shape:
        raise ValueError(f"`weights` has the shape {weights.shape}, but needs "
                         f"one number for each of {data.shape[-1]} rows.")
    if not (weights.min() >= 0 and 0 < weights.max() < math.inf):
        raise ValueError("`weights` must be finite, not negative, and not all "
                         "zero.")
    return weights


class _SumFit(TracedFit):
    holds_terms = True

    def __init__(self, term: Callable[..., Any], data: Array,
                 weights: Array | None, box: tuple[Array, Array]):
        # A guess suffices, since tracers refuse what mixes their rows.
        super().__init__(term, data,
                         max(data.shape) if weights is None else len(weights))
        self.weights, self.box = weights, box

    def prepare(self, problem: _core.TracedSum) -> None:
        problem.set_bounds(self.box[0].tolist(), self.box[1].tolist())
        if self.weights is not None:
            problem.set_weights(self.weights)

    def run(self, x0: Array, method: str, tolerance: float,
            max_iterations: int) -> tuple[_core.Sum, _core.Summary]:
        problem, summary = self.solve(x0.tolist(), method, tolerance,
                                      max_iterations)
        if summary.failed and "evaluation failed" in summary.message:
            raise Untraceable("its exact derivatives are not finite")

        def has_our_values(values: Array, rows: slice) -> bool:
            ours = problem.rows(rows.step, False)[:, 0]
            if self.weights is not None:
                is_kept = self.weights[rows] > 0
                ours, values = ours[is_kept], values[is_kept]
            sizes = abs(ours)
            return are_close(ours, values,
                             sizes + sizes.sum() / max(len(sizes), 1))

        self.check(problem, self.function, has_our_values)
        return problem, summary


def _called_sum(term: Callable[..., Any], data: Array, x0: Array,
                weights: Array | None,
                box: tuple[Array, Array]) -> _core.CalledSum:
    lengths = data.shape if weights is None else weights.shape

    def terms(x: Array) -> Array:
        values = np.asarray(term(data, *x))
        if values.dtype.kind not in "fiub" or not (
                values.ndim == 1 and len(values) in lengths):
            raise ValueError(
                f"`term` must give one real number for each of {lengths[-1]} "
                f"rows, but gives {values.dtype} of the shape {values.shape}.")
        values = values.astype(float, copy=False)
        return values if weights is None else np.where(weights > 0,
                                                       weights * values, 0.0)

    failed = np.flatnonzero(~np.isfinite(terms(x0)))
    if failed.size > 0:
        raise ValueError(f"At `x0`, the term of row {failed[0]} is NaN or "
                         "infinite.")
    problem = _core.CalledSum(x0.tolist(), Differences(terms, x0, *box))
    problem.set_bounds(box[0].tolist(), box[1].tolist())
    return problem


def _invert(hessian: Array, is_inside: Array, least: float) -> Array | None:
    """The inverse if it is positive definite. Failing that, the parameters at
    their bounds are held, and get zeros."""
    size = len(is_inside)
    if hessian.size == 0:
        return None
    hessian = hessian.reshape(size, size)
    for is_free in (np.ones(size, bool), is_inside):
        part = np.ix_(is_free, is_free)
        scales = hessian.diagonal()[is_free] ** -0.5
        if not np.isfinite(scales).all():
            continue
        values, vectors = np.linalg.eigh(
            scales[:, None] * hessian[part] * scales)
        if (values > least).all():
            half = scales[:, None] * vectors / np.sqrt(values)
            inverse = np.zeros((size, size))
            inverse[part] = half @ half.T
            return inverse
    return None
