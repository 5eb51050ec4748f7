"""Two-class losses under L1 penalties, with optima that duality certifies."""

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.special

from .problem import Objective, Problem
from .sources import Matrix
from .work import Array, BenchmarkError, Work

# The duality gap is of the order of the gradient's error, not of its square,
# so rounding keeps it above REFERENCE_ACCURACY.
_GAP = 1e-8


class L1Objective(Objective):
    """Weights have a column for each penalty."""

    def __init__(self, problem: Problem, features: Matrix, targets: Array):
        super().__init__(problem, features, targets)
        self.penalty = 0.0
        self.l1 = problem.l1_values(features, targets)
        self.shape = (self.shape[0], len(self.l1))

    def values(self, weights: Array) -> Array:
        self._check_shape(weights)
        return np.array([self._value_at(weights[:, [k]], l1)
                         for k, l1 in enumerate(self.l1)])

    def minima(self, weights: Array) -> Array:
        """Lower bounds, within a relative _GAP. `weights` must be close to the
        optima."""
        return np.array([self._certify(weights[:, [k]], l1)
                         for k, l1 in enumerate(self.l1)])

    def _value_at(self, weights: Array, l1: float) -> float:
        terms, _, _ = self._terms(self._scores(weights))
        return float(terms.mean() + l1 * np.abs(weights[:-1]).sum())

    def _dual_value(self, slopes: Array, l1: float) -> float:
        """At the slopes, scaled down until they are feasible: |X'u| <= l1 N,
        and with an intercept, a sum of zero."""
        most = 1.0 if self.problem.loss == "logistic" else np.inf
        shares = np.clip(-self._y * slopes, 0.0, most)
        if self.problem.intercept:
            sides = [self._y == y for y in (-1, 1)]
            sums = [shares[side].sum() for side in sides]
            for side, total in zip(sides, sums):
                shares[side] *= min(sums) / total
        pull = np.abs((self._y * shares).T @ self.features).max() / len(shares)
        shares *= l1 / max(pull, l1)
        if self.problem.loss == "squared_hinge":
            return float(np.mean(shares - shares ** 2 / 4))
        return float(np.mean(scipy.special.entr(shares)
                             + scipy.special.entr(1 - shares)))

    def _certify(self, weights: Array, l1: float) -> float:
        """Newton's method within an orthant, until the gap is closed."""
        for _ in range(100):
            value = self._value_at(weights, l1)
            _, slopes, curvatures = self._terms(self._scores(weights))
            bound = self._dual_value(slopes, l1)
            if value - bound <= _GAP * value:
                return bound
            gradient = self._pull_back(slopes, weights)
            signs = np.where(weights != 0, np.sign(weights),
                             -np.sign(gradient) * (np.abs(gradient) > l1))
            signs[-1] = 0
            step = self._step_on(signs, gradient + l1 * signs, curvatures)
            # The slopes that the step predicts are feasible on its features.
            bound = self._dual_value(
                slopes + curvatures * self._scores(step), l1)
            for length in 0.5 ** np.arange(40):
                trial = weights + length * step
                trial[trial * signs < 0] = 0
                trial_value = self._value_at(trial, l1)
                if trial_value <= value * (1 + 1e-15):
                    weights, value = trial, trial_value
                    break
            if value - bound <= _GAP * value:
                return bound
        raise BenchmarkError(f"{self.problem.title}: no optimum was certified "
                             f"for l1 = {l1:g}")

    def _step_on(self, signs: Array, gradient: Array,
                 curvatures: Array) -> Array:
        """Moves the intercept and the features that have a sign.

        Some of them may repeat others.
        """
        free = np.flatnonzero(signs)
        roots = np.sqrt(curvatures / len(curvatures))
        scaled = scipy.sparse.diags(roots[:, 0]) @ self.features[:, free]
        gram = scaled.T @ scaled
        if scipy.sparse.issparse(gram):
            gram = gram.toarray()
        if self.problem.intercept:
            mixed = scaled.T @ roots
            gram = np.block([[gram, mixed], [mixed.T, roots.T @ roots]])
            free = np.append(free, -1)
        gram[np.diag_indices_from(gram)] *= 1 + 1e-8
        step = np.zeros_like(gradient)
        step[free] = -scipy.linalg.cho_solve(scipy.linalg.cho_factor(gram),
                                             gradient[free])
        return step


def make_objective(problem: Problem, work: Work) -> Objective:
    kind = Objective if problem.penalty == "ridge" else L1Objective
    return kind(problem, *problem.load(work))
