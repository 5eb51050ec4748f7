"""Models to and from the JSON file of the command-line tools."""

import os
import secrets
from pathlib import Path
from typing import Any, Sequence

import numpy as np

from . import _core
from ._base import LinearModel
from ._categories import Columns, spell
from ._glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from ._least_squares import ElasticNet, Ridge
from ._logistic import LogisticModel, LogisticRegression
from ._solver import warn
from ._svm import LinearSVC
from ._targets import Array


def save_model(estimator: LinearModel, path: str | os.PathLike[str], *,
               zero_based: bool = False) -> None:
    """Writes a fitted estimator as a model file for the command-line tools.

    A model that was fitted to a data frame reads CSV files with its columns.
    Any other reads LIBSVM text, whose indices start at 1 unless `zero_based`.
    The format holds neither one-vs-rest models nor several targets.
    """
    if not isinstance(estimator, LinearModel):
        raise TypeError("save_model takes an estimator of ceres_ext, not "
                        f"{type(estimator).__name__}.")
    coef, intercept = estimator._parameters()
    loss, parameter = estimator._loss()
    if len(coef) > 1 and loss != "softmax":
        raise ValueError("A model file holds neither a one-vs-rest model nor "
                         "several targets. Use pickle.")
    if not (np.isfinite(coef).all() and np.isfinite(intercept).all()):
        raise ValueError("The model has weights that are not finite.")
    labels = [spell(label) for label in getattr(estimator, "classes_", ())]
    if isinstance(estimator, LogisticModel):
        scale = estimator._score_scale(len(labels))
        coef, intercept = scale * coef, scale * intercept
    columns = estimator._columns or [
        (name, []) for name in getattr(estimator, "feature_names_in_", ())]
    if estimator._columns:
        coef = coef[:, _sorted_order(columns)]
    model = _core.Model(loss, coef.T, intercept, labels)
    model.loss_parameter = parameter or 0.0
    model.ridge, model.l1 = getattr(estimator, "_penalty", (0.0, 0.0))
    if hasattr(estimator, "_source"):
        model.copy_input(_core.Model.from_json(estimator._source))
    elif columns:
        features = [name for name, _ in columns]
        label, offset = (
            name if isinstance(name, str) and name not in features else ""
            for name in estimator._column_names)
        model.set_table([(name, sorted(levels)) for name, levels in columns],
                        label, "" if offset == label else offset)
    else:
        model.set_index_base(0 if zero_based else 1)
    if estimator._has_offset and not model.has_offset:
        warn("The model was fitted with an offset, but the file names no "
             "column for it, so the tools predict without one. Fit to a data "
             "frame, with a named series as the offset.")
    text = model.to_json()
    # What the tools would refuse, such as two columns of one name, raises.
    _core.Model.from_json(text)
    _write(Path(path), text)


def load_model(path: str | os.PathLike[str]) -> Any:
    """Returns the estimator for a model file of the tools or of LIBLINEAR.

    Labels become numbers if all are numbers. A text column of the training
    file becomes features with names such as "job=student". The model takes
    a data frame of these features, or of the file's columns.
    """
    # Raises the OSError that Python programs expect.
    open(path, "rb").close()
    model = _core.Model.read(os.fsencode(path))
    estimator = _estimator_for(model)
    places, intercept = model.places, np.array(model.intercept)
    coef = np.zeros((max(places, default=-1) + 1, len(intercept))).T
    coef[:, places] = model.weights.T
    if isinstance(estimator, (LogisticRegression, LinearSVC)):
        # A model of proportions has no labels.
        classes = _parse(model.class_names or ["0", "1"])
        order = np.argsort(classes)
        if len(coef) > 1:
            coef, intercept = coef[order], intercept[order]
        if len(classes) == 2 and len(coef) == 2:
            coef, intercept = np.diff(coef, axis=0), np.diff(intercept)
        elif len(classes) == 2 and order[0] == 1:
            coef, intercept = -coef, -intercept
        estimator.classes_ = classes[order]
        estimator.coef_, estimator.intercept_ = coef, intercept
    else:
        estimator.coef_, estimator.intercept_ = coef[0], intercept[0]
    estimator.n_features_in_ = coef.shape[1]
    if model.feature_names is not None:
        estimator.feature_names_in_ = np.array(model.feature_names, object)
    if any(levels for _, levels in model.columns):
        estimator._table = model.columns
    estimator._penalty = (model.ridge, model.l1)
    estimator._has_offset = model.has_offset
    estimator._source = model.to_json()
    return estimator


def _estimator_for(model: _core.Model) -> LinearModel:
    alpha = 2.0 * model.ridge
    if model.loss in ("logistic", "softmax"):
        return LogisticRegression()
    if model.loss == "squared_hinge":
        return LinearSVC()
    if model.loss == "poisson":
        return PoissonRegressor(alpha=alpha)
    if model.loss == "gamma":
        return GammaRegressor(alpha=alpha)
    if model.loss == "tweedie":
        return TweedieRegressor(power=model.loss_parameter, alpha=alpha)
    if model.l1 > 0:
        return ElasticNet(alpha + model.l1,
                          l1_ratio=model.l1 / (alpha + model.l1))
    return Ridge()


def _sorted_order(columns: Columns) -> list[int]:
    """The features in a file's order, in which levels are sorted as text."""
    keys = [(j, level) for j, (_, levels) in enumerate(columns)
            for level in levels or [""]]
    return sorted(range(len(keys)), key=keys.__getitem__)


def _parse(labels: Sequence[str]) -> Array:
    for kind in (int, float):
        try:
            numbers = np.array([kind(label) for label in labels])
        except ValueError:
            continue
        if (numbers.dtype != object and np.isfinite(numbers).all()
                and len(set(numbers)) == len(labels)
                and not any("_" in label for label in labels)):
            return numbers
    return np.array(labels, object)


def _write(path: Path, text: str) -> None:
    """A failure leaves an earlier file whole."""
    path = path.resolve()
    if path.exists() and not path.is_file():
        path.write_text(text, encoding="utf-8")
        return
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        partial.write_text(text, encoding="utf-8")
        if path.exists():
            partial.chmod(path.stat().st_mode)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
