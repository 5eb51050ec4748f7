"""Least-squares fits that share one Hessian, whatever their target, penalty or
fold. A fit that it cannot prove goes to the general solver."""

import time
from numbers import Real
from typing import Any, Sequence

import numpy as np

from . import _core
from ._features import wrap
from ._solver import (Direct, Objective, Rows, Solution, Start,
                      asked_tolerance, solve, tolerance_for)
from ._targets import Array, Doubles

# Bounds include rounding, which leaves no room to prove less as a rule.
_LEAST_PROVEN = 1e-9
# A lower max_iter asks for a fit that stops short.
_LEAST_LIMIT = 50


def wants_iterations(estimator: Any) -> bool:
    """Whether the parameters ask for what only the general solver does."""
    limit = estimator.max_iter
    return bool(estimator.method != "auto"
                or getattr(estimator, "standard_errors", None)
                or (isinstance(limit, Real) and limit < _LEAST_LIMIT))


def columns_of(rows: Rows) -> Doubles:
    return rows.targets.reshape(len(rows.targets), -1).T


class OneHessian:
    """The estimator's parameters steer the solvers."""

    def __init__(self, estimator: Any, rows: Rows,
                 memo: _core.Memo | None = None):
        self._estimator, self._all_rows, self._rows = estimator, rows, rows
        self._began = time.perf_counter()
        targets = (rows.targets if rows.offsets is None
                   else (rows.targets.T - rows.offsets).T)
        self._core = _core.LeastSquares(
            rows.features.matrix, targets, rows.weights,
            bool(estimator.fit_intercept), rows.features.threads, memo)
        if not self._core.is_finite():
            # It raises an error that names the entry, if one is to blame.
            wrap(rows.features.array, estimator.n_jobs)
        self._count, self._width = rows.features.array.shape

    @property
    def total_weight(self) -> float:
        weights = self._rows.weights
        return float(self._count if weights is None else weights.sum())

    def remember(self) -> _core.Memo:
        """For a later solver, if this one was given a memo."""
        return self._core.remember()

    def select(self, train: Array | None) -> None:
        """Later fits take the rows with these indices, or all rows."""
        self._rows, counts = self._all_rows, None
        if train is not None:
            counts = np.bincount(train, minlength=self._count).astype(float)
            weights = self._rows.weights
            weights = counts if weights is None else counts * weights
            if not weights.any():
                raise ValueError("A fold has no training row with weight.")
            self._rows = self._rows._replace(weights=weights)
        self._core.select_rows(counts)

    def least_l1_for_zeros(self, positive: bool) -> float:
        slopes = np.array(self._core.slopes(0)) / self.total_weight
        return float(max(slopes.max(), 0.0 if positive else -slopes.min()))

    def ridge(self, objectives: Sequence[Objective],
              tolerance: float = 1.0) -> tuple[Doubles, list[Solution]]:
        """Fits each target to its own objective. Returns all weights too."""
        coef = np.zeros((len(objectives), self._width))
        fits = self._core.fit_ridge(
            self._penalties(objectives)[1], self._aim(tolerance), coef)
        return coef, [
            self._accept(objective, coef[k], fit)
            or self._fall_back(objective, k, coef[k], None, tolerance)
            for k, (objective, *fit) in enumerate(zip(objectives, *fits))]

    def path(self, objectives: Sequence[Objective], target: int = 0,
             start: Doubles | None = None,
             tolerance: float = 1.0) -> tuple[Doubles, list[Solution]]:
        """Fits a target to each objective in turn, from the weights `start`.
        Returns all weights too."""
        coef = np.zeros((len(objectives), self._width))
        if start is not None:
            coef[0] = start
        fits = self._core.fit_path(target, *self._penalties(objectives),
                                   bool(objectives[0].positive),
                                   self._aim(tolerance), coef)
        solutions: list[Solution] = []
        for k, (objective, *fit) in enumerate(zip(objectives, *fits)):
            last = (Start(solutions[-1].coef, solutions[-1].intercept) if k
                    else None if start is None
                    else Start(start[None], np.zeros(1)))
            solutions.append(
                self._accept(objective, coef[k], fit)
                or self._fall_back(objective, target, coef[k], last,
                                   tolerance))
        return coef, solutions

    def leave_one_out(self, alphas: Sequence[float],
                      errors: Doubles | None = None) -> Doubles:
        """Returns the weighted sums of squared errors, by alpha and target.
        `errors` has those two axes, and one for the rows."""
        return np.reshape(self._core.leave_one_out(alphas, errors),
                          (len(alphas), -1))

    def _aim(self, tolerance: float) -> float:
        return min(asked_tolerance(self._estimator),
                   tolerance_for(self._rows, tolerance))

    def _penalties(self, objectives: Sequence[Objective]
                   ) -> tuple[list[float], list[float]]:
        scale = 1.0 if objectives[0].against_sum else self.total_weight
        return ([scale * o.l1 for o in objectives],
                [2 * scale * o.ridge for o in objectives])

    def _accept(self, objective: Objective, coef: Doubles,
                fit: Sequence[float]) -> Solution | None:
        intercept, null_cost, cost, gap = fit
        tolerance = max(asked_tolerance(self._estimator), _LEAST_PROVEN)
        if (not gap < tolerance * cost < np.inf
                or wants_iterations(self._estimator)):
            return None
        total = self.total_weight
        scale = total if objective.against_sum else 1.0
        return Solution(coef[None], np.array([intercept]), None, Direct(
            null_cost / total, cost / total, gap / total,
            (objective.ridge / scale, objective.l1 / scale), self._count,
            time.perf_counter() - self._began))

    def _fall_back(self, objective: Objective, target: int, coef: Doubles,
                   start: Start | None, tolerance: float) -> Solution:
        rows = self._rows._replace(targets=columns_of(self._rows)[target])
        solution = solve(self._estimator, objective, rows, start,
                         tolerance=tolerance)
        coef[:] = solution.coef[0]
        return solution
