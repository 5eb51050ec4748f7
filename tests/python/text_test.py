"""Real text, whose rare words make many columns repeat each other."""

import os
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file

import ceres_ext


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
def test_multinomial_lasso_meets_the_optimality_conditions():
    path = Path(os.getenv("CERES_EXT_DATA_DIR", "")) / "news20.bz2"
    if not path.exists():
        pytest.skip("CERES_EXT_DATA_DIR has no news20.bz2")
    X, y = load_svmlight_file(str(path))
    X, y = X[y <= 4], y[y <= 4]
    model = ceres_ext.LogisticRegression("l1").fit(X, y)
    slopes = model.predict_proba(X) - (y[:, None] == model.classes_)
    gradient, weights = X.T @ slopes, model.coef_.T
    assert np.abs(gradient).max() < 1.01
    assert np.abs(gradient + np.sign(weights))[weights != 0].max() < 0.01
    assert model.n_iter_[0] < 40
