"""scikit-learn's own checks of its conventions."""

import inspect

import pytest
import sklearn.linear_model
import sklearn.svm
from sklearn.utils import estimator_checks

import ceres_ext

NAMES = [name for name in ceres_ext.__all__ if name[0].isupper()]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", NAMES)
def test_check_estimator(name):
    estimator = getattr(ceres_ext, name)()
    estimator_checks.check_estimator(estimator)
    estimator_checks.check_dataframe_column_names_consistency(name, estimator)


@pytest.mark.parametrize("name", [*NAMES, "enet_path"])
def test_has_the_parameters_of_its_namesake(name):
    module = sklearn.svm if name == "LinearSVC" else sklearn.linear_model
    theirs = inspect.signature(getattr(module, name)).parameters
    ours = inspect.signature(getattr(ceres_ext, name)).parameters
    for key, parameter in theirs.items():
        assert ours[key].kind == parameter.kind
        # These two defaults differ between the versions of scikit-learn.
        if key not in ("dual", "multi_class"):
            assert ours[key].default == parameter.default
    assert "n_jobs" in getattr(ceres_ext, name).__doc__
