"""Logistic regression with its penalty chosen by cross-validation."""

import dataclasses
import itertools
from typing import Any, Sequence

import numpy as np
from sklearn.model_selection import check_cv

from . import _core, _scoring, _sklearn
from ._classifier import (against_rest, weighed_classes, weighted,
                          weights_of_classes)
from ._features import wrap
from ._logistic import LogisticModel, LogisticRegression
from ._parameters import BOOLEAN, SHARE, is_number, one_of
from ._solver import Rows, Solution, Start, numbered_labels, stack, warn
from ._targets import Array, Doubles

# The indices of the rows to train on, and of those to test on.
_Fold = tuple[Array, Array]
# A value of C, and one of l1_ratio.
_Candidate = tuple[float, float | None]


@dataclasses.dataclass
class _Plan:
    """What the searches of all models share."""

    classes: Array
    folds: Sequence[_Fold]
    # With C changing fastest.
    candidates: Sequence[_Candidate]
    num_ratios: int
    # None stands for accuracy.
    scorer: Any
    # The scorer's arguments, for all rows.
    metadata: _scoring.Metadata


@dataclasses.dataclass
class _Search:
    """Of one model. The first two axes are the fold and the candidate."""

    scores: Doubles
    iterations: Array
    # Then the output, and the features with the intercept last.
    parameters: Doubles


def _are_strengths(Cs: Any) -> bool:
    if isinstance(Cs, (int, np.integer)):
        return bool(Cs >= 1)
    return np.ndim(Cs) == 1 and len(Cs) > 0 and all(
        C == np.inf or (is_number(C) and C > 0) for C in Cs)


def _accuracy(fitted: Start, rows: Rows, sample_weight: Any = None) -> float:
    """A scorer's checks would take longer than a small fit."""
    model = _core.Model("softmax" if rows.num_classes > 2 else "logistic",
                        fitted.coef.T, fitted.intercept,
                        numbered_labels(rows.num_classes))
    predicted = model.predict(rows.features.matrix, None,
                              _core.Prediction.RESPONSE, rows.features.threads)
    return float(np.average(predicted[:, 0] == rows.targets,
                            weights=sample_weight))


class LogisticRegressionCV(LogisticModel):
    """LogisticRegression, with C and l1_ratio chosen by cross-validation.

    Each fold is fitted along the candidates from warm starts. The training
    rows are not copied: those that are held out get the weight 0.

    Parameters
    ----------
    Cs : int or list of floats, default=10
        The candidates, or how many to spread from 1e-4 to 1e4.
    cv : int, splitter or iterable, default=None
        Five stratified folds by default, or fewer if no class has five rows.
    scoring : str or callable, default=None
        Accuracy by default.
    l1_ratios : list of floats, default=None
        The candidates for l1_ratio. Before scikit-learn 1.8 they need
        penalty="elasticnet".
    refit : bool, default=True
        Fit the best candidate to all rows, or average each fold's best.
    use_legacy_attributes : bool, default=True
        False makes C_ and l1_ratio_ numbers, and scores_, n_iter_ and
        coefs_paths_ arrays whose first axes are the fold, l1_ratio and C.
    """

    _rules = {**LogisticModel._rules,
              "penalty": one_of("l1", "l2", "elasticnet", "deprecated"),
              "use_legacy_attributes": (
                  lambda x: BOOLEAN[0](x) or one_of("warn")[0](x), "a bool"),
              "Cs": (_are_strengths, "a count or a list of positive numbers")}

    # `groups` is the splitter's to request.
    __metadata_request__fit = {"groups": False}
    # For estimators that were pickled before there was this parameter.
    use_legacy_attributes: bool | str = "warn"

    Cs_: Doubles
    C_: Any
    l1_ratios_: Array
    l1_ratio_: Any
    scores_: Any
    coefs_paths_: Any

    def __init__(self, *, Cs: Any = 10, fit_intercept: bool = True,
                 cv: Any = None, dual: bool = False,
                 penalty: str = _sklearn.PENALTY,
                 scoring: Any = _sklearn.SCORING, solver: str = "lbfgs",
                 tol: float = 1e-4, max_iter: int = 100,
                 class_weight: Any = None, n_jobs: int | None = None,
                 verbose: int = 0, refit: bool = True,
                 intercept_scaling: float = 1.0, multi_class: str = "auto",
                 random_state: Any = None, l1_ratios: Any = _sklearn.L1_RATIOS,
                 use_legacy_attributes: bool | str = "warn",
                 method: str = "auto"):
        self.Cs = Cs
        self.fit_intercept = fit_intercept
        self.cv = cv
        self.dual = dual
        self.penalty = penalty
        self.scoring = scoring
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.class_weight = class_weight
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.refit = refit
        self.intercept_scaling = intercept_scaling
        self.multi_class = multi_class
        self.random_state = random_state
        self.l1_ratios = l1_ratios
        self.use_legacy_attributes = use_legacy_attributes
        self.method = method

    def fit(self, X: Any, y: Any, sample_weight: Any = None,
            groups: Any = None, **params: Any) -> "LogisticRegressionCV":
        """Searches and fits. `groups` goes to the splitter. With metadata
        routing, `params` go to the splitter and the scorer."""
        for_splitter, for_scorer = _scoring.route(
            self, "fit", sample_weight=sample_weight, groups=groups, **params)
        classes, rows = self._check_rows(X, y, sample_weight, None)
        count = len(classes)
        Cs = (np.logspace(-4, 4, self.Cs) if np.ndim(self.Cs) == 0
              else np.asarray(self.Cs))
        ratios = self._check_ratios()
        scorer = _scoring.scorer_of(self)
        if not (_sklearn.CV_WEIGHTS_ACCURACY if scorer is None
                else _sklearn.CV_WEIGHTS_SCORER):
            for_scorer = {}
        elif for_scorer.get("sample_weight") is sample_weight is not None:
            for_scorer = {**for_scorer, "sample_weight": rows.weights}
        plan = _Plan(
            classes, self._split(classes, rows, for_splitter),
            [(C, ratio) for ratio, C in itertools.product(ratios, Cs)],
            len(ratios), scorer, for_scorer)
        rows = weighted(rows,
                        weights_of_classes(self.class_weight, classes, rows))

        searches, choices, solutions = [], [], []
        is_one_model = count == 2 or self._is_multinomial(count)
        if not (is_one_model or self.use_legacy_attributes):
            raise ValueError("use_legacy_attributes=False cannot describe a "
                             "one-vs-rest model, with its C for each class.")
        for k in range(1 if is_one_model else count):
            own = rows if is_one_model else against_rest(rows, k)
            searches.append(self._search(own, plan))
            choice, solution = self._choose(own, plan, searches[-1])
            choices += [choice] * len(solution.coef)
            solutions.append(solution)

        self.classes_ = classes
        self.coef_, self.intercept_ = stack(solutions)
        self.Cs_, self.l1_ratios_ = Cs, np.asarray(ratios)
        if self.use_legacy_attributes:
            self.C_, self.l1_ratio_ = map(np.asarray, zip(*choices))
            self._record_by_class(searches)
        else:
            self.C_ = float(choices[0][0])
            self.l1_ratio_ = self._l1_share(choices[0][1])
            self._record_as_arrays(searches[0])
        self._end_fit(solutions, y, None)
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None,
              offset: Any = None, **score_params: Any) -> float:
        """Returns the score by `scoring`. With metadata routing,
        `score_params` go to the scorer."""
        _, metadata = _scoring.route(
            self, "score", sample_weight=sample_weight, **score_params)
        if (scorer := _scoring.scorer_of(self)) is None:
            return super().score(X, y, sample_weight, offset)
        if offset is not None:
            raise ValueError("A scorer cannot take an offset.")
        return float(scorer(self, X, y, **metadata))

    def get_metadata_routing(self) -> Any:
        """Says which metadata goes to the splitter and to the scorer."""
        return _scoring.make_router(self, super().get_metadata_routing())

    def _has_ratios(self) -> bool:
        return not one_of(None, "warn")[0](self.l1_ratios)

    def _check_ratios(self) -> list[float | None]:
        if not self._has_ratios() and self.penalty != "elasticnet":
            return [None]
        if not self._uses_ratio():
            warn("l1_ratios parameter is only used when penalty is "
                 f"'elasticnet'. Got (penalty={self.penalty})")
            return ([self._l1_share(None)] if _sklearn.RATIO_CHOOSES_PENALTY
                    else [None])
        if not (np.ndim(self.l1_ratios) == 1 and len(self.l1_ratios) > 0
                and all(map(SHARE[0], self.l1_ratios))):
            raise ValueError("l1_ratios must be a list of numbers between 0 "
                             f"and 1; got (l1_ratios={self.l1_ratios!r})")
        return list(self.l1_ratios)

    def _split(self, classes: Array, rows: Rows,
               metadata: _scoring.Metadata) -> list[_Fold]:
        codes = rows.targets.astype(np.intp)
        cv = self.cv
        if cv is None:
            cv = int(np.clip(np.bincount(codes).max(), 2, 5))
        folds = check_cv(cv, codes, classifier=True).split(
            rows.features.array,
            classes[codes] if _sklearn.CV_KEEPS_LABELS else codes, **metadata)
        # A fold may be given as a mask.
        everyone = np.arange(len(codes))
        indices = [(everyone[train], everyone[test]) for train, test in folds]
        if not indices:
            raise ValueError("cv gave no folds.")
        return indices

    def _solve_candidate(self, rows: Rows, num_classes: int,
                         candidate: _Candidate, start: Start | None,
                         **options: bool) -> Solution:
        objective = self._objective(num_classes, *candidate)
        if self.solver == "liblinear":
            objective.intercept_scale = self._intercept_scale()
        return self._solve_scaled(objective, rows, start,
                                  self._score_scale(num_classes), **options)

    def _search(self, rows: Rows, plan: _Plan) -> _Search:
        count, columns = rows.features.array.shape
        outputs = rows.num_classes if rows.num_classes > 2 else 1
        shape = (len(plan.folds), len(plan.candidates))
        search = _Search(np.zeros(shape), np.zeros(shape, np.int32),
                         np.zeros((*shape, outputs, columns + 1)))
        for f, (train, test) in enumerate(plan.folds):
            weights = np.bincount(train, minlength=count) * (
                1.0 if rows.weights is None else rows.weights)
            training = rows._replace(weights=weights)
            held_out = Rows(wrap(rows.features.array[test], self.n_jobs),
                            rows.targets[test], None, None, rows.num_classes)
            metadata = _scoring.select_rows(plan.metadata, test, count)
            start = None
            for c, candidate in enumerate(plan.candidates):
                solution = self._solve_candidate(
                    training, len(plan.classes), candidate, start,
                    may_be_absent=True, is_final=False)
                start = Start(solution.coef, solution.intercept)
                search.scores[f, c] = (
                    _accuracy(start, held_out, **metadata)
                    if plan.scorer is None else self._apply_scorer(
                        plan, candidate, start, held_out, metadata))
                search.iterations[f, c] = solution.iterations
                search.parameters[f, c, :, :-1] = solution.coef
                search.parameters[f, c, :, -1] = solution.intercept
        return search

    def _apply_scorer(self, plan: _Plan, candidate: _Candidate, fitted: Start,
                      rows: Rows, metadata: _scoring.Metadata) -> float:
        count = len(plan.classes)
        is_multinomial = self._is_multinomial(count)
        estimator = LogisticRegression(
            C=candidate[0], n_jobs=self.n_jobs,
            multi_class="multinomial" if is_multinomial else "ovr")
        estimator.coef_, estimator.intercept_ = fitted
        if _sklearn.CV_KEEPS_LABELS and rows.num_classes == count:
            estimator.classes_ = plan.classes
        else:
            estimator.classes_ = (np.arange(count) if is_multinomial
                                  else np.array([-1, 1]))
        scorer = _scoring.knowing_classes(plan.scorer, estimator.classes_)
        return float(scorer(
            estimator, rows.features.array,
            estimator.classes_[rows.targets.astype(np.intp)], **metadata))

    def _choose(self, rows: Rows, plan: _Plan,
                search: _Search) -> tuple[_Candidate, Solution]:
        candidates, folds = plan.candidates, np.arange(len(plan.folds))
        # The first of equal scores wins.
        order = np.arange(len(candidates))
        if _sklearn.CV_TIES_GO_BY_C:
            order = order.reshape(plan.num_ratios, -1).T.ravel()
        scores = search.scores[:, order]
        best = order[scores.sum(axis=0).argmax() if self.refit
                     else scores.argmax(axis=1)]
        mean = search.parameters[folds, best].mean(axis=0)
        start = Start(mean[:, :-1], mean[:, -1])
        if self.refit:
            is_one_of_several = rows.num_classes < len(plan.classes)
            return candidates[best], self._solve_candidate(
                rows, len(plan.classes), candidates[best], start,
                may_be_absent=is_one_of_several and weighed_classes(rows)[0])
        Cs, ratios = zip(*(candidates[c] for c in best))
        ratio = (None if ratios[0] is None
                 and not _sklearn.RATIO_CHOOSES_PENALTY
                 else float(np.mean([self._l1_share(r) for r in ratios])))
        return (float(np.mean(Cs)), ratio), Solution(*start, None)

    def _by_ratio(self, array: Array) -> Array:
        """Splits the axis of the candidates into l1_ratio and C."""
        return array.reshape(len(array), -1, len(self.Cs_), *array.shape[2:])

    def _record_as_arrays(self, search: _Search) -> None:
        end = None if self.fit_intercept else -1
        self.scores_ = self._by_ratio(search.scores)
        self.coefs_paths_ = self._by_ratio(search.parameters[..., :end])
        self.n_iter_ = self._by_ratio(search.iterations)

    def _record_by_class(self, searches: Sequence[_Search]) -> None:
        def arrange(array: Array) -> Array:
            return (self._by_ratio(array).swapaxes(1, 2) if self._has_ratios()
                    else array)

        end = None if self.fit_intercept else -1
        outputs = [(search, k) for search in searches
                   for k in range(search.parameters.shape[2])]
        classes = self.classes_[-len(outputs):]
        self.scores_ = {label: arrange(search.scores)
                        for label, (search, _) in zip(classes, outputs)}
        self.coefs_paths_ = {label: arrange(search.parameters[:, :, k, :end])
                             for label, (search, k) in zip(classes, outputs)}
        self.n_iter_ = np.array([arrange(s.iterations) for s in searches])
