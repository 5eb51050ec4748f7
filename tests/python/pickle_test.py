"""Estimators that the first release pickled load whole.

data/estimators_0.1.0.pickle was written by commit cc608a6, under scikit-learn
1.2.1 and NumPy 1.24. It holds 40 invented rows and, for each estimator, its
targets, parameters, names of attributes, and outputs for the first five rows.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

STORED = pickle.loads(
    (Path(__file__).parent / "data/estimators_0.1.0.pickle").read_bytes())


def rows_for(estimator):
    names = getattr(estimator, "feature_names_in_", None)
    return STORED["X"] if names is None else pd.DataFrame(STORED["X"],
                                                          columns=names)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", STORED["cases"])
def test_predicts_as_before_and_fits_again(name):
    case = STORED["cases"][name]
    estimator = case["estimator"]
    X = rows_for(estimator)
    assert vars(estimator).keys() >= set(case["attributes"])
    assert estimator.get_params().items() >= case["parameters"].items()
    assert repr(estimator).startswith(type(estimator).__name__)
    offset = {"offset": 0} if "offset" in name else {}
    for method, expected in case["outputs"].items():
        output = getattr(estimator, method)(X[:5], **offset)
        if expected.dtype.kind == "f":
            assert output.shape == expected.shape
            assert_allclose(output, expected, rtol=1e-12)
        else:
            assert np.array_equal(output, expected)
    assert np.isfinite(estimator.score(X, case["y"], **offset))
    assert clone(estimator).fit(X, case["y"]).coef_.size == np.prod(
        estimator.coef_.shape)


def test_remembers_a_named_offset():
    estimator = STORED["cases"]["poisson_with_offset"]["estimator"]
    with pytest.warns(UserWarning, match="fitted with an offset"):
        estimator.predict(rows_for(estimator))
