"""What differs between the versions of scikit-learn.

The estimators accept the parameters of every version. Where one call has two
meanings, they take that of the version that is installed.
"""

import re
from typing import Any

import scipy.sparse
import sklearn
import sklearn.utils.validation

VERSION = tuple(int(n) for n in re.findall(r"\d+", sklearn.__version__)[:2])

# Whether solver="newton-cholesky" fits a multinomial model, or one-vs-rest.
CHOLESKY_IS_MULTINOMIAL = VERSION >= (1, 6)
# Whether Ridge takes a y of one column for a vector.
RIDGE_FLATTENS_ONE_TARGET = VERSION >= (1, 6)
# Whether class_weight="balanced" balances the sample weights, or the counts.
BALANCES_SAMPLE_WEIGHTS = VERSION >= (1, 7)
# Whether `l1_ratio` chooses the penalty by default, or `penalty` does.
RATIO_CHOOSES_PENALTY = VERSION >= (1, 8)

# Whether LogisticRegressionCV weights the held-out rows: for a scorer, and for
# the accuracy that it uses without one.
CV_WEIGHTS_SCORER = VERSION >= (1, 4)
CV_WEIGHTS_ACCURACY = VERSION >= (1, 6)
# Whether its splitter and scorer see the labels of y, or codes for them.
CV_KEEPS_LABELS = VERSION >= (1, 8)
# Whether a tie goes to the earlier C, or to the earlier l1_ratio.
CV_TIES_GO_BY_C = VERSION >= (1, 8)
# Whether it tells a metric all classes, as a fold may lack some.
CV_NAMES_CLASSES = VERSION >= (1, 9)
# Whether the scorer's request alone routes weights to its method `score`.
CV_SCORER_REQUESTS_WEIGHTS = VERSION >= (1, 9)

# Whether RidgeCV weights the held-out rows for a scorer: without cv, and with.
LOO_WEIGHTS_SCORER = VERSION >= (1, 5)
SEARCH_WEIGHTS_SCORER = VERSION >= (1, 7)
# Whether a path with positive=True starts from the positive slopes alone.
GRID_KNOWS_POSITIVE = VERSION >= (1, 9)

# Defaults. "deprecated" and "warn" stand for a parameter that was not given.
PENALTY = "deprecated" if RATIO_CHOOSES_PENALTY else "l2"
L1_RATIO = 0.0 if RATIO_CHOOSES_PENALTY else None
L1_RATIOS = "warn" if RATIO_CHOOSES_PENALTY else None
SCORING = "warn" if VERSION >= (1, 9) else None
CV_N_ALPHAS = "deprecated" if VERSION >= (1, 7) else 100
CV_ALPHAS = 100 if VERSION >= (1, 9) else "warn" if VERSION >= (1, 7) else None
PATH_N_ALPHAS = "deprecated" if VERSION >= (1, 9) else 100
PATH_ALPHAS = "warn" if VERSION >= (1, 9) else None
STORE_CV_RESULTS = None if (1, 5) <= VERSION < (1, 7) else False
STORE_CV_VALUES = "deprecated" if VERSION >= (1, 5) else False

# Marks an argument that metadata routing is to leave alone.
NO_METADATA = (sklearn.utils.metadata_routing.UNUSED if VERSION >= (1, 3)
               else None)


def validate_data(estimator: Any, X: Any, **options: Any) -> Any:
    """Converts X, and records or checks the number and names of its features.
    It does not look for NaN, which the compiled module does faster."""
    if VERSION >= (1, 6):
        return sklearn.utils.validation.validate_data(
            estimator, X, ensure_all_finite=False, **options)
    return estimator._validate_data(X, force_all_finite=False, **options)


def routes_metadata() -> bool:
    return VERSION >= (1, 4) and bool(
        sklearn.get_config()["enable_metadata_routing"])


def as_sparse(array: Any) -> Any:
    """Returns a CSR matrix, of the class that scikit-learn is set to make."""
    if sklearn.get_config().get("sparse_interface") == "sparray":
        return scipy.sparse.csr_array(array)
    return scipy.sparse.csr_matrix(array)
