"""Estimators on data frames with categorical columns, and with exposures."""

import os
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_val_score

from ceres_ext import (GammaRegressor, Lasso, LassoCV, LinearSVC,
                       LogisticRegression, LogisticRegressionCV,
                       PoissonRegressor, Ridge, RidgeCV, TweedieRegressor,
                       load_model, save_model)


@pytest.fixture
def policies():
    random = np.random.default_rng(0)
    X = pd.DataFrame({
        "zone": pd.Categorical(random.choice([9, 10, 200], 400), [200, 9, 10]),
        "age": random.normal(size=400),
        "fuel": random.choice(["petrol", "diesel"], 400)})
    means = np.exp(0.3 * X.age + 0.5 * (X.zone == 9))
    return X, pd.Series(random.poisson(means), name="claims")


def indicators(X):
    return np.column_stack([X.zone == 200, X.zone == 9, X.zone == 10, X.age,
                            X.fuel == "diesel", X.fuel == "petrol"])


@pytest.mark.parametrize("model", [
    PoissonRegressor(), GammaRegressor(), TweedieRegressor(power=1.5)],
    ids=str)
def test_levels_are_indicators(policies, model):
    X, y = policies[0], policies[1] + 1
    model.set_params(alpha=0.01, tol=1e-8)
    coef = model.fit(indicators(X), y).coef_
    expected = model.predict(indicators(X))
    model.set_params(warm_start=True).fit(X, y)
    assert model.n_iter_ <= 2
    assert_allclose(model.coef_, coef, atol=1e-6)
    assert model.coef_names_ == ["zone=200", "zone=9", "zone=10", "age",
                                 "fuel=diesel", "fuel=petrol"]
    assert list(model.feature_names_in_) == list(X.columns)
    # New rows are matched by value, whatever their type or categories.
    rows = X[X.zone != 9].astype({"zone": float, "fuel": "category"})
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(rows),
                    expected[X.zone != 9], rtol=1e-6)
    assert np.isfinite(cross_val_score(model, X, y, cv=2)).all()
    assert_allclose(model.fit(indicators(X), y).coef_, coef, atol=1e-6)


@pytest.mark.parametrize("model", [
    LogisticRegression(), LinearSVC(), Ridge(), Lasso(alpha=0.01),
    LogisticRegressionCV(Cs=2, cv=2, scoring="neg_log_loss"),
    RidgeCV(cv=2), LassoCV(alphas=[0.1, 0.01], cv=2)],
    ids=lambda model: type(model).__name__)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_all_estimators_take_levels(policies, model):
    X, y = policies[0], np.minimum(policies[1], 1)
    scores = getattr(model, "decision_function", model.predict)
    model.fit(indicators(X), y)
    expected = scores(indicators(X))
    assert model.fit(X, y).coef_names_[1] == "zone=9"
    assert_allclose(scores(X), expected, atol=2e-3)


def test_only_the_glms_split_a_frame_of_numbers(policies):
    X, y = policies[0][["zone", "age"]], np.minimum(policies[1], 1)
    assert PoissonRegressor().fit(X, y).coef_.size == 4
    assert_allclose(LogisticRegression().fit(X, y).coef_,
                    LogisticRegression().fit(X.astype(float), y).coef_)


def test_the_first_category_is_the_reference(policies):
    X, y = policies
    model = PoissonRegressor(alpha=0, standard_errors="classical")
    errors = model.fit(indicators(X)[:, [1, 2, 3, 5]], y).coef_se_
    table = model.fit(X, y).coef_table_
    assert table["name"][1:] == ["zone=9", "zone=10", "age", "fuel=petrol"]
    assert_allclose(table["std_error"][1:], errors, rtol=1e-6)


def test_bad_frames_name_the_column(policies):
    X, y = policies
    model = PoissonRegressor().fit(X, y)
    for rows, message in [
            (X.assign(fuel="steam"), "'fuel'.*'steam'"),
            (X.assign(zone=X.zone.where(X.index != 5)), "'zone'.*row 5"),
            (X.assign(age=np.nan), "'age'.*NaN"),
            (X.assign(age="old"), "'age'.*numbers"),
            (X.iloc[:0], "no rows"), (indicators(X), "data frame")]:
        with pytest.raises(ValueError, match=message):
            model.predict(rows)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(X.iloc[:, ::-1])
    with pytest.raises(ValueError, match="'fuel'.*row 5"):
        model.fit(X.assign(fuel=X.fuel.where(X.index != 5)), y)


def test_numbers_as_text_stay_numbers(policies):
    X, y = policies
    assert PoissonRegressor().fit(X[["age"]].astype(str), y).coef_.size == 1


@pytest.mark.parametrize("model", [PoissonRegressor(), Ridge()], ids=str)
def test_a_word_among_numbers_makes_no_levels(policies, model):
    X, y = policies
    X["power"] = ["?", *(str(50 + row % 90) for row in range(1, len(X)))]
    with pytest.raises(ValueError, match=r"'power' of X holds numbers.*'\?'"):
        model.fit(X, y)
    model.fit(X.astype({"power": "category"}), y)
    assert "power=?" in model.coef_names_


def test_a_model_file_keeps_the_levels(policies, tmp_path):
    X, y = policies
    model = PoissonRegressor(alpha=0.01).fit(X, y)
    save_model(model, tmp_path / "model.json")
    assert_allclose(load_model(tmp_path / "model.json").predict(X),
                    model.predict(X))
    if "CERES_EXT_BIN" not in os.environ:
        pytest.skip("CERES_EXT_BIN does not name the folder of the tools")
    X.to_csv(tmp_path / "rows.csv", index=False)
    subprocess.run([Path(os.environ["CERES_EXT_BIN"], "ceres_ext_predict"),
                    f"--model={tmp_path}/model.json",
                    f"--data={tmp_path}/rows.csv", f"--output={tmp_path}/out"],
                   check=True)
    assert_allclose(np.loadtxt(tmp_path / "out"), model.predict(X), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:.*no finite optimum")
def test_a_level_without_claims(policies):
    X, y = policies
    y = y.where(X.zone != 10, 0)
    model = TweedieRegressor(power=1.5, alpha=0, standard_errors="robust")
    model.fit(X, y)
    assert np.isnan(model.coef_se_).tolist() == [1, 0, 1, 0, 1, 0]
    score = model.score(X, y)
    model.coef_[2] = -1e4
    assert model.score(X, y) == pytest.approx(score)


def test_a_rate_with_its_exposure_is_a_count_with_an_offset(policies):
    X, y = policies
    years = np.linspace(0.02, 1, len(y))
    model = PoissonRegressor(alpha=0, standard_errors="robust")
    expected = model.fit(X, y, offset=np.log(years)).coef_se_
    model.set_params(weight_kind="precision").fit(X, y / years, years)
    assert_allclose(model.coef_se_, expected, rtol=1e-6)


def test_a_frame_of_polars(policies):
    pl = pytest.importorskip("polars")
    X, y = policies
    zones = pl.Series(list(map(str, X.zone))).cast(pl.Enum(["200", "9", "10"]))
    expected = PoissonRegressor().fit(X, y).coef_
    for kind in (pl.String, pl.Categorical):
        frame = pl.DataFrame({"zone": zones, "age": list(X.age),
                              "fuel": pl.Series(list(X.fuel), dtype=kind)})
        assert_allclose(PoissonRegressor().fit(frame, y).coef_, expected)
