"""A call means what it does in the scikit-learn that is installed.

Most tests run one function with both sets of estimators.
"""

import types
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn.linear_model
import sklearn.svm
import threadpoolctl
from numpy.testing import assert_allclose
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import make_scorer, recall_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline

import ceres_ext
from ceres_ext import _core, _sklearn

THEIRS = types.SimpleNamespace(**vars(sklearn.linear_model),
                               LinearSVC=sklearn.svm.LinearSVC)
EXACT = {"tol": 1e-7, "max_iter": 3000}


def since(*version):
    return pytest.mark.skipif(_sklearn.VERSION < version,
                              reason=f"needs scikit-learn {version}")


def agree(compute, atol=1e-3):
    """`compute` takes a set of estimators, and returns a list of arrays."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = compute(THEIRS)
    for ours, expected in zip(compute(ceres_ext), theirs, strict=True):
        assert np.shape(ours) == np.shape(expected)
        assert_allclose(ours, expected, atol=atol)


@pytest.mark.filterwarnings("ignore:Inconsistent")
@pytest.mark.parametrize("parameters", [
    {"l1_ratio": 1}, {"l1_ratio": 0.4}, {"l1_ratio": 0}, {"C": np.inf},
    {"penalty": "l2", "l1_ratio": 1}, {"penalty": "l1"}], ids=str)
def test_the_choice_of_a_penalty(data, parameters):
    def compute(module):
        model = module.LogisticRegression(
            **{"C": 0.02, "solver": "saga", **EXACT, **parameters})
        return [model.fit(data.X, data.binary).coef_, model.coef_ == 0]

    agree(compute)


@pytest.mark.parametrize("name", ["LogisticRegression", "LinearSVC",
                                  "LogisticRegressionCV"])
def test_takes_the_default_parameters_of_its_namesake(data, name):
    make = getattr(ceres_ext, name)
    given = make(**getattr(THEIRS, name)().get_params())
    assert_allclose(given.fit(data.X, data.binary).coef_,
                    make().fit(data.X, data.binary).coef_)


@pytest.mark.parametrize("name, parameters", [
    ("LogisticRegression", {}), ("LinearSVC", {"dual": False}),
    ("LogisticRegressionCV", {"Cs": [0.1], "cv": 2})], ids=str)
@pytest.mark.parametrize("target", ["binary", "classes"])
def test_balanced_classes_under_sample_weights(data, name, parameters, target):
    y = getattr(data, target)

    def compute(module):
        model = getattr(module, name)(class_weight="balanced", **parameters,
                                      **EXACT)
        model.fit(data.X, y, data.weights * (1 + 4 * y) + 0.1)
        return [model.coef_, model.intercept_]

    agree(compute)


@since(1, 8)
@pytest.mark.parametrize("target", ["binary", "classes"])
@pytest.mark.parametrize("parameters", [
    {"l1_ratios": (1,)}, {"l1_ratios": (0.7, 0.1), "fit_intercept": False},
    {"refit": False}], ids=str)
def test_the_new_attributes_of_cross_validation(data, target, parameters):
    def compute(module):
        model = module.LogisticRegressionCV(
            Cs=[0.05, 0.1, 2], cv=2, solver="saga", scoring="neg_log_loss",
            use_legacy_attributes=False, **parameters, **EXACT)
        model.fit(data.X[:300], getattr(data, target)[:300])
        return [model.C_, model.l1_ratio_, model.scores_, model.coef_,
                model.coefs_paths_[..., :8], 0 * model.n_iter_]

    agree(compute)


def test_a_tie_between_candidates(data):
    def compute(module):
        # Three of the four candidates keep some weights, and tie.
        model = module.LogisticRegressionCV(
            Cs=[1e-3, 1e3], l1_ratios=[1, 0], penalty="elasticnet", cv=2,
            solver="saga", scoring=lambda fitted, X, y: fitted.coef_.any())
        model.fit(data.X, data.binary)
        return [model.C_, model.l1_ratio_]

    agree(compute)


@pytest.mark.parametrize("target", ["binary", "classes"])
def test_the_labels_that_a_scorer_sees(data, target):
    def compute(module):
        seen = []

        def scorer(fitted, X, y):
            seen.append([*np.unique(y), *fitted.classes_])
            return 0.0

        module.LogisticRegressionCV(Cs=1, cv=2, scoring=scorer).fit(
            data.X, 5 + 2 * getattr(data, target))
        return seen

    agree(compute)


@since(1, 8)
def test_a_scorer_with_a_positive_label(data):
    y = np.array(["fraud", "sound"])[data.binary]
    scorer = make_scorer(recall_score, pos_label="fraud")
    model = ceres_ext.LogisticRegressionCV(Cs=[0.1], cv=KFold(2), tol=1e-8,
                                           scoring=scorer).fit(data.X, y)
    assert_allclose(model.scores_["sound"][:, 0], [
        scorer(ceres_ext.LogisticRegression(C=0.1, tol=1e-8).fit(
            data.X[a], y[a]), data.X[b], y[b]) for a, b in KFold(2).split(y)])


@since(1, 9)
@pytest.mark.filterwarnings("ignore:The least populated")
def test_a_class_that_some_folds_lack(data):
    y = np.where(np.arange(len(data.X)) < 2, 2, data.binary)
    agree(lambda module: [module.LogisticRegressionCV(
        Cs=2, cv=3, scoring="neg_log_loss", use_legacy_attributes=False,
        **EXACT).fit(data.X, y).scores_[:, 0, 0]])


def test_a_fold_that_trains_on_one_class(data):
    order = np.argsort(data.binary)[np.r_[:50, -50:0]]
    model = ceres_ext.LogisticRegressionCV(Cs=2, cv=KFold(2)).fit(
        data.X[order], data.binary[order])
    assert not model.scores_[1].any() and model.coef_.all()


@since(1, 4)
@pytest.mark.parametrize("weights_score", [False, True])
def test_metadata_reaches_the_splitter_and_the_scorer(data, weights_score):
    def compute(module):
        scorer = make_scorer(
            lambda y, predicted, sample_weight=None: np.average(
                y == predicted, weights=sample_weight)).set_score_request(
                    sample_weight="worth" if weights_score else False)
        model = module.LogisticRegressionCV(
            Cs=2, cv=GroupKFold(3), scoring=scorer, **EXACT).set_fit_request(
                sample_weight=True)
        worth = {"worth": np.exp(data.offsets)} if weights_score else {}
        make_pipeline(model).fit(data.X, data.binary, **worth,
                                 sample_weight=data.weights,
                                 groups=np.arange(len(data.X)) // 50)
        return [model.scores_[1], model.coef_,
                model.score(data.X, data.binary, **worth)]

    with sklearn.config_context(enable_metadata_routing=True):
        agree(compute)


@since(1, 4)
def test_a_search_routes_groups_past_the_estimator(data):
    with sklearn.config_context(enable_metadata_routing=True):
        agree(lambda module: [GridSearchCV(
            module.LogisticRegressionCV(Cs=[0.1], cv=2, **EXACT),
            {"fit_intercept": [True]}, cv=GroupKFold(2), error_score="raise",
            scoring="neg_log_loss").fit(
                data.X, data.binary, groups=np.arange(len(data.X)) % 4
        ).best_score_])


@since(1, 4)
def test_check_input_is_no_metadata():
    assert set(ceres_ext.Lasso().get_metadata_routing().fit.requests) == {
        "sample_weight", "offset"}


@pytest.mark.parametrize("name, parameters", [
    ("LogisticRegression", {}),
    ("LogisticRegression", {"penalty": "l1", "solver": "saga", "C": 0.05}),
    ("LinearSVC", {"penalty": "l1", "dual": False, "C": 0.02}),
    ("Lasso", {"alpha": 0.03})], ids=str)
def test_select_from_model(data, name, parameters):
    agree(lambda module: [SelectFromModel(
        getattr(module, name)(**parameters, **EXACT)).fit(
            data.X, data.binary).get_support()])


@pytest.mark.parametrize("name", ["Ridge", "Lasso"])
def test_a_target_of_one_column(data, name):
    def compute(module):
        model = getattr(module, name)(0.1).fit(data.X, data.several[:, :1])
        return [model.coef_, model.intercept_, model.predict(data.X)]

    agree(compute)


def test_a_frame_of_sparse_columns(data):
    frame = pd.get_dummies(pd.Series(data.classes).astype(str), sparse=True,
                           dtype=float)
    agree(lambda module: [module.LogisticRegression(**EXACT).fit(
        frame, data.binary).predict_proba(frame)])


@since(1, 9)
@pytest.mark.parametrize("interface", ["sparray", "spmatrix"])
def test_the_class_of_sparse_weights(data, interface):
    with sklearn.config_context(sparse_interface=interface):
        ours, theirs = (
            (type(module.Lasso(0.1).fit(data.X, data.counts).sparse_coef_),
             type(module.LinearSVC().fit(data.X, data.binary).sparsify()
                  .coef_))
            for module in (ceres_ext, THEIRS))
    assert ours == theirs


@pytest.mark.parametrize("ratio", [1.0, 0.3])
@pytest.mark.parametrize("y", [[0.0, 0.0, 0.0], [3.0, 1.0, -1.0]], ids=str)
def test_an_exact_optimum_has_no_duality_gap(ratio, y):
    model = ceres_ext.ElasticNet(0.25, l1_ratio=ratio)
    assert model.fit([[-2.0], [0.0], [2.0]], y).dual_gap_ < 1e-12


@pytest.mark.parametrize("parameters", [
    {"l1_ratio": 1}, {"l1_ratio": 0.5, "positive": True},
    {"l1_ratio": 1, "fit_intercept": False}, {"alpha": 0}], ids=str)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_duality_gap_bounds_the_distance(data, parameters):
    start, end = (
        ceres_ext.ElasticNet(**{"alpha": 0.1, **parameters}, max_iter=limit)
        .fit(data.X, data.measurements, data.weights, offset=data.offsets)
        for limit in (0, 100))
    distance = start.trace_["objective"][-1] - end.trace_["objective"][-1]
    assert 0 < distance <= start.dual_gap_ < np.inf


@pytest.mark.parametrize("user_api", [None, "openmp", "blas"])
def test_threadpool_limits(monkeypatch, user_api):
    if user_api and not threadpoolctl.ThreadpoolController().select(
            user_api=user_api):
        pytest.skip(f"threadpoolctl finds no {user_api} library")
    threads, fit = [], _core.fit
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(_core, "usable_cores", lambda: 2)
    monkeypatch.setattr(_core, "fit", lambda *arguments: (
        threads.append(arguments[-1].num_threads) or fit(*arguments)))
    X = np.random.default_rng(0).random((1 << 15, 4))
    with threadpoolctl.threadpool_limits(2):
        ceres_ext.PoissonRegressor().fit(X, X[:, 0])
        with threadpoolctl.threadpool_limits(1, user_api):
            ceres_ext.PoissonRegressor().fit(X, X[:, 0])
            ceres_ext.PoissonRegressor(n_jobs=2).fit(X, X[:, 0])
    assert threads == [2, 1, 2]
