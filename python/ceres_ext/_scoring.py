"""The scorer of a cross-validation, and the metadata that goes to it."""

import copy
import inspect
from typing import Any, Mapping

import numpy as np
from sklearn import utils
from sklearn.metrics import get_scorer

from . import _sklearn
from ._targets import Array

Metadata = dict[str, Any]


def scorer_of(estimator: Any) -> Any:
    """None stands for the estimator's default."""
    scoring = getattr(estimator, "scoring", None)
    return None if scoring in (None, "warn") else get_scorer(scoring)


def make_router(estimator: Any, own_request: Any,
                scores_by_scorer: bool = True) -> Any:
    """`scores_by_scorer` says whether the method `score` calls the scorer."""
    routing = utils.metadata_routing
    router = routing.MetadataRouter(owner=type(estimator).__name__).add(
        splitter=estimator.cv,
        method_mapping=routing.MethodMapping().add(caller="fit",
                                                   callee="split"))
    if (scorer := scorer_of(estimator)) is not None:
        mapping = routing.MethodMapping().add(caller="fit", callee="score")
        if scores_by_scorer:
            mapping.add(caller="score", callee="score")
        router.add(scorer=scorer, method_mapping=mapping)
        if (scores_by_scorer and _sklearn.CV_SCORER_REQUESTS_WEIGHTS
                and own_request.score.requests.get("sample_weight") is None):
            own_request.score.add_request(param="sample_weight", alias=False)
    return router.add_self_request(own_request)


def route(estimator: Any, method: str,
          **metadata: Any) -> tuple[Metadata, Metadata]:
    """Returns the arguments for the splitter, and those for the scorer."""
    given = {name: value for name, value in metadata.items()
             if value is not None}
    weights = {name: given[name] for name in given.keys() & {"sample_weight"}}
    if _sklearn.routes_metadata():
        has_scorer = scorer_of(estimator) is not None
        if not has_scorer:
            given.pop("sample_weight", None)
        routed = utils.metadata_routing.process_routing(estimator, method,
                                                        **given)
        return (routed["splitter"]["split"] if method == "fit" else {},
                routed["scorer"]["score"] if has_scorer else weights)
    groups = {"groups": given.pop("groups", None)} if method == "fit" else {}
    if extra := sorted(given.keys() - weights.keys()):
        raise ValueError(
            f"Passing extra keyword arguments to {type(estimator).__name__}."
            f"{method} is only supported if enable_metadata_routing=True, "
            f"with scikit-learn 1.4 or later. Extra parameters are: {extra}")
    return groups, weights


def select_rows(metadata: Mapping[str, Any], rows: Array,
                count: int) -> Metadata:
    """Takes these rows of each value that has an entry for all `count`."""
    def select(value: Any) -> Any:
        shape = getattr(value, "shape", None) or (
            (len(value),) if isinstance(value, (list, tuple)) else ())
        return (utils._safe_indexing(value, rows) if shape[:1] == (count,)
                else value)

    return {name: select(value) for name, value in metadata.items()}


def knowing_classes(scorer: Any, classes: Array) -> Any:
    """Returns a scorer whose metric is told all classes, if it can be."""
    if not (_sklearn.CV_NAMES_CLASSES and hasattr(scorer, "_score_func")):
        return scorer
    accepted = inspect.signature(scorer._score_func).parameters
    if "labels" not in accepted:
        return scorer
    known: Metadata = {"labels": np.asarray(classes)}
    if len(classes) == 2 and "pos_label" in accepted:
        known["pos_label"] = classes[1]
    scorer = copy.copy(scorer)
    scorer._kwargs = {**known, **scorer._kwargs}
    return scorer
