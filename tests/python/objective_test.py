"""Each estimator reaches the optimum of its namesake's objective."""

import warnings

import numpy as np
import pytest
import scipy.sparse
import scipy.special
import sklearn.linear_model
import sklearn.svm
from numpy.testing import assert_allclose
from sklearn.metrics import mean_tweedie_deviance
from sklearn.model_selection import GroupKFold

import ceres_ext
from ceres_ext import _sklearn

UNEVEN = {0: 3.0, 1: 0.5}


def namesake(name, parameters, X, y, weights):
    """Fits scikit-learn's estimator as accurately as it can be."""
    module = sklearn.svm if name == "LinearSVC" else sklearn.linear_model
    if name.startswith("Logistic") and _sklearn.VERSION >= (1, 8) and (
            "multi_class" in parameters
            or (parameters.get("solver") == "liblinear" and y.max() > 1)):
        pytest.skip("scikit-learn 1.8 dropped this kind of model")
    tight = {"tol": 1e-9, "max_iter": 1000}
    if name == "LinearSVC":
        tight["dual"] = False
    if name.startswith("Logistic") and "solver" not in parameters:
        tight.update(solver="newton-cg", tol=1e-6, max_iter=50)
    if name.endswith("Regressor"):
        tight["solver"] = "newton-cholesky"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return getattr(module, name)(**parameters, **tight).fit(X, y, weights)


def class_weights(model, y, weights):
    if model.class_weight == "balanced":
        is_weighted = _sklearn.VERSION >= (1, 7)
        totals = np.bincount(y, weights if is_weighted else None)
        return totals.mean() / totals
    return np.array([(model.class_weight or {}).get(k, 1.0)
                     for k in np.unique(y)])


def classifier_objective(model, X, y, weights):
    is_svc = type(model).__name__ == "LinearSVC"
    is_liblinear = is_svc or model.solver == "liblinear"
    multi_class = getattr(model, "multi_class", "auto")
    z = X @ model.coef_.T + model.intercept_
    w = model.coef_
    if is_liblinear:
        w = np.c_[w, np.zeros(len(w)) + model.intercept_
                  / model.intercept_scaling]
    if multi_class == "multinomial" and len(w) == 1:
        z, w = np.c_[-z, z], np.r_[-w, w]
    by_class = class_weights(model, y, weights)
    if len(w) > 1 and not is_liblinear and multi_class != "ovr":
        loss = -np.sum(weights * by_class[y] * scipy.special.log_softmax(
            z, axis=1)[np.arange(len(y)), y])
    else:
        loss = 0.0
        for k, scores in enumerate(z.T, start=int(len(w) == 1)):
            margins = np.where(y == k, scores, -scores)
            factors = by_class[y]
            if len(w) > 1 and is_liblinear:
                factors = np.where(y == k, factors, 1.0)
            elif model.class_weight == "balanced":
                sides = (y == k).astype(int)
                factors = class_weights(model, sides, weights)[sides]
            loss += np.sum(weights * factors * (
                np.maximum(0, 1 - margins) ** 2 if is_svc
                else np.logaddexp(0, -margins)))
    if model.penalty is None:
        return loss
    share = model.l1_ratio if model.penalty == "elasticnet" else (
        model.penalty == "l1")
    return (model.C * loss + share * np.abs(w).sum()
            + (1 - share) * np.sum(w ** 2) / 2)


def regressor_objective(model, X, y, weights):
    name, w = type(model).__name__, np.atleast_2d(model.coef_)
    if name.endswith("Regressor"):
        power = getattr(model, "power", 1 if name[0] == "P" else 2)
        z = X @ w[0] + model.intercept_
        return (mean_tweedie_deviance(y, np.exp(z) if power else z,
                                      sample_weight=weights, power=power)
                + model.alpha * np.sum(w ** 2)) / 2
    residuals = y.reshape(len(y), -1) - X @ w.T - model.intercept_
    squares = np.sum(weights @ residuals ** 2)
    if name == "Ridge":
        return squares + np.sum(model.alpha * np.sum(w ** 2, axis=1))
    return squares / (2 * weights.sum()) + model.alpha * (
        model.l1_ratio * np.abs(w).sum()
        + (1 - model.l1_ratio) * np.sum(w ** 2) / 2)


def compare(name, parameters, X, y, weights, layout=np.asarray):
    ours = getattr(ceres_ext, name)(**parameters).fit(layout(X), y, weights)
    theirs = namesake(name, parameters, X, y, weights)
    objective = (classifier_objective if hasattr(ours, "classes_")
                 else regressor_objective)
    if weights is None:
        weights = np.ones(len(y))
    assert objective(ours, X, y, weights) == pytest.approx(
        objective(theirs, X, y, weights), rel=1e-6)
    return ours, theirs


CASES = [
    *(("LogisticRegression", target, parameters)
      for target in ("binary", "classes") for parameters in (
        {}, {"C": 0.01, "fit_intercept": False}, {"penalty": None},
        {"class_weight": UNEVEN}, {"class_weight": "balanced"},
        {"multi_class": "multinomial", "C": 0.05},
        {"multi_class": "ovr", "class_weight": "balanced"},
        {"multi_class": "ovr", "class_weight": UNEVEN},
        {"solver": "liblinear", "C": 0.05, "class_weight": UNEVEN},
        {"solver": "liblinear", "C": 0.05, "intercept_scaling": 0.2},
        {"solver": "liblinear", "C": 0.05, "penalty": "l1"},
        {"solver": "saga", "C": 0.05, "penalty": "l1"},
        {"solver": "saga", "C": 0.05, "penalty": "elasticnet", "l1_ratio": 0.3,
         "multi_class": "multinomial"})),
    *(("LinearSVC", target, parameters)
      for target in ("binary", "classes") for parameters in (
        {}, {"C": 0.01, "fit_intercept": False},
        {"C": 0.01, "intercept_scaling": 3.0, "class_weight": "balanced"},
        {"C": 0.01, "penalty": "l1"})),
    ("Ridge", "measurements", {}),
    ("Ridge", "measurements", {"alpha": 0.0, "fit_intercept": False}),
    ("Ridge", "measurements", {"positive": True}),
    ("Ridge", "several", {"alpha": np.array([1.0, 30.0, 900.0])}),
    ("Lasso", "measurements", {"alpha": 0.1}),
    ("Lasso", "several", {"alpha": 0.1, "fit_intercept": False}),
    ("ElasticNet", "measurements", {"alpha": 0.1, "positive": True}),
    ("ElasticNet", "several", {"alpha": 0.2, "l1_ratio": 0.8}),
    ("PoissonRegressor", "counts", {}),
    ("PoissonRegressor", "amounts", {"alpha": 0.0, "fit_intercept": False}),
    ("GammaRegressor", "amounts", {"alpha": 0.1}),
    ("TweedieRegressor", "measurements", {}),
    *(("TweedieRegressor", "amounts", {"power": power, "alpha": 0.1})
      for power in (1, 1.3, 2)),
]


@pytest.mark.parametrize("name, target, parameters", CASES, ids=str)
@pytest.mark.parametrize("weighted", [False, True])
def test_agrees_with_its_namesake(data, name, target, parameters, weighted):
    X, y = data.X, getattr(data, target)
    ours, theirs = compare(
        name, parameters, X, y, data.weights + 0.1 if weighted else None,
        scipy.sparse.csr_matrix if weighted else np.asarray)
    for attribute in ("coef_", "intercept_"):
        assert np.shape(getattr(ours, attribute)) == np.shape(
            getattr(theirs, attribute))
    assert_allclose(ours.coef_, theirs.coef_, atol=0.01)
    assert np.array_equal(ours.coef_ == 0, theirs.coef_ == 0)

    theirs.coef_, theirs.intercept_ = ours.coef_, ours.intercept_
    for method in ("predict", "decision_function", "predict_proba",
                   "predict_log_proba"):
        assert hasattr(ours, method) == hasattr(theirs, method)
        if hasattr(ours, method):
            assert_allclose(getattr(ours, method)(X),
                            getattr(theirs, method)(X), atol=1e-12)
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y))


@pytest.mark.parametrize("name, parameters", [
    ("LinearSVC", {"C": 1e-3}),
    ("LinearSVC", {"C": 1e-3, "intercept_scaling": 20.0}),
    ("LogisticRegression", {"C": 1e-2, "solver": "liblinear"}),
    ("LogisticRegression", {"C": 1e-2})], ids=str)
def test_with_more_features_than_rows(wide, name, parameters):
    compare(name, parameters, wide.X, wide.binary, None,
            scipy.sparse.csr_matrix)


@pytest.mark.parametrize("name", ["LinearSVC", "LogisticRegression"])
@pytest.mark.parametrize("shift", [1e2, 1e6])
def test_a_penalised_intercept_is_a_constant_feature(data, name, shift):
    X = data.X + np.eye(8)[0] * shift
    options = {"solver": "liblinear"} if name != "LinearSVC" else {}
    make = getattr(ceres_ext, name)
    model = make(intercept_scaling=2.0, **options).fit(X, data.binary)
    wider = np.c_[X, np.full(len(X), 2.0)]
    plain = make(fit_intercept=False, **options).fit(wider, data.binary)
    ones = np.ones(len(X))
    assert classifier_objective(model, X, data.binary, ones) == pytest.approx(
        classifier_objective(plain, wider, data.binary, ones), rel=1e-6)


def test_ridge_is_as_accurate_as_a_direct_solver(data):
    assert_allclose(
        ceres_ext.Ridge().fit(data.X, data.measurements).coef_,
        sklearn.linear_model.Ridge().fit(data.X, data.measurements).coef_,
        atol=1e-6)


@pytest.mark.parametrize("target", ["binary", "classes"])
@pytest.mark.parametrize("parameters", [
    {}, {"scoring": "neg_log_loss", "class_weight": "balanced"},
    {"scoring": "neg_log_loss", "multi_class": "multinomial", "refit": False},
    {"multi_class": "ovr", "fit_intercept": False, "scoring": "roc_auc"},
    {"solver": "liblinear", "class_weight": UNEVEN},
    {"solver": "saga", "penalty": "elasticnet", "l1_ratios": [0.2, 0.9],
     # saga stops too soon where all weights are zero.
     "scoring": "neg_log_loss", "Cs": [0.03, 0.1, 0.3]}], ids=str)
def test_cross_validation(data, target, parameters):
    parameters = {"Cs": [0.003, 0.03, 0.3], "cv": 3, **parameters}
    X, y, weights = data.X, getattr(data, target), data.weights + 0.1
    ours = ceres_ext.LogisticRegressionCV(tol=1e-8, **parameters).fit(
        X, y, weights)
    theirs = namesake("LogisticRegressionCV", parameters, X, y, weights)
    for name in ("Cs_", "C_", "coef_", "intercept_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-4)
    for name in ("n_iter_", "l1_ratio_", "l1_ratios_"):
        assert getattr(ours, name).shape == getattr(theirs, name).shape
    assert ours.scores_.keys() == theirs.scores_.keys()
    for label in theirs.scores_:
        assert_allclose(ours.scores_[label], theirs.scores_[label], atol=1e-3)
        assert ours.coefs_paths_[label].shape == (
            theirs.coefs_paths_[label].shape)
        # Where L1 leaves no weights, saga stops before the intercept is right.
        assert_allclose(ours.coefs_paths_[label][..., :8],
                        theirs.coefs_paths_[label][..., :8], atol=1e-3)


def test_cross_validation_by_groups_that_lack_a_class(data):
    groups = np.where(data.classes == 2, 0, np.arange(len(data.X)) % 3)
    model = ceres_ext.LogisticRegressionCV(Cs=3, cv=GroupKFold(3)).fit(
        data.X, data.classes, groups=groups)
    plain = ceres_ext.LogisticRegression(C=model.C_[0]).fit(data.X,
                                                            data.classes)
    assert_allclose(model.predict_proba(data.X), plain.predict_proba(data.X),
                    atol=5e-3)


@pytest.mark.parametrize("multi_class", ["auto", "ovr"])
def test_a_class_without_weight_is_never_predicted(data, multi_class):
    model = ceres_ext.LogisticRegression(multi_class=multi_class).fit(
        data.X, data.classes, data.classes != 1)
    assert model.classes_.tolist() == [0, 1, 2]
    assert set(model.predict(data.X)) == {0, 2}
    assert model.predict_proba(data.X)[:, 1].max() == 0.0


@pytest.mark.parametrize("estimator", [
    ceres_ext.LinearSVC(loss="hinge"),
    ceres_ext.LinearSVC(multi_class="crammer_singer"),
    ceres_ext.TweedieRegressor(power=3),
    ceres_ext.TweedieRegressor(power=0, link="log"),
    ceres_ext.TweedieRegressor(power=1, link="identity")], ids=str)
def test_refuses_another_objective(data, estimator):
    with pytest.raises(ValueError, match="cannot honour"):
        estimator.fit(data.X, data.classes + 1)
