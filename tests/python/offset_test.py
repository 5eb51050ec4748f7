"""An offset is used, or its absence is pointed out."""

import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.metrics import mean_tweedie_deviance
from sklearn.model_selection import KFold, cross_validate

import ceres_ext
from ceres_ext import PoissonRegressor, _sklearn, load_model, save_model

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

REGRESSORS = [
    (PoissonRegressor(), "counts", 1),
    (ceres_ext.GammaRegressor(), "amounts", 2),
    (ceres_ext.TweedieRegressor(power=1.4), "counts", 1.4),
    (ceres_ext.TweedieRegressor(), "measurements", 0),
    (ceres_ext.Ridge(), "measurements", 0),
    (ceres_ext.Lasso(0.1), "measurements", 0)]


@pytest.mark.parametrize("estimator, target", [
    *(case[:2] for case in REGRESSORS), (ceres_ext.Ridge(), "several"),
    (ceres_ext.LogisticRegression(), "binary"),
    (ceres_ext.LinearSVC(), "binary")], ids=str)
def test_predicting_without_the_offset_warns(data, estimator, target):
    X, y = data.X, getattr(data, target)
    model = clone(estimator).fit(X, y, offset=data.offsets)
    for name in ("predict", "predict_proba", "decision_function", "score"):
        if method := getattr(model, name, None):
            arguments = (X, y) if name == "score" else (X,)
            with pytest.warns(UserWarning, match="fitted with an offset"):
                without = method(*arguments)
            assert_allclose(method(*arguments, offset=0), without)
    model.fit(X, y).predict(X)


@pytest.mark.parametrize("scoring", [None, "neg_mean_poisson_deviance"])
def test_a_scorer_that_drops_the_offset_warns(data, scoring):
    keyword = "params" if _sklearn.VERSION >= (1, 4) else "fit_params"
    with pytest.warns(UserWarning, match="set_score_request"):
        cross_validate(PoissonRegressor(), data.X, data.counts, cv=2,
                       scoring=scoring, **{keyword: {"offset": data.offsets}})


@pytest.mark.skipif(_sklearn.VERSION < (1, 4), reason="needs metadata routing")
def test_a_routed_offset_reaches_the_score(data):
    X, y, offsets = data.X, data.counts, data.offsets
    with sklearn.config_context(enable_metadata_routing=True):
        model = PoissonRegressor().set_fit_request(
            offset=True).set_score_request(offset=True)
        scores = cross_validate(model, X, y, cv=2, params={"offset": offsets})
    assert_allclose(scores["test_score"], [
        PoissonRegressor().fit(X[a], y[a], offset=offsets[a]).score(
            X[b], y[b], offset=offsets[b]) for a, b in KFold(2).split(X)])


@pytest.mark.parametrize("estimator, target, power", REGRESSORS, ids=str)
def test_the_null_model_has_the_offset(data, estimator, target, power):
    y, given = getattr(data, target), {"sample_weight": data.weights,
                                       "offset": data.offsets + 3}

    def fit(X):
        model = clone(estimator).set_params(tol=1e-9).fit(X, y, **given)
        return model.score(X, y, **given), mean_tweedie_deviance(
            y, model.predict(X, given["offset"]), sample_weight=data.weights,
            power=power)

    (nothing, whole), (score, left) = fit(0 * data.X), fit(data.X)
    assert nothing == pytest.approx(0, abs=1e-9)
    assert score == pytest.approx(1 - left / whole)


def test_a_model_file_keeps_the_offset_or_warns(data, tmp_path):
    path = tmp_path / "model.json"
    frame = pd.DataFrame(data.X, columns=list("abcdefgh"))
    save_model(PoissonRegressor().fit(
        frame, data.counts, offset=pd.Series(data.offsets, name="t")), path)
    with pytest.warns(UserWarning, match="fitted with an offset"):
        load_model(path).predict(frame)
    with pytest.warns(UserWarning, match="names no column"):
        save_model(PoissonRegressor().fit(frame, data.counts,
                                          offset=data.offsets), path)


def test_cross_validation_refuses_an_offset(data):
    with pytest.raises(ValueError, match="offset"):
        ceres_ext.LogisticRegressionCV().fit(data.X, data.binary, offset=1.0)
