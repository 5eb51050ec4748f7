"""Least squares on a shared Hessian, against scikit-learn and exact sums."""

import copy
import pickle
import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
import sklearn.linear_model as theirs
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, ShuffleSplit

import ceres_ext
from ceres_ext import _one_hessian

# Beyond one tile of every kernel.
SHAPES = pytest.mark.parametrize("shape", [(400, 45), (70, 600)], ids=str)
STORAGE = pytest.mark.parametrize("store",
                                  [np.asarray, scipy.sparse.csr_matrix])
INTERCEPT = pytest.mark.parametrize("intercept", [True, False])
TIGHT = {"tol": 1e-12, "max_iter": 100000}


def sample(rows, columns, targets=None):
    random = np.random.default_rng(rows)
    X = random.normal(0.5, 1.0, (rows, columns))
    X += random.normal(size=(rows, 1))
    X[random.random(X.shape) < 0.5] = 0.0
    y = X[:, :9] @ random.normal(size=(9, targets or 1)) + 3.0
    y += random.normal(size=y.shape)
    return X, y if targets else y[:, 0], random.uniform(0.2, 3.0, rows)


@pytest.fixture
def direct(monkeypatch):
    """No fit may need the general solver."""
    monkeypatch.delattr(_one_hessian, "solve")


@STORAGE
@INTERCEPT
@pytest.mark.parametrize("shape", [(400, 45), (70, 600), (4000, 110),
                                   (220, 2000)], ids=str)
@pytest.mark.parametrize("targets", [None, 11])
def test_ridge(direct, shape, store, intercept, targets):
    X, y, weights = sample(*shape, targets)
    weights[::7] = 0.0
    alpha = np.resize([0.5, 20.0], targets or 1)
    ours, expected = (
        module.Ridge(alpha, fit_intercept=intercept, solver="cholesky")
        .fit(data, y, weights)
        for module, data in ((ceres_ext, store(X)), (theirs, X)))
    assert_allclose(ours.coef_, expected.coef_, atol=1e-7)
    assert_allclose(ours.intercept_, expected.intercept_, atol=1e-6)


@pytest.mark.parametrize("shape", [(413, 2501), (3301, 413)], ids=str)
@pytest.mark.parametrize("kind", ["plain", "targets", "far", "scales", "decay",
                                  "steep decay", "float32", "uint8"])
def test_a_large_dense_ridge_has_the_digits_of_a_direct_one(direct, shape,
                                                            kind):
    """These take CG on a rounded copy, and either factor once it gives up."""
    X, y, weights = sample(*shape, 2 if kind == "targets" else None)
    if kind == "far":
        X += 1e4
    elif kind == "scales":
        X *= np.geomspace(1e-2, 1e2, shape[1])
    elif "decay" in kind:
        X += X.cumsum(axis=1) * (1.0 if "steep" in kind else 0.01)
    elif kind[-1].isdigit():
        X = np.abs(3 * X).astype(kind)
    ours = ceres_ext.Ridge(30.0).fit(X, y, weights)
    expected = theirs.Ridge(30.0).fit(X.astype(float), y, weights)
    assert_allclose(ours.coef_, expected.coef_, rtol=0,
                    atol=1e-6 * np.abs(expected.coef_).max())


@pytest.mark.parametrize("shape", [(1600, 4000), (4000, 1600)], ids=str)
def test_ridge_without_room_for_a_hessian(direct, shape):
    random = np.random.default_rng(0)
    X = scipy.sparse.csr_matrix(
        (random.random(40000), tuple(random.integers(0, shape, (40000, 2)).T)))
    y = random.normal(size=(X.shape[0], 3))
    assert_allclose(ceres_ext.Ridge(tol=1e-8).fit(X, y).coef_,
                    theirs.Ridge(tol=1e-10).fit(X, y).coef_, atol=1e-6)


@SHAPES
@STORAGE
@pytest.mark.parametrize("options", [
    {"l1_ratio": 1.0}, {"l1_ratio": 0.6}, {"l1_ratio": 1.0, "positive": True}],
    ids=str)
def test_paths(direct, shape, store, options):
    X, y, _ = sample(*shape)
    options = {**options, "alphas": np.geomspace(3.0, 0.03, 15)}
    alphas, coefs, gaps = ceres_ext.enet_path(store(X), y, **options)
    expected = theirs.enet_path(X, y, **options, **TIGHT)
    assert_array_equal(alphas, expected[0])
    assert_allclose(coefs, expected[1], atol=1e-4)
    assert_array_equal(coefs != 0, expected[1] != 0)
    assert (gaps < 1e-6 * y.var()).all()


@SHAPES
@STORAGE
def test_warm_fits_notice_each_change_in_place(direct, shape, store):
    X, y, weights = sample(*shape)
    X = store(X)
    values = X.data if scipy.sparse.issparse(X) else X.reshape(-1)
    model = ceres_ext.ElasticNet(0.5, l1_ratio=0.9, warm_start=True, tol=1e-7)

    def check():
        model.set_params(alpha=0.8 * model.alpha).fit(X, y, weights)
        cold = ceres_ext.ElasticNet(**{**model.get_params(),
                                       "warm_start": False}).fit(X, y, weights)
        assert_allclose(model.coef_, cold.coef_, atol=1e-6)
        assert_allclose(model.intercept_, cold.intercept_, atol=1e-6)

    check()
    check()
    for array, place in ((values, 0), (values, -1), (y, 5), (weights, 9)):
        array[place] += 30.0
        check()
    values[:] = values[::-1].copy()
    check()
    model.coef_ = model.coef_[::-1].copy()
    check()
    model.set_params(fit_intercept=False)
    check()
    if scipy.sparse.issparse(X):
        X.indices[:X.indptr[1]] = np.arange(X.indptr[1])
        check()


def test_copies_of_a_warm_model_carry_no_hessian():
    X, y, _ = sample(400, 45)
    model = ceres_ext.Lasso(0.1, warm_start=True).fit(X, y)
    assert "_memo" in vars(model)
    for other in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model),
                  model.set_params(warm_start=False).fit(X, y)):
        assert "_memo" not in vars(other)
        assert_allclose(other.fit(X, y).coef_, model.coef_, atol=1e-4)


@SHAPES
@pytest.mark.parametrize("model", [
    ceres_ext.Ridge(), ceres_ext.Ridge(method="fin"), ceres_ext.RidgeCV(),
    ceres_ext.Lasso(warm_start=True), ceres_ext.LassoCV(alphas=[1.0])],
    ids=str)
def test_an_entry_that_is_not_finite_is_named(shape, model):
    X, y, weights = sample(*shape)
    weights[33] = 0.0
    model = copy.copy(model).fit(X, y)
    for X[33, 44], name in ((np.nan, "NaN"), (-np.inf, "infinity")):
        for given in (None, weights):
            with pytest.raises(ValueError, match=rf"{name}, at \[33, 44\]"):
                model.fit(X, y, given)


def test_the_default_path_and_the_multi_task_one(data):
    for y in (data.measurements, data.several):
        for ours, expected in zip(ceres_ext.lasso_path(data.X, y, **TIGHT),
                                  theirs.lasso_path(data.X, y, **TIGHT)):
            assert_allclose(ours, expected, atol=1e-8)


@SHAPES
@STORAGE
@pytest.mark.parametrize("cv", [
    3, ShuffleSplit(2, test_size=0.7, random_state=0),
    [(np.arange(90) % 50, np.arange(40, 70))]], ids=["folds", "few", "twice"])
def test_elastic_net_cv(direct, shape, store, cv):
    X, y, _ = sample(*shape)
    options = {"l1_ratio": [0.5, 1.0], "cv": cv,
               "alphas": np.geomspace(1.0, 0.05, 6)}
    ours = ceres_ext.ElasticNetCV(**options).fit(store(X), y)
    expected = theirs.ElasticNetCV(**options, **TIGHT).fit(X, y)
    assert (ours.alpha_, ours.l1_ratio_) == (expected.alpha_,
                                             expected.l1_ratio_)
    assert_allclose(ours.mse_path_, expected.mse_path_, rtol=1e-4)
    assert_allclose(ours.coef_, expected.coef_, atol=1e-4)


@SHAPES
@STORAGE
@INTERCEPT
@pytest.mark.parametrize("count", [1, 30])
def test_leave_one_out_is_a_fit_without_the_row(direct, shape, store,
                                                intercept, count):
    X, y, weights = sample(*shape, 2)
    alphas = np.geomspace(0.01, 100.0, count)
    model = ceres_ext.RidgeCV(alphas, fit_intercept=intercept,
                              store_cv_results=True).fit(store(X), y, weights)
    for row, k in ((0, 0), (41, count // 2), (-1, -1)):
        without = theirs.Ridge(alphas[k], fit_intercept=intercept).fit(
            *(np.delete(array, row, axis=0) for array in (X, y, weights)))
        errors = y[row] - without.predict(X[[row]])[0]
        assert_allclose(model.cv_results_[row, :, k],
                        weights[row] * errors ** 2, rtol=1e-6)
    means = model.cv_results_.mean(axis=(0, 1))
    assert model.alpha_ == alphas[means.argmin()]
    assert model.best_score_ == pytest.approx(-means.min())


@SHAPES
@pytest.mark.parametrize("options", [
    {"cv": KFold(3)}, {"cv": 3, "scoring": "neg_mean_absolute_error"},
    {"alpha_per_target": True},
    {"alpha_per_target": True, "scoring": "neg_mean_absolute_error"}], ids=str)
def test_ridge_cv(direct, shape, options):
    X, y, _ = sample(*shape, 3)
    ours, expected = (module.RidgeCV([0.1, 3.0, 30.0, 300.0], **options)
                      .fit(X, y) for module in (ceres_ext, theirs))
    for name in ("alpha_", "best_score_", "coef_", "intercept_"):
        assert_allclose(getattr(ours, name), getattr(expected, name),
                        atol=1e-6)


def test_leave_one_out_skips_what_rounding_hides(data):
    X = np.c_[data.X, data.X[:, 0] + 1e-9 * data.offsets]
    with pytest.warns(UserWarning, match=r"alpha=\[1e-20\]"):
        model = ceres_ext.RidgeCV([1e-20, 1.0]).fit(X, data.measurements)
    assert model.alpha_ == 1.0
    with pytest.raises(ValueError, match="cannot determine"):
        ceres_ext.RidgeCV([1e-20]).fit(X, data.measurements)


@pytest.mark.parametrize("name", ["Ridge", "RidgeCV", "LassoCV"])
@pytest.mark.parametrize("shape", [(3000, 60), (150, 1000), (400, 2000)],
                         ids=str)
def test_threads_change_no_bit(name, shape):
    X, y, _ = sample(*shape)
    options = {"alphas": [1.0, 0.3, 0.1]} if name != "Ridge" else {}
    one, two = (getattr(ceres_ext, name)(n_jobs=jobs, **options).fit(X, y)
                for jobs in (1, 2))
    assert_array_equal(one.coef_, two.coef_)


def hard_table(seed):
    """Columns that are huge, far from zero, or nearly alike."""
    random = np.random.default_rng(seed)
    rows, columns = (120, 4) if seed % 4 else (6, 8)
    X = random.normal(size=(rows, columns))
    y = X @ random.normal(size=columns)
    y += 10.0 ** random.uniform(-6, 0) * random.normal(size=rows)
    for j in range(columns):
        if j and random.random() < 0.3:
            X[:, j] = X[:, j - 1] + 10.0 ** random.uniform(-10, 0) * X[:, j]
        if random.random() < 0.3:
            X[:, j] += 10.0 ** random.uniform(0, 13)
        if random.random() < 0.5:
            X[:, j] *= 10.0 ** random.uniform(-8, 8)
    weights = 10.0 ** random.uniform(0, random.choice([0, 9]), rows)
    return X, y + random.choice([0, 1e6]), weights, 10 ** random.uniform(-9, 1)


def exact_excess(X, y, weights, model, ridge, l1):
    """The model's relative distance from the least cost for its own signs, and
    the steepest slope of a zero weight there, relative to l1."""
    exact = np.vectorize(Fraction)
    A, y, s = exact(np.c_[X, np.ones(len(X))]), exact(y), exact(weights)
    ridge, l1 = Fraction(ridge), Fraction(l1)
    ours = exact(np.r_[model.coef_, model.intercept_])
    signs = np.r_[np.sign(model.coef_), 0].astype(int)
    free = np.flatnonzero((signs != 0) | (l1 == 0) | (np.arange(len(ours))
                                                      == X.shape[1]))
    system = np.c_[(A.T * s) @ A + np.diag([ridge] * X.shape[1] + [0]),
                   (A.T * s) @ y - l1 * signs][free][:, [*free, -1]]
    for k in range(len(free)):
        system[k] /= system[k, k]
        for i in set(range(len(free))) - {k}:
            system[i] -= system[i, k] * system[k]
    best = np.zeros(len(ours), object)
    best[free] = system[:, -1]

    def cost(w):
        return (s @ (y - A @ w) ** 2 + ridge * (w[:-1] @ w[:-1])) / 2 + (
            l1 * (signs @ w))

    slopes = np.delete((A.T * s) @ (y - A @ best), free)
    return (float(1 - cost(best) / cost(ours)),
            float(max(abs(slopes)) / l1) if len(slopes) else 0.0)


@pytest.mark.parametrize("name", ["Ridge", "Lasso"])
def test_hard_columns_are_right_or_refused(name, seeds=range(60)):
    num_direct = 0
    for seed in seeds:
        X, y, weights, alpha = hard_table(seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            model = getattr(ceres_ext, name)(alpha).fit(X, y, weights)
        # The general solver has its own tests.
        if np.isnan(model.trace_["gradient_norm"][0]):
            num_direct += 1
            excess, slope = exact_excess(
                X, y, weights, model,
                *((alpha, 0) if name == "Ridge"
                  else (0, alpha * weights.sum())))
            assert excess < 1e-6 and slope < 1.001 and not caught, seed
    assert 0.1 * len(seeds) < num_direct < len(seeds)
