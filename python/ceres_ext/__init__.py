"""scikit-learn's linear models, fitted by subsampled inexact Newton.

Change one import::

    from ceres_ext import LogisticRegression  # Was sklearn.linear_model.

Each estimator has the parameters, the objective and the fitted attributes of
its namesake. docs/python.md in the source lists every difference.
"""

from . import _core
from ._glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._least_squares import ElasticNet, Lasso, Ridge
from ._logistic import LogisticRegression
from ._logistic_cv import LogisticRegressionCV
from ._model_file import load_model, save_model
from ._svm import LinearSVC

__version__ = _core.version

__all__ = [
    "ElasticNet",
    "GammaRegressor",
    "Lasso",
    "LinearSVC",
    "LogisticRegression",
    "LogisticRegressionCV",
    "PoissonRegressor",
    "Ridge",
    "TweedieRegressor",
    "load_model",
    "save_model",
]
