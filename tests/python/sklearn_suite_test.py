"""scikit-learn's own tests of its estimators, as installed, against ours.

`pytest -s` prints how many pass, and how many differ for each reason.
"""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

MODULES = [
    *(f"sklearn.linear_model.tests.test_{name}" for name in (
        "common", "coordinate_descent", "logistic", "ridge", "sag",
        "sparse_coordinate_descent")),
    "sklearn.linear_model._glm.tests.test_glm",
    "sklearn.svm.tests.test_bounds", "sklearn.svm.tests.test_sparse",
    "sklearn.svm.tests.test_svm",
    "sklearn.feature_selection.tests.test_from_model",
    "sklearn.tests.test_metaestimators_metadata_routing"]


def is_installed(module):
    try:
        return importlib.util.find_spec(module) is not None
    except ModuleNotFoundError:
        return False


def test_only_the_listed_tests_differ(tmp_path):
    modules = list(filter(is_installed, MODULES))
    if not modules:
        pytest.skip("scikit-learn is installed without its tests")
    paths = [Path(__file__).with_name("sklearn_suite"),
             *filter(None, os.getenv("PYTHONPATH", "").split(os.pathsep))]
    process = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--tb=short", "-p",
         "no:cacheprovider", "-p", "swap_estimators", "--disable-warnings",
         "--pyargs", *modules],
        env={**os.environ, "OMP_NUM_THREADS": "1",
             "PYTHONPATH": os.pathsep.join(map(os.path.abspath, paths))},
        cwd=tmp_path, capture_output=True, text=True)
    assert process.returncode == 0, process.stdout + process.stderr
    summary = process.stdout.partition("= scikit-learn ")[2]
    print("scikit-learn", summary)
    assert int(re.search(r"(\d+) pass\n", summary)[1]) > 500
