"""What differs between the versions of scikit-learn."""

import re
from typing import Any

import sklearn
import sklearn.utils.validation

VERSION = tuple(int(n) for n in re.findall(r"\d+", sklearn.__version__)[:2])


def validate_data(estimator: Any, X: Any, **options: Any) -> Any:
    """Converts X, and records or checks the number and names of its features.
    It does not look for NaN, which the compiled module does faster."""
    if VERSION >= (1, 6):
        return sklearn.utils.validation.validate_data(
            estimator, X, ensure_all_finite=False, **options)
    return estimator._validate_data(X, force_all_finite=False, **options)
