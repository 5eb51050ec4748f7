"""SciPy's curve_fit, in vector code."""

import inspect
import math
import warnings
from typing import Any, Callable

import numpy as np
import scipy.linalg
import scipy.optimize

from . import _core
from ._recording import Array, Untraceable
from ._traced_fit import TracedFit, are_close, check_start, read_bounds
from ._tracers import Column, Value

_NO_BOUNDS = (-np.inf, np.inf)
_EPSILON = float(np.finfo(float).eps)
# On fewer rows, digits beyond the statistical error cost next to nothing.
_MANY_ROWS = 10000

# The keywords of SciPy's solvers that we obey, or that only tune their steps
# and differences.
_LM_KEYWORDS = {"ftol", "xtol", "gtol", "maxfev", "epsfcn", "factor", "diag"}
_BOUNDED_KEYWORDS = {"ftol", "xtol", "gtol", "maxfev", "max_nfev", "loss",
                     "f_scale", "x_scale", "diff_step"}

# rho'(z) + 2 z rho''(z), the weight of a row in SciPy's covariance.
_CURVATURES: dict[str, Callable[[Any], Any]] = {
    "soft_l1": lambda z: 1.0 / ((1.0 + z) * np.sqrt(1.0 + z)),
    "huber": lambda z: np.where(z <= 1.0, 1.0, 0.0),
    "cauchy": lambda z: (1.0 - z) / (1.0 + z) ** 2,
    "arctan": lambda z: (1.0 - 3.0 * z * z) / (1.0 + z * z) ** 2,
}


def curve_fit(f: Callable[..., Any], xdata: Any, ydata: Any, p0: Any = None,
              sigma: Any = None, absolute_sigma: bool = False,
              check_finite: bool | None = None, bounds: Any = _NO_BOUNDS,
              method: str | None = None, jac: Any = None, *,
              full_output: bool = False, nan_policy: str | None = None,
              **kwargs: Any) -> tuple[Any, ...]:
    """Fits `f(xdata, *params)` to `ydata` by least squares.

    The arguments, the results `(popt, pcov)` and the errors are those of
    `scipy.optimize.curve_fit`. The function is traced, and then runs in vector
    code with exact derivatives. Where that is not possible, as when its rows
    depend on each other, SciPy does the fit.

    With `full_output`, `infodict["is_vectorized"]` tells which happened, and
    the message gives the reason for a fit by SciPy.
    """
    size = _count_parameters(f) if p0 is None else np.size(p0)
    box = None if bounds is _NO_BOUNDS else read_bounds(bounds, size)
    if box and not ((box[0] > -np.inf) | (box[1] < np.inf)).any():
        box = None
    p0 = _default_start(size, box) if p0 is None else np.atleast_1d(p0)
    if check_finite is None:
        check_finite = nan_policy is None
    xdata, ydata, sigma = _read_data(xdata, ydata, sigma, check_finite,
                                     nan_policy)
    if method is None:
        method = "trf" if box else "lm"
    if box and method != "lm":
        check_start(p0, *box)
    try:
        with np.errstate(all="ignore"):
            fit = _CurveFit(f, xdata, ydata, sigma, box, method, jac, kwargs)
            results = fit.run(p0, full_output)
    except Untraceable as obstacle:
        reason = f" SciPy did the fit, as {obstacle}."
    else:
        if not absolute_sigma:
            _scale_covariance(results[1], fit.num_rows - size, fit.chi_square)
        return results
    # Outside the handler, so that SciPy's exceptions stand alone.
    results = scipy.optimize.curve_fit(
        f, xdata, ydata, p0, sigma, absolute_sigma, False, box or _NO_BOUNDS,
        method, jac, full_output=full_output, **kwargs)
    if not full_output:
        return results
    popt, pcov, infodict, message, status = results
    return (popt, pcov, {**infodict, "is_vectorized": False}, message + reason,
            status)


def _count_parameters(f: Callable[..., Any]) -> int:
    # inspect takes as long as a small fit.
    count = (f.__code__.co_argcount if inspect.isfunction(f) and not vars(f)
             else sum(p.kind <= p.POSITIONAL_OR_KEYWORD
                      for p in inspect.signature(f).parameters.values()))
    if count < 2:
        raise ValueError("Unable to determine number of fit parameters.")
    return count - 1


def _default_start(size: int, box: tuple[Array, Array] | None) -> Array:
    if box is None:
        return np.ones(size)
    return np.array([
        (1.0 if high == math.inf else high - 1.0) if low == -math.inf
        else low + 1.0 if high == math.inf else 0.5 * (low + high)
        for low, high in zip(*box)])


def _as_floats(data: Any, check_finite: bool) -> Array:
    values: Array = np.asarray(data, float)
    # A sum takes no memory, and this one does not warn of overflow.
    if check_finite and not math.isfinite(
            np.einsum(values, list(range(values.ndim)), [])):
        np.asarray_chkfinite(values)
    return values


def _read_data(xdata: Any, ydata: Any, sigma: Any, check_finite: bool,
               nan_policy: str | None) -> tuple[Any, Array, Array | None]:
    ydata = _as_floats(ydata, check_finite)
    if isinstance(xdata, (list, tuple, np.ndarray)):
        xdata = _as_floats(xdata, check_finite)
    if ydata.size == 0:
        raise ValueError("`ydata` must not be empty!")
    sigma = None if sigma is None else np.asarray(sigma)
    if not check_finite and nan_policy is not None:
        if nan_policy == "propagate":
            raise ValueError("`nan_policy='propagate'` is not supported by "
                             "this function.")
        if nan_policy not in ("raise", "omit"):
            raise ValueError("nan_policy must be one of {None, 'raise', "
                             "'omit'}")
        in_x = np.isnan(np.asarray(xdata))
        if in_x.any() or np.isnan(ydata).any():
            if nan_policy == "raise":
                raise ValueError("The input contains nan values")
            kept = ~(in_x.any(tuple(range(in_x.ndim - 1))) | np.isnan(ydata))
            xdata, ydata = np.asarray(xdata)[..., kept], ydata[kept]
            if sigma is not None and sigma.size > 1:
                sigma = sigma[np.ix_(*[kept] * sigma.ndim)]
    if sigma is not None and sigma.size == 1:
        sigma = np.broadcast_to(sigma.reshape(1), ydata.size)
    return xdata, ydata, sigma


def _scale_covariance(pcov: Array, freedom: int, chi_square: float) -> None:
    if freedom > 0:
        pcov *= chi_square / freedom
        return
    pcov.fill(np.inf)
    warnings.warn("Covariance of the parameters could not be estimated",
                  scipy.optimize.OptimizeWarning, stacklevel=3)


class _Stranded(Untraceable):
    """The solve has ended where the Jacobian is singular."""


class _CurveFit(TracedFit):
    """Gives up on all that is unusual or wrong, for SciPy to solve or to raise
    its own error."""

    def __init__(self, f: Callable[..., Any], xdata: Any, ydata: Array,
                 sigma: Array | None, box: tuple[Array, Array] | None,
                 method: str, jac: Any, options: dict[str, Any]):
        self.box, self.jac, self.options = box, jac, options
        self.is_lm = method == "lm"
        self.loss = options.get("loss", "linear")
        self.scale = options.get("f_scale", 1.0)
        if not (method in ("trf", "dogbox") or (self.is_lm and not box)) or (
                not options.keys() <= (_LM_KEYWORDS if self.is_lm
                                       else _BOUNDED_KEYWORDS)) or not (
                jac is None or callable(jac) or (not self.is_lm and jac in (
                    "2-point", "3-point", "cs"))) or not (
                isinstance(self.loss, str) and self.scale > 0
                and self.loss in ("linear", *_CURVATURES)):
            raise Untraceable("only it has some of the options")
        self.repeats_y = ydata.shape in ((), (1,)) and (
            type(xdata) is np.ndarray and xdata.ndim > 0)
        if self.repeats_y:
            ydata = np.broadcast_to(ydata, xdata.shape[-1])
        if ydata.ndim != 1:
            raise Untraceable("`ydata` is not a vector")
        super().__init__(f, xdata, len(ydata))
        self.ydata = ydata
        self.sigma = None if sigma is None else _deviations(sigma, len(ydata))
        self.places = [self.add_column(column)
                       for column in (ydata, self.sigma) if column is not None]
        self.chi_square = math.nan

    def finish(self, values: Value) -> Value:
        record = values.record
        if self.repeats_y and not values.extent:
            record.refuse("gives one value")
        y, *sigma = (Column(record, record.step("column", j), "f",
                            (self.num_rows,)) for j in self.places)
        residual: Value = (values - y) / sigma[0] if sigma else values - y
        return residual

    def prepare(self, problem: _core.TracedSum) -> None:
        if self.box:
            problem.set_bounds(self.box[0].tolist(), self.box[1].tolist())
        if self.loss != "linear":
            problem.set_loss(self.loss, self.scale)

    def run(self, p0: Array, full_output: bool) -> tuple[Any, ...]:
        """The covariance is that for `absolute_sigma`."""
        if p0.ndim != 1 or p0.dtype.kind not in "fiu" or not (
                0 < len(p0) <= self.num_rows):
            raise Untraceable("`p0` does not suit the data")
        # A tolerance t leaves an error of at most sqrt(t N) standard errors.
        # The covariance's factor brings one more Gauss-Newton step for free.
        has_last_step = not self.box and self.loss == "linear"
        if self.num_rows >= _MANY_ROWS:
            return self._fit(p0, full_output, has_last_step,
                             (5e-3 if has_last_step else 1e-4) / self.num_rows)
        try:
            return self._fit(p0, full_output, has_last_step, 1e-12)
        except _Stranded:
            # Where damped steps gain less than the tolerance, the solver tries
            # an undamped one. From a plateau, that can leap far astray.
            return self._fit(p0, full_output, has_last_step, _EPSILON)

    def _fit(self, p0: Array, full_output: bool, has_last_step: bool,
             tolerance: float) -> tuple[Any, ...]:
        problem, summary = self.solve(
            p0.astype(float).tolist(), "auto",
            min(tolerance, self.options.get("ftol") or 1.0),
            self._max_iterations(len(p0)))
        if not summary.converged:
            raise Untraceable(f"ours ended thus: {summary.message[:-1]}")
        self._check_calls(problem)
        self.chi_square = 2.0 * summary.cost
        popt = np.array(problem.x)
        root = self._square_root(problem)
        inverse = scipy.linalg.lapack.dtrtri(root[:-1, :-1])[0]
        pcov = self._covariance(root[:-1, :-1], inverse)
        slope = root[:-1, -1]
        if has_last_step and slope @ slope <= tolerance * self.chi_square:
            popt -= inverse @ slope
        if not full_output:
            return popt, pcov
        residuals = np.asarray(self.function(self.data, *popt)) - self.ydata
        infodict = {"nfev": summary.evaluations, "is_vectorized": True,
                    "fvec": self._weigh(residuals, slice(None))}
        if self.is_lm:
            infodict.update(_minpack_factors(root, self.num_rows))
        if self.is_lm and self.jac:
            infodict["njev"] = summary.evaluations
        # Each is the solver's code for having met `ftol`.
        return popt, pcov, infodict, summary.message, 1 if self.is_lm else 2

    def _max_iterations(self, size: int) -> int:
        calls = self.options.get("max_nfev", self.options.get("maxfev"))
        if calls is None or (calls == 0 and self.is_lm):
            return 200 * (size + 1)
        # MINPACK counts the calls for differences too.
        per_step = size + 1 if self.is_lm and self.jac is None else 1
        return max(min(int(calls - 1) // per_step, 1 << 30), 0)

    def _weigh(self, values: Array, rows: slice) -> Array:
        if self.sigma is not None:
            values = (values.T / self.sigma[rows]).T
        return values

    def _check_calls(self, problem: _core.TracedSum) -> None:
        def has_our_values(values: Array, rows: slice) -> bool:
            y = self.ydata[rows]
            ours = problem.rows(rows.step, False)[:, 0]
            if self.sigma is not None:
                ours *= self.sigma[rows]
            return values.ndim == 1 and are_close(
                ours, values - y, np.hypot(values, math.sqrt(y @ y)))

        def has_our_slopes(values: Array, rows: slice) -> bool:
            ours = problem.rows(rows.step, True)[:, 1:]
            return are_close(ours, self._weigh(values, rows),
                             1e3 * abs(ours).max(axis=0))

        self.check(problem, self.function, has_our_values)
        if callable(self.jac):
            try:
                self.check(problem, self.jac, has_our_slopes)
            except Untraceable:
                raise Untraceable("`jac` is not the function's exact "
                                  "derivative") from None

    def _square_root(self, problem: _core.TracedSum) -> Array:
        """The triangle of the QR decomposition of [J r]."""
        x = problem.x
        if self.loss != "linear":
            problem = self.problem_at(
                x, [self._reweigh(residual, x) for _, residual in self.paths])
        root = np.array(problem.square_root(self.num_threads))
        if root.size == 0:
            raise Untraceable("the Jacobian is not finite")
        return root.reshape(len(x) + 1, -1)

    def _reweigh(self, residual: Value, x: list[float]) -> int:
        """The step for a residual whose weight is that of the loss at x."""
        record = residual.record
        record.is_open = True
        held = Column(record, record.frozen(residual.step, x), "f",
                      residual.extent)
        weight = _CURVATURES[self.loss]((held / float(self.scale)) ** 2)
        step: int = (np.sqrt(np.fmax(weight, _EPSILON)) * residual).step
        record.is_open = False
        return step

    def _covariance(self, root: Array, inverse: Array) -> Array:
        pcov: Array = inverse @ inverse.T
        # Roughly the square of the condition number, in any units.
        if 0.0 in root.diagonal().tolist() or not (
                pcov.diagonal() @ (root.T @ root).diagonal() < 1e26):
            raise _Stranded("the data do not determine all parameters")
        if self.is_lm:
            return pcov
        # These methods give the pseudoinverse.
        _, values, vectors = np.linalg.svd(root)
        kept = values > _EPSILON * self.num_rows * values[0]
        if not kept.all():
            pcov = (vectors[kept].T / values[kept] ** 2) @ vectors[kept]
        return pcov


def _deviations(sigma: Array, num_rows: int) -> Array:
    if sigma.dtype.kind in "fiu":
        if sigma.shape == (num_rows,):
            return np.asarray(sigma, float)
        if sigma.shape == (num_rows, num_rows) and (
                sigma.diagonal() > 0).sum() == num_rows == np.count_nonzero(
                    sigma):
            return np.asarray(np.sqrt(sigma.diagonal(), dtype=float))
    raise Untraceable("`sigma` ties rows together")


def _minpack_factors(root: Array, num_rows: int) -> dict[str, Array]:
    """MINPACK's pivoted QR decomposition, without its reflections."""
    size = len(root) - 1
    q, r, pivots = scipy.linalg.qr(root[:-1, :-1], pivoting=True)
    fjac = np.zeros((size, num_rows))
    fjac[:, :size] = r.T
    # SciPy counted from 1 while MINPACK was in Fortran.
    first = int(np.lib.NumpyVersion(scipy.__version__) < "1.15.0")
    return {"fjac": fjac, "ipvt": pivots + first, "qtf": q.T @ root[:-1, -1]}
