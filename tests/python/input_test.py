"""Every layout gives the same model, and bad input gives a ValueError."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from ceres_ext import LinearSVC, LogisticRegression, PoissonRegressor, Ridge


def unaligned(X):
    array = np.zeros(X.nbytes + 1, np.uint8)[1:].view(X.dtype).reshape(X.shape)
    array[:] = X
    return array


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def wide_indices(X):
    X = scipy.sparse.csr_matrix(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def unsorted(X):
    flipped = scipy.sparse.csr_matrix(X[:, ::-1])
    flipped.indices = X.shape[1] - 1 - flipped.indices
    return flipped


def repeated(X):
    X = scipy.sparse.csr_matrix(X)
    return scipy.sparse.csr_matrix(
        (np.repeat(X.data / 2, 2), np.repeat(X.indices, 2), 2 * X.indptr),
        shape=X.shape)


LAYOUTS = [
    np.asfortranarray, unaligned, read_only, np.ndarray.tolist, pd.DataFrame,
    lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    lambda X: np.repeat(X, 2, axis=0)[::2],
    lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    lambda X: np.asfortranarray(X, np.float32),
    *(lambda X, kind=kind: X.astype(kind)
      for kind in ("f4", ">f8", "f2", "u1", "i2", "i8", object)),
    *(getattr(scipy.sparse, f"{name}_matrix")
      for name in ("csr", "csc", "coo", "lil", "dok", "bsr")),
    scipy.sparse.csr_array, wide_indices, unsorted, repeated,
    lambda X: scipy.sparse.csr_matrix(X, dtype=np.float32),
    lambda X: scipy.sparse.csc_matrix(X, dtype=np.int64),
    lambda X: unsorted(X.T).T,
]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("largest", [1, 5])
def test_layouts(layout, largest):
    random = np.random.default_rng(1)
    X = random.integers(0, largest + 1, (150, 37)).astype(float)
    X[[0, 70, -1]] = 0.0
    y = random.integers(0, 2, len(X))
    expected = LogisticRegression(tol=1e-9).fit(X, y)
    given = layout(X)
    before = pickle.dumps(given)
    model = LogisticRegression(tol=1e-9).fit(given, y)
    assert_allclose(model.coef_, expected.coef_, atol=1e-6)
    assert_allclose(model.decision_function(given),
                    X @ model.coef_[0] + model.intercept_, atol=1e-12)
    assert pickle.dumps(given) == before


def test_a_few_entries_of_many_features(wide):
    model = LinearSVC().fit(wide.X, wide.classes)
    X = scipy.sparse.random(4, wide.X.shape[1], 0.002, "csr", random_state=0)
    for rows in (X, X * 0, scipy.sparse.csr_matrix(X.shape)):
        assert_allclose(model.decision_function(rows),
                        rows @ model.coef_.T + model.intercept_)


@pytest.mark.parametrize("labels", [
    [False, True], [-1.0, 1.0], [2**62, 2**62 + 1], ["no", "yes"],
    np.array(["a", "é"], object), np.array([3, 200], np.uint8)])
@pytest.mark.parametrize("container", [np.asarray, list, pd.Series])
def test_labels(data, labels, container):
    y = np.asarray(labels)[data.binary]
    model = LogisticRegression().fit(data.X, container(y))
    expected = LogisticRegression().fit(data.X, data.binary).predict(data.X)
    assert model.predict(data.X).tolist() == np.take(labels, expected).tolist()


@pytest.mark.parametrize("value, word", [
    (np.nan, "NaN"), (np.inf, "infinity"), (-np.inf, "infinity")])
@pytest.mark.parametrize("layout", [
    np.asarray, np.asfortranarray, np.float32, pd.DataFrame,
    scipy.sparse.csr_matrix, scipy.sparse.csc_matrix])
def test_names_an_entry_that_is_not_finite(value, word, layout):
    X = np.random.default_rng(0).random((30001, 7))
    model = Ridge().fit(X, X[:, 0])
    X[-1, -1] = value
    for call in (lambda X: Ridge().fit(X, np.ones(30001)), model.predict):
        with pytest.raises(ValueError, match=rf"{word}, at \[30000, 6\]"):
            call(layout(X))


@pytest.mark.parametrize("kind", ["csr", "csc"])
def test_damaged_sparse_matrices(data, kind):
    random = np.random.default_rng(2)
    whole = scipy.sparse.csr_matrix(data.X[:40]).asformat(kind)
    for _ in range(300):
        X = whole.copy()
        name = random.choice(["indices", "indptr", "data"])
        array = getattr(X, name).astype(random.choice(["i4", "i8"]))
        if name == "data" or random.random() < 0.2:
            array = array[:random.integers(len(array))]
        else:
            array[random.integers(len(array))] = random.choice(
                [-1, np.iinfo(array.dtype).min, 5000,
                 np.iinfo(array.dtype).max])
        setattr(X, name, array)
        with pytest.raises(ValueError, match=r"X\.ind"):
            LogisticRegression().fit(X, data.binary[:40])


def test_damaged_coordinates(data):
    X = scipy.sparse.coo_matrix(data.X)
    X.row[3] = 10**8
    with pytest.raises(ValueError):
        LogisticRegression().fit(X, data.binary)


@pytest.mark.parametrize("arguments, message", [
    ({"y": [1, 2]}, "inconsistent numbers"),
    ({"y": [1, np.nan, 2]}, "NaN"),
    ({"y": [1, -1, 2]}, r"y\[1\] is -1"),
    ({"sample_weight": [1, -1, 1]}, "Negative"),
    ({"sample_weight": [0, 0, 0]}, "positive"),
    ({"sample_weight": [1, 1]}, "shape"),
    ({"offset": [0, np.inf, 0]}, "offset contains infinity"),
    ({"offset": np.zeros((3, 1))}, "shape"),
    ({"X": np.zeros((3, 0))}, "0 feature"),
    ({"X": np.zeros((3, 1, 1))}, "dim"),
    ({"X": scipy.sparse.csr_matrix((3, 2**31))}, "limit"),
    ({"X": scipy.sparse.eye(3) * 1j}, "Complex")])
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        PoissonRegressor().fit(**{"X": np.eye(3), "y": [1, 0, 2], **arguments})


@pytest.mark.parametrize("y", [
    [0.5, 1.5, 0.5], [1.0, np.nan, 1.0], [1.0, np.inf, 1.0], [1, 1, 1],
    np.array(["a", None, "b"], object), np.array([np.nan, "a", "b"], object)])
def test_bad_labels(y):
    with pytest.raises(ValueError):
        LogisticRegression().fit(np.eye(3), y)


@pytest.mark.parametrize("name, value", [
    ("C", 0), ("C", np.nan), ("C", "1"), ("tol", -1), ("max_iter", 1.5),
    ("penalty", "l3"), ("solver", "fast"), ("method", "newton"), ("n_jobs", 0),
    ("random_state", -1), ("class_weight", "even"), ("fit_intercept", "no"),
    ("class_weight", {0: -1.0})])
def test_bad_parameters(data, name, value):
    with pytest.raises(ValueError, match=name):
        LogisticRegression(**{name: value}).fit(data.X, data.binary)
