"""scikit-learn's linear models, fitted by subsampled inexact Newton.

Change one import::

    from ceres_ext import LogisticRegression  # Was sklearn.linear_model.

Each estimator has the parameters, the objective and the fitted attributes of
its namesake. docs/python.md in the source lists every difference.

`curve_fit` and `minimize_sum` fit a model of your own, written in NumPy.
"""

from . import _core
from ._curve_fit import curve_fit
from ._glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._least_squares import ElasticNet, Lasso, Ridge
from ._least_squares_cv import ElasticNetCV, LassoCV, RidgeCV
from ._logistic import LogisticRegression
from ._logistic_cv import LogisticRegressionCV
from ._minimize_sum import minimize_sum
from ._model_file import load_model, save_model
from ._paths import enet_path, lasso_path
from ._svm import LinearSVC

__version__ = _core.version

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "Lasso",
    "LassoCV",
    "LinearSVC",
    "LogisticRegression",
    "LogisticRegressionCV",
    "PoissonRegressor",
    "Ridge",
    "RidgeCV",
    "TweedieRegressor",
    "curve_fit",
    "enet_path",
    "lasso_path",
    "load_model",
    "minimize_sum",
    "save_model",
]
