"""A trace has the function's values and derivatives, or is refused."""

import functools
import math

import numpy as np
import pytest
from scipy import integrate, special

import ceres_ext
from ceres_ext._traced_fit import TracedFit

RANDOM = np.random.default_rng(0)
ROWS = 90
X = np.sort(RANDOM.uniform(-2, 3, ROWS))
TABLE = RANDOM.uniform(0.5, 2, (3, ROWS))
GRID = np.array(np.meshgrid(np.linspace(0, 1, 9), np.linspace(1, 2, 10)))
POINT = [0.7, 1.3]


def in_place(x, a, b):
    y = np.zeros_like(x)
    alias = y
    y += a * x
    y[x > 1] *= b
    is_low = x < 0
    y[is_low] = np.exp(b * x[is_low])
    y[x < -1.5] = a
    return alias


def onto_real_array(x, a, b):
    y = np.zeros(len(x))
    for centre in (0.0, 1.0):
        y += a * np.exp(-b * (x - centre) ** 2)
    return y


def changes_own_array(x, a, b):
    own = TABLE[0].copy()
    y = a * own
    own *= 2
    return y + b * own * x


def asks_for_types(x, a, b):
    if isinstance(x, np.ndarray) and isinstance(a, float) and np.isscalar(b):
        return a * x + b * x.ndim
    return a * b * x


def unpacks(table, a, b):
    u, v, w = table
    return a * u + v ** b * w


TRACED = [(X, f) for f in [
    in_place, onto_real_array, changes_own_array, asks_for_types,
    lambda x, a, b: a * x ** 3 - x / b + (b + 3 + x) ** -5 + 2 ** (a * x),
    lambda x, a, b: (x + 3) ** a + abs(x - b) + -a * +x + b ** 0.5 + b ** 0,
    lambda x, a, b: (x - a) % b + (x // b) * a + np.fmod(x, b) + x % -b,
    lambda x, a, b: np.where(x > a, np.log(x - a), b * x),
    lambda x, a, b: np.clip(b * x, -a, 2) + (a * x).clip(max=b),
    lambda x, a, b: np.maximum(0, x - a) * np.minimum(x, b) + np.fmax(x, a),
    lambda x, a, b: a * ((x > 0) + (x > 1)) + b * ((x > 0) & ~(x > 2)),
    lambda x, a, b: a * ((x > 0) * 1 + (x > 1)) + b * (1 - (x > 0)),
    lambda x, a, b: a * np.sign(x) + np.heaviside(x - 1, 0.5) * b,
    lambda x, a, b: a * x.astype(int) + b * np.round(x, 1) + np.trunc(x),
    lambda x, a, b: np.full_like(x.astype(int), 2.5) * a + np.ones_like(x) * b,
    lambda x, a, b: np.piecewise(x, [x < 0, x > 1],
                                 [lambda t: a * t, b, np.exp]),
    lambda x, a, b: np.select([x < 0, x < 1], [a * x, b * x * x], a),
    lambda x, *p: np.polyval(p, x) + np.polyval([1, 2, 3], p[0] * x),
    lambda x, *p: np.polynomial.polynomial.polyval(x, p) + np.poly1d(p)(x),
    lambda x, *p: np.polynomial.chebyshev.chebval(x, [1, *p]),
    lambda x, *p: np.exp(-np.array(p) * x[:, None] ** 2).sum(axis=1),
    lambda x, *p: np.sin(np.outer(x, p)) @ np.array([1.0, 2.0]),
    lambda x, *p: np.exp(np.array(p)) @ np.vstack([x, np.cos(x)]),
    lambda x, a, b: np.stack([a * x, b + x, x], axis=-1).max(axis=-1),
    lambda x, a, b: np.logaddexp(a * x, b) + np.sinc(b * x / 9),
    lambda x, a, b: np.arctan2(x, a) + np.hypot(x, b) + np.copysign(a, x),
    lambda x, a, b: np.divide(a, x, out=np.zeros_like(x), where=x > 1) + b,
    lambda x, a, b: a * np.asarray(x) + b * np.cumsum(np.asarray(x)),
    lambda x, a, b: a * np.interp(x, [-1, 0, 2], [3, 1, 2]) + b,
    lambda x, a, b: a * special.k0(x + 3) + b / len(x),
    lambda x, a, b: a * x + (b if a > b else b * b) + max(a, b),
    lambda x, a, b: special.log_ndtr(30 * a * x) + special.erfcx(
        20 * b * (x + 2)),
    lambda x, a, b: special.xlogy(x > 0, a + x * x) + special.boxcox(x + 3, b),
    lambda x, a, b: special.betaln(a, x + 3) + special.beta(x + 3, b),
    lambda x, a, b: special.jv(2, a * x) + special.huber(b, a * x),
]] + [
    (X, lambda x, a, b, f=f: b * f(0.3 + 0.1 * a * x)) for f in [
        np.exp, np.exp2, np.expm1, np.log, np.log2, np.log10, np.log1p, np.sin,
        np.cos, np.tan, np.sinh, np.cosh, np.tanh, np.arcsin, np.arccos,
        np.arctan, np.arcsinh, np.arctanh, np.sqrt, np.cbrt, np.square, np.i0,
        np.reciprocal, np.deg2rad, special.erf, special.erfc, special.ndtr,
        special.gamma, special.gammaln, special.rgamma, special.digamma,
        special.expit, special.log_expit, special.logit, special.exprel,
        special.j0, special.j1, special.i1, special.i0e, special.exp10,
        lambda t: np.arccosh(1 + t), lambda t: special.gammaln(-t)]
] + [
    (TABLE, unpacks),
    (TABLE, lambda t, a, b: a * t[0] + np.sqrt(b * t[1:]).prod(axis=0)),
    (TABLE, lambda t, a, b: np.dot([a, b, 1], t) + (a * t).mean(0)),
    (TABLE.T, lambda t, a, b: t @ [a, b, a * b] + t[:, -1] * t.T[0]),
    (TABLE.T, lambda t, a, b: np.linalg.norm(t - [a, b, 0], axis=1)),
    (X[:, None], lambda x, a, b: (a * x + b).ravel()),
    (GRID, lambda g, a, b: (np.exp(a * g[0]) * g[1] ** b).ravel()),
    (None, lambda _, a, b: a * X + b * TABLE[0]),
]


@pytest.mark.parametrize("data, function", TRACED)
def test_trace_has_the_values_and_the_derivatives(data, function):
    fit = TracedFit(function, data, ROWS)
    fit.holds_terms = True
    with np.errstate(all="ignore"):
        fit.trace(POINT)
        real = function(data, *np.array(POINT))
        step = 1e-6 * np.eye(2)
        slopes = [(function(data, *POINT + h) - function(data, *POINT - h))
                  / 2e-6 for h in step]
    problem = fit.problem_at(POINT)
    rows = problem.rows(1, True)
    np.testing.assert_allclose(rows[:, 0], real, rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(rows[:, 1:].T, slopes, rtol=1e-6, atol=1e-6)
    # The vector code, with its second derivatives.
    assert problem.minimize("auto", 1e-6, 0, 1).cost == pytest.approx(
        real.sum(), rel=1e-11)
    bends = [(fit.problem_at(POINT + h).rows(1, True)
              - fit.problem_at(POINT - h).rows(1, True)).sum(0)[1:] / 2e-6
             for h in step]
    np.testing.assert_allclose(np.reshape(problem.hessian(1), (2, 2)), bends,
                               rtol=1e-5, atol=1e-5)


def through_view(x, a, b):
    y = a * x
    view = y[:]
    view += b
    return y


def through_stale_name(x, a, b):
    y = np.zeros(len(x))
    alias = y
    y += a * x
    return alias + b + 0.1 * y


def hides_the_refusal(x, a, b):
    try:
        return math.exp(a) * x + b
    except Exception:
        return a * x + b


def asks_for_the_exact_type(x, a, b):
    return a * x + (b if type(x) is np.ndarray else b * x * x)


def shifts_in_place(x, a, b):
    y = a * x + b
    y[1:] = y[:-1].copy()
    return y


@functools.cache
def cached_square(a):
    return a * a


@pytest.mark.parametrize("function", [
    through_view, through_stale_name, hides_the_refusal,
    asks_for_the_exact_type, shifts_in_place,
    lambda x, a, b: np.convolve(a * x + b, [0.25, 0.5, 0.25], "same"),
    lambda x, a, b: a * (x - x.mean()) + b,
    lambda x, a, b: a * x - np.mean(a * x) + b,
    lambda x, a, b: np.cumsum(a * x) / 50 + b,
    lambda x, a, b: a * x[::-1] + b,
    lambda x, a, b: a * (x - x[0]) + b,
    lambda x, a, b: a * np.roll(x, 1) + b,
    lambda x, a, b: (a * x[:, None] * x).sum(axis=0) / 50 + b,
    lambda x, a, b: np.interp(x - b, X, a * X),
    lambda x, a, b: np.array([a * t + b for t in x]),
    lambda x, a, b: np.array([a * t + b for t in np.asarray(x)]),
    lambda x, a, b: np.vectorize(lambda t: max(a * t, b))(x),
    lambda x, a, b: cached_square(a) * x + b,
    lambda x, a, b: (a * np.exp(1j * x)).real + b,
    lambda x, a, b: a * x.astype(np.float32).astype(float) + b,
    lambda x, a, b: integrate.odeint(lambda y, t: a, b, x)[:, 0],
])
def test_what_cannot_be_traced_is_called(function):
    y = function(X, *POINT)
    popt, _, info, message, _ = ceres_ext.curve_fit(function, X, y, [0.6, 1.1],
                                                    full_output=True)
    assert not info["is_vectorized"] and "SciPy did the fit, as" in message
    np.testing.assert_allclose(popt, POINT, rtol=1e-5)


def test_a_tracer_that_the_function_keeps_acts_as_its_value():
    kept = []

    def function(x, a, b):
        if not kept:
            kept.append(np.sin(x))
        return a * kept[0] + b * np.exp(kept[0])

    x = np.linspace(0, 5, 2000)
    y = 2 * np.sin(x) + 3 * np.exp(np.sin(x))
    for _ in range(2):
        popt, _, info, *_ = ceres_ext.curve_fit(function, x, y,
                                                full_output=True)
        assert info["is_vectorized"]
        np.testing.assert_allclose(popt, [2, 3])
    np.testing.assert_allclose(function(x, 2, 3), y)


def test_a_new_branch_on_the_parameters_is_traced_when_it_is_met():
    def function(x, a, b):
        return (a * x if a < 2 else a * x + (a - 2) * x * x) + b

    popt, _, info, *_ = ceres_ext.curve_fit(function, X, function(X, 3, 1),
                                            [0, 0], full_output=True)
    assert info["is_vectorized"]
    np.testing.assert_allclose(popt, [3, 1])


@pytest.mark.parametrize("function", [
    lambda x, a, b: np.exp(-(x / a) ** (b / 2)),
    lambda x, a, b: np.sqrt(a * x) + b,
    lambda x, a, b: b / (1 + np.exp(-400 * (x - 2 - a))) + a * x,
])
def test_zero_times_infinity_in_the_chain_rule_is_zero(function):
    x = np.linspace(0, 4, 401)
    with np.errstate(over="ignore"):
        y = function(x, *POINT)
    popt, _, info, *_ = ceres_ext.curve_fit(function, x, y, [0.701, 1.2],
                                            full_output=True)
    assert info["is_vectorized"]
    np.testing.assert_allclose(popt, POINT)
