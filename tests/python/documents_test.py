"""Models with thousands of weights: on documents, or of many classes."""

import numpy as np
import pytest
import scipy.sparse
from scipy.special import softmax

from ceres_ext import LogisticRegression


def documents(classes, rows=800, words=30000):
    """Words follow Zipf's law, so many rare ones have the same column."""
    random = np.random.default_rng(0)
    y = random.integers(classes, size=rows)
    owners = np.repeat(np.arange(rows), 25)
    ranks = (words ** random.random(len(owners))).astype(int)
    ranks += y[owners] * (random.random(len(owners)) < 0.2)
    X = scipy.sparse.csr_matrix((np.full(len(owners), 0.2), (owners, ranks)))
    return X, y


def slopes(model, X, y):
    """Of C times the loss, by the weights and by the intercepts."""
    errors = softmax(X @ model.coef_.T + model.intercept_, axis=1)
    errors[np.arange(len(y)), y] -= 1
    return model.C * (X.T @ errors).T, model.C * errors.sum(axis=0)


@pytest.mark.parametrize("classes", [3, 11])
def test_softmax_takes_a_few_passes(classes):
    X, y = documents(classes)
    model = LogisticRegression(C=10).fit(X, y)
    by_weights, by_intercepts = slopes(model, X, y)
    assert np.abs(by_weights + model.coef_).max() < 0.3
    assert np.abs(by_intercepts).max() < 3
    assert model.trace_["fev"][-1] < 25
    tight = LogisticRegression(C=10, tol=1e-8).fit(X, y)
    assert model.trace_["objective"][-1] == pytest.approx(
        tight.trace_["objective"][-1], rel=1e-6)


def assert_lasso_is_optimal(model, X, y):
    """A tighter fit meets the optimality conditions, and gains little."""
    objective = model.trace_["objective"][-1]
    model.set_params(tol=1e-6).fit(X, y)
    assert objective == pytest.approx(model.trace_["objective"][-1], rel=1e-6)
    by_weights, by_intercepts = slopes(model, X, y)
    assert np.abs(by_weights).max() < 1.01
    misses = np.abs(by_weights + np.sign(model.coef_))
    assert misses[model.coef_ != 0].max() < 0.01
    assert np.abs(by_intercepts).max() < 0.01


@pytest.mark.parametrize("classes", [3, 4])
def test_l1_on_singular_faces(classes):
    X, y = documents(classes)
    model = LogisticRegression(C=30, penalty="l1").fit(X, y)
    assert np.count_nonzero(model.coef_) > 600
    assert_lasso_is_optimal(model, X, y)


def test_l1_on_correlated_columns_with_many_classes():
    random = np.random.default_rng(0)
    X = random.normal(size=(3000, 12))
    y = (0.3 * X @ random.normal(size=(12, 60))
         + random.gumbel(size=(3000, 60))).argmax(axis=1)
    X += X[:, :1] + 1
    assert_lasso_is_optimal(LogisticRegression(penalty="l1").fit(X, y), X, y)
