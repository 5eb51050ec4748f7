"""What scikit-learn's estimators do not have."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.special
from numpy.testing import assert_allclose
from sklearn.datasets import dump_svmlight_file

import ceres_ext
from ceres_ext import (LogisticRegression, PoissonRegressor, Ridge, load_model,
                       save_model)


def tool(name, *flags):
    if "CERES_EXT_BIN" not in os.environ:
        pytest.skip("CERES_EXT_BIN does not name the folder of the tools")
    subprocess.run([Path(os.environ["CERES_EXT_BIN"], f"ceres_ext_{name}"),
                    *flags], check=True)


def test_an_offset_is_the_logarithm_of_an_exposure(data):
    exposure = np.exp(data.offsets)
    model = PoissonRegressor(alpha=0, tol=1e-8).fit(data.X, data.counts,
                                                    offset=data.offsets)
    rates = PoissonRegressor(alpha=0, tol=1e-8).fit(
        data.X, data.counts / exposure, exposure)
    assert_allclose(model.predict(data.X, offset=data.offsets),
                    exposure * rates.predict(data.X), rtol=1e-6)


@pytest.mark.parametrize("multi_class", ["auto", "multinomial"])
def test_a_constant_offset_moves_the_intercept(data, multi_class):
    model = LogisticRegression(tol=1e-8, multi_class=multi_class)
    expected = model.fit(data.X, data.binary).predict_proba(data.X)
    intercept = model.intercept_
    model.fit(data.X, data.binary, offset=2.0)
    assert_allclose(model.intercept_, intercept - 2.0, atol=1e-6)
    assert_allclose(model.predict_proba(data.X, 2.0), expected, atol=1e-6)


@pytest.mark.parametrize("kind", ["classical", "robust"])
def test_standard_errors(data, kind):
    frame = pd.DataFrame(data.X, columns=list("abcdefgh"))
    model = LogisticRegression(penalty=None, standard_errors=kind).fit(
        frame, data.binary)
    design = np.c_[np.ones(len(frame)), data.X]
    p = scipy.special.expit(model.decision_function(frame))
    covariance = np.linalg.inv(design.T * (p * (1 - p)) @ design)
    if kind == "robust":
        meat = design.T * (data.binary - p) ** 2 @ design
        covariance = covariance @ meat @ covariance
    errors = np.sqrt(np.diag(covariance))
    assert_allclose(np.r_[model.intercept_se_, model.coef_se_[0]], errors,
                    rtol=1e-4)
    table = pd.DataFrame(model.coef_table_)
    assert table.name.tolist() == ["(intercept)", *frame.columns]
    assert_allclose(table.ci_high - table.estimate, 1.959964 * errors,
                    rtol=1e-4)


def test_standard_errors_of_several_outputs(data):
    model = Ridge(0, standard_errors="classical").fit(data.X, data.several)
    last = Ridge(0, standard_errors="classical").fit(data.X,
                                                     data.several[:, 2])
    assert_allclose(model.coef_se_[2], last.coef_se_)
    model = LogisticRegression(penalty=None, standard_errors="classical").fit(
        data.X, data.classes)
    assert (model.coef_[0] == 0).all() and np.isnan(model.coef_se_[0]).all()
    assert (model.coef_se_[1:] > 0).all()
    assert model.coef_table_["name"][1] == "1:x0"


def test_no_standard_errors_under_a_penalty(data):
    with pytest.raises(ValueError, match="without a penalty"):
        Ridge(standard_errors="robust").fit(data.X, data.measurements)


@pytest.mark.parametrize("method", ["fin", "sin", "sin_cg5", "sina_ft",
                                    "sina_ft_dk", "gin_r", "ginr_m"])
def test_the_methods_of_the_paper(data, method):
    auto = LogisticRegression().fit(data.X, data.binary)
    model = LogisticRegression(method=method).fit(data.X, data.binary)
    trace = model.trace_
    assert trace["iteration"].tolist() == list(range(model.n_iter_[0] + 1))
    assert trace["objective"][0] == pytest.approx(np.log(2))
    assert trace["objective"].min() == pytest.approx(
        auto.trace_["objective"].min(), rel=1e-5)
    if method in ("fin", "sin"):
        share = trace["hessian_sample_size"][1] / len(data.X)
        assert share == pytest.approx(1.0 if method == "fin" else 0.3, 0.01)


@pytest.mark.parametrize("estimator, target", [
    (LogisticRegression(), "binary"), (LogisticRegression(), "classes"),
    (LogisticRegression(multi_class="multinomial"), "binary"),
    (ceres_ext.LogisticRegressionCV(Cs=2), "binary"),
    (ceres_ext.LinearSVC(), "binary"), (Ridge(), "measurements"),
    (ceres_ext.Lasso(0.1), "measurements"), (PoissonRegressor(), "counts"),
    (ceres_ext.GammaRegressor(), "amounts"),
    (ceres_ext.TweedieRegressor(power=1.2), "amounts")], ids=str)
@pytest.mark.parametrize("is_table", [False, True])
def test_the_tools_read_a_saved_model(data, tmp_path, estimator, target,
                                      is_table):
    X, y = data.X, getattr(data, target)
    rows, path = tmp_path / "rows", tmp_path / "model.json"
    if is_table:
        X = pd.DataFrame(X, columns=list("abcdefgé"))
        y = pd.Series(y, name="y")
        rows = rows.with_suffix(".csv")
        pd.concat([y, X.iloc[:, ::-1]], axis=1).to_csv(rows, index=False)
    else:
        dump_svmlight_file(X, y, str(rows), zero_based=False)
    save_model(estimator.fit(X, y), path)
    loaded = load_model(path)
    for method in ("predict", "predict_proba"):
        if hasattr(estimator, method):
            assert np.array_equal(getattr(loaded, method)(X),
                                  getattr(estimator, method)(X))
    tool("predict", f"--model={path}", f"--data={rows}",
         f"--output={tmp_path}/out")
    assert_allclose(np.loadtxt(tmp_path / "out"), estimator.predict(X),
                    rtol=1e-5)


@pytest.mark.parametrize("flags", [[], ["--positive=cat"],
                                   ["--positive=ant,eel"]], ids=str)
def test_a_model_of_the_tools_survives_python(data, tmp_path, flags):
    table = pd.DataFrame({
        "size": data.X[:, 0], "job": np.take(["clerk", "cook"], data.binary),
        "y": np.take(["cat", "ant", "eel"], data.classes)})
    table.to_csv(tmp_path / "rows.csv", index=False)
    rows = f"--data={tmp_path}/rows.csv"
    tool("train", rows, "--label_column=y", f"--model={tmp_path}/first.json",
         *flags)
    model = load_model(tmp_path / "first.json")
    save_model(model, tmp_path / "second.json")
    X = pd.get_dummies(table[["size", "job"]], prefix_sep="=")
    for name in ("first", "second"):
        tool("predict", rows, f"--model={tmp_path}/{name}.json",
             f"--output={tmp_path}/out")
        assert (tmp_path / "out").read_text().split() == list(model.predict(X))


def test_bad_model_files(data, tmp_path):
    path = tmp_path / "model.json"
    with pytest.raises(FileNotFoundError):
        load_model(path)
    path.write_text('{"format_version": 1')
    with pytest.raises(ValueError, match="model.json"):
        load_model(path)
    with pytest.raises(ValueError, match="one-vs-rest"):
        save_model(ceres_ext.LinearSVC().fit(data.X, data.classes), path)
    assert path.read_text() == '{"format_version": 1'


@pytest.mark.parametrize("path", sorted(
    Path(__file__).parents[1].glob("problems/model/data/*.json")), ids=str)
def test_loads_every_version_of_the_format(path):
    model = load_model(path)
    assert np.isfinite(model.coef_).all() and model.coef_.any()
