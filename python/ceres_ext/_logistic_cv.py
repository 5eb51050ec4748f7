"""Logistic regression with its penalty chosen by cross-validation."""

import dataclasses
import itertools
from typing import Any, Sequence

import numpy as np
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv

from . import _core, _sklearn
from ._classifier import against_rest, weighted, weights_of_classes
from ._features import wrap
from ._logistic import LogisticModel, LogisticRegression
from ._parameters import SHARE, is_number, one_of
from ._solver import Rows, Solution, Start, numbered_labels, stack, warn
from ._targets import Array, Doubles

# The indices of the rows to train on, and of those to test on.
_Fold = tuple[Array, Array]
# A value of C, and one of l1_ratio.
_Candidate = tuple[float, float | None]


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
        The candidates under penalty="elasticnet".
    refit : bool, default=True
        Fit the best candidate to all rows, or average each fold's best.
    """

    _rules = {**LogisticModel._rules,
              "penalty": one_of("l1", "l2", "elasticnet"),
              "Cs": (_are_strengths, "a count or a list of positive numbers")}

    Cs_: Doubles
    C_: Any
    l1_ratios_: Array
    l1_ratio_: Any
    scores_: dict[Any, Doubles]
    coefs_paths_: dict[Any, Doubles]

    def __init__(self, *, Cs: Any = 10, fit_intercept: bool = True,
                 cv: Any = None, dual: bool = False, penalty: str = "l2",
                 scoring: Any = None, solver: str = "lbfgs", tol: float = 1e-4,
                 max_iter: int = 100, class_weight: Any = None,
                 n_jobs: int | None = None, verbose: int = 0,
                 refit: bool = True, intercept_scaling: float = 1.0,
                 multi_class: str = "auto", random_state: Any = None,
                 l1_ratios: Any = None, method: str = "auto"):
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
        self.method = method

    def fit(self, X: Any, y: Any, sample_weight: Any = None,
            groups: Any = None) -> "LogisticRegressionCV":
        """Searches and fits. `groups` goes to the splitter."""
        classes, rows = self._check_rows(X, y, sample_weight, None)
        count = len(classes)
        Cs = (np.logspace(-4, 4, self.Cs) if np.ndim(self.Cs) == 0
              else np.asarray(self.Cs))
        ratios = self._check_ratios()
        candidates = [(C, ratio) for ratio, C in itertools.product(ratios, Cs)]
        codes = rows.targets.astype(np.intp)
        cv = self.cv
        if cv is None:
            cv = int(np.clip(np.bincount(codes).max(), 2, 5))
        folds = list(check_cv(cv, codes, classifier=True).split(
            rows.features.array, codes, groups))
        if not folds:
            raise ValueError("cv gave no folds.")
        # Older versions of scikit-learn score the folds without weights.
        since = (1, 6) if self.scoring is None else (1, 4)
        test_weights = rows.weights if _sklearn.VERSION >= since else None
        rows = weighted(rows,
                        weights_of_classes(self.class_weight, classes, rows))

        searches, choices, solutions = [], [], []
        is_one_model = count == 2 or self._is_multinomial(count)
        for k in range(1 if is_one_model else count):
            own = rows if is_one_model else against_rest(rows, k)
            searches.append(
                self._search(own, count, folds, candidates, test_weights))
            choice, solution = self._choose(own, count, candidates,
                                            searches[-1])
            choices += [choice] * len(solution.coef)
            solutions.append(solution)

        self.classes_ = classes
        self.coef_, self.intercept_ = stack(solutions)
        self.Cs_, self.l1_ratios_ = Cs, np.asarray(ratios)
        self.C_, self.l1_ratio_ = map(np.asarray, zip(*choices))
        self._record(searches)
        self._end_fit(solutions, y, None)
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None,
              offset: Any = None) -> float:
        """Returns the score by `scoring`."""
        if self.scoring is None:
            return super().score(X, y, sample_weight, offset)
        if offset is not None:
            raise ValueError("A scorer cannot take an offset.")
        options = {} if sample_weight is None else {
            "sample_weight": sample_weight}
        return float(get_scorer(self.scoring)(self, X, y, **options))

    def _check_ratios(self) -> list[float | None]:
        if self.penalty != "elasticnet":
            if self.l1_ratios is not None:
                warn("l1_ratios parameter is only used when penalty is "
                     f"'elasticnet'. Got (penalty={self.penalty})")
            return [None]
        if not (np.ndim(self.l1_ratios) == 1 and len(self.l1_ratios) > 0
                and all(map(SHARE[0], self.l1_ratios))):
            raise ValueError("l1_ratios must be a list of numbers between 0 "
                             f"and 1; got (l1_ratios={self.l1_ratios!r})")
        return list(self.l1_ratios)

    def _solve_candidate(self, rows: Rows, num_classes: int,
                         candidate: _Candidate, start: Start | None,
                         is_final: bool) -> Solution:
        objective = self._objective(num_classes, *candidate)
        if self.solver == "liblinear":
            objective.intercept_scale = self._intercept_scale()
        return self._solve_scaled(
            objective, rows, start, self._score_scale(num_classes),
            may_be_absent=num_classes > 2, is_final=is_final)

    def _search(self, rows: Rows, num_classes: int, folds: Sequence[_Fold],
                candidates: Sequence[_Candidate],
                test_weights: Doubles | None) -> _Search:
        count, columns = rows.features.array.shape
        outputs = rows.num_classes if rows.num_classes > 2 else 1
        shape = (len(folds), len(candidates))
        search = _Search(np.zeros(shape), np.zeros(shape, np.int32),
                         np.zeros((*shape, outputs, columns + 1)))
        everyone = np.arange(count)
        for f, (train, test) in enumerate(folds):
            weights = np.bincount(everyone[train], minlength=count) * (
                1.0 if rows.weights is None else rows.weights)
            training = rows._replace(weights=weights)
            held_out = Rows(
                wrap(rows.features.array[test], self.n_jobs),
                rows.targets[test],
                None if test_weights is None else test_weights[test], None,
                rows.num_classes)
            start = None
            for c, candidate in enumerate(candidates):
                solution = self._solve_candidate(training, num_classes,
                                                 candidate, start, False)
                start = Start(solution.coef, solution.intercept)
                search.scores[f, c] = self._test(start, held_out, num_classes)
                search.iterations[f, c] = solution.iterations
                search.parameters[f, c, :, :-1] = solution.coef
                search.parameters[f, c, :, -1] = solution.intercept
        return search

    def _test(self, fitted: Start, rows: Rows, num_classes: int) -> float:
        if self.scoring is None:
            # A scorer's checks would take longer than a small fit.
            model = _core.Model(
                "softmax" if rows.num_classes > 2 else "logistic",
                fitted.coef.T, fitted.intercept,
                numbered_labels(rows.num_classes))
            predicted = model.predict(
                rows.features.matrix, None, _core.Prediction.RESPONSE,
                rows.features.threads)
            return float(np.average(predicted[:, 0] == rows.targets,
                                    weights=rows.weights))
        is_multinomial = self._is_multinomial(num_classes)
        estimator = LogisticRegression(
            multi_class="multinomial" if is_multinomial else "ovr",
            n_jobs=self.n_jobs)
        estimator.coef_, estimator.intercept_ = fitted
        estimator.classes_ = (np.arange(num_classes) if is_multinomial
                              else np.array([-1, 1]))
        options = {} if rows.weights is None else {
            "sample_weight": rows.weights}
        return float(get_scorer(self.scoring)(
            estimator, rows.features.array,
            estimator.classes_[rows.targets.astype(np.intp)], **options))

    def _choose(self, rows: Rows, num_classes: int,
                candidates: Sequence[_Candidate],
                search: _Search) -> tuple[_Candidate, Solution]:
        folds = np.arange(len(search.scores))
        best = (search.scores.sum(axis=0).argmax() if self.refit
                else search.scores.argmax(axis=1))
        mean = search.parameters[folds, best].mean(axis=0)
        start = Start(mean[:, :-1], mean[:, -1])
        if self.refit:
            return candidates[best], self._solve_candidate(
                rows, num_classes, candidates[best], start, True)
        Cs, ratios = zip(*(candidates[c] for c in best))
        ratio = None if ratios[0] is None else float(np.mean(ratios))
        return (float(np.mean(Cs)), ratio), Solution(*start, None)

    def _record(self, searches: Sequence[_Search]) -> None:
        def arrange(array: Array) -> Array:
            if self.l1_ratios is None:
                return array
            return array.reshape(len(array), -1, len(self.Cs_),
                                 *array.shape[2:]).swapaxes(1, 2)

        end = None if self.fit_intercept else -1
        outputs = [(search, k) for search in searches
                   for k in range(search.parameters.shape[2])]
        classes = self.classes_[-len(outputs):]
        self.scores_ = {label: arrange(search.scores)
                        for label, (search, _) in zip(classes, outputs)}
        self.coefs_paths_ = {label: arrange(search.parameters[:, :, k, :end])
                             for label, (search, k) in zip(classes, outputs)}
        self.n_iter_ = np.array([arrange(s.iterations) for s in searches])
