"""minimize_sum against closed forms, and against SciPy's minimizers."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

from ceres_ext import minimize_sum

RANDOM = np.random.default_rng(1)
# So narrow that the negative log-likelihood is negative.
NARROW = RANDOM.normal(3, 0.01, 20_000)
PEAKS = RANDOM.permutation(np.r_[RANDOM.normal(-1, 0.5, 3000),
                                 RANDOM.normal(2, 1, 7000)])


def normal(x, mean, width):
    return 0.5 * ((x - mean) / width) ** 2 + np.log(width)


def called_normal(x, mean, width):
    return 0.5 * ((x - mean) / width) ** 2 + math.log(width)


def mixture(x, share, mean1, width1, mean2, width2):
    return -np.log(share * np.exp(-normal(x, mean1, width1))
                   + (1 - share) * np.exp(-normal(x, mean2, width2)))


def expect_normal_fit(result, x, scale=1.0):
    errors = x.std() / np.sqrt([len(x), 2 * len(x)])
    assert result.success, result.message
    assert (abs(result.x - [x.mean(), x.std()]) < 0.01 * errors).all()
    np.testing.assert_allclose(
        scale * result.hess_inv / np.outer(errors, errors), np.eye(2),
        atol=2e-3)


@pytest.mark.parametrize("term", [normal, called_normal])
@pytest.mark.parametrize("method", ["auto", "fin", "sin", "sin_cg5", "sina_ft",
                                    "sina_ft_dk", "gin_r", "ginr_m"])
def test_a_negative_sum_from_a_start_where_it_is_concave(term, method):
    result = minimize_sum(term, NARROW, [2.9, 1], method=method,
                          bounds=([-9, 1e-4], 9))
    expect_normal_fit(result, NARROW)
    assert result.fun == pytest.approx(normal(NARROW, *result.x).sum(), 1e-12)
    assert result.fun < 0
    assert result.is_vectorized == (term is normal)
    assert ("not traced" in result.message) == (term is not normal)
    assert result.trace["iteration"][-1] == result.nit > 0


@pytest.mark.parametrize("scale, shift", [(1e-9, 0), (1e9, 0), (1, 1e6),
                                          (1, -0.5 - math.log(NARROW.std()))])
def test_the_answer_ignores_the_unit_and_the_zero_of_the_terms(scale, shift):
    result = minimize_sum(lambda x, *p: scale * normal(x, *p) + shift, NARROW,
                          [3.1, 0.1])
    expect_normal_fit(result, NARROW, scale)


@pytest.mark.parametrize("term", [normal, called_normal])
def test_weights_count_rows_and_zero_leaves_a_row_out(term):
    counts = np.arange(500) % 3
    data = np.where(counts > 0, NARROW[:500], np.nan)
    result = minimize_sum(term, data, [3, 0.02], counts, ([0, 1e-3], 9))
    expect_normal_fit(result, np.repeat(data, counts))
    assert result.is_vectorized == (term is normal)


def test_a_saddle_point_is_no_answer():
    mean, width = PEAKS.mean(), PEAKS.std()
    result = minimize_sum(mixture, PEAKS, [0.5, mean, width, mean, width],
                          bounds=([0, -9, 0.1, -9, 0.1], [1, 9, 9, 9, 9]))
    best = scipy.optimize.minimize(lambda p: mixture(PEAKS, *p).sum(),
                                   [0.3, -1, 0.5, 2, 1], method="Nelder-Mead")
    assert result.success
    assert result.fun == pytest.approx(best.fun, abs=1e-3)


def test_a_start_where_all_terms_and_slopes_are_zero():
    result = minimize_sum(lambda x, a: a ** 4 - x * a * a, NARROW, [0],
                          tol=1e-9)
    assert abs(result.x[0]) == pytest.approx((NARROW.mean() / 2) ** 0.5)


def test_kinks_that_cancel_at_the_start():
    x = RANDOM.normal(size=3000)
    y = RANDOM.random(3000) < 1 / (1 + np.exp(-1 - 2 * x))

    def term(data, a, b):
        z = a + b * data[0]
        return np.maximum(0, z) + np.log1p(np.exp(-abs(z))) - data[1] * z

    result = minimize_sum(term, (x, y), [0, 0])
    chances = 1 / (1 + np.exp(-result.x[0] - result.x[1] * x))
    rows = np.array([np.ones(3000), x])
    assert abs(rows @ (chances - y)).max() < 0.05
    np.testing.assert_allclose(np.linalg.inv(result.hess_inv),
                               rows * chances * (1 - chances) @ rows.T)


@pytest.mark.parametrize("term", [normal, called_normal])
def test_a_parameter_at_a_bound_where_the_sum_is_concave_is_held(term):
    result = minimize_sum(term, NARROW, [2, 1], bounds=([0, 0.5], 9))
    assert result.success
    np.testing.assert_allclose(result.x, [NARROW.mean(), 0.5], atol=1e-5)
    np.testing.assert_allclose(result.hess_inv,
                               [[0.25 / len(NARROW), 0], [0, 0]], rtol=1e-4)


def test_a_sum_without_a_minimum_is_no_success():
    assert not minimize_sum(lambda x, a: a * x, PEAKS, [1]).success
    assert not minimize_sum(normal, PEAKS, [9, 9], max_iter=1).success


def test_a_redundant_parameter_has_no_covariance():
    with pytest.warns(scipy.optimize.OptimizeWarning):
        result = minimize_sum(lambda x, a, b: (x - a - b) ** 2, PEAKS, [1, 2])
    assert result.x.sum() == pytest.approx(PEAKS.mean())
    assert np.isinf(result.hess_inv).all()


@pytest.mark.parametrize("arguments, message", [
    ({"data": np.r_[NARROW[:7], np.nan]}, "row 7"),
    ({"x0": [3, -1]}, "row 0"), ({"x0": [3, np.nan]}, "x0"),
    ({"x0": []}, "x0"),
    ({"data": []}, "empty"), ({"data": np.ones((2, 2, 2))}, "shape"),
    ({"weights": NARROW[1:]}, "weights"), ({"weights": -NARROW}, "weights"),
    ({"bounds": (4, 9)}, "outside"), ({"bounds": (9, 0)}, "less"),
    ({"bounds": (0, [9] * 3)}, "shapes"), ({"method": "bfgs"}, "bfgs"),
    ({"tol": 0}, "tol"),
    ({"term": lambda *args: normal(*args).sum()}, "each of 20000 rows"),
])
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        minimize_sum(**{"term": normal, "data": NARROW, "x0": [3, 1],
                        **arguments})


def test_an_exception_of_the_function_passes_through_the_solver():
    def term(x, mean):
        if float(mean) > 1:
            raise KeyError("too far")
        return (x - mean) ** 2

    with pytest.raises(KeyError, match="too far"):
        minimize_sum(term, NARROW, [0])


def test_the_example_finds_what_its_data_was_drawn_from():
    result = runpy.run_path(
        str(Path(__file__).parents[2] / "examples/likelihood.py"))["result"]
    assert result.success and result.is_vectorized
    assert (abs(result.x - [0.2, 3, 0.3, 4])
            < 4 * np.diag(result.hess_inv) ** 0.5).all()
