"""An objective over a data set, evaluated in NumPy alone."""

import dataclasses
from typing import Callable

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.special

from .sources import Matrix, Source
from .work import Array, BenchmarkError, Work

# The losses with a log link, by the power of the mean that is their variance.
POWERS = {"poisson": 1.0, "tweedie": 1.5, "gamma": 2.0}
LOSSES = ("logistic", "softmax", "squared_hinge", *POWERS)
L1_LOSSES = {"l1": ("logistic", "squared_hinge"), "path": ("logistic",)}

# A solver has arrived once it is this close to the optimum, relatively.
ACCURACY = 1e-6
# The optimum itself is known a thousand times better.
REFERENCE_ACCURACY = 1e-9

PATH_LENGTH = 100


@dataclasses.dataclass(frozen=True)
class Problem:
    """Mean loss + penalty, with an unpenalised intercept if any."""

    title: str
    source: Source
    loss: str = "logistic"
    c: float = 1.0
    intercept: bool = False
    positive: tuple[str, ...] = ()
    # "ridge" is |w|^2 / (2 C N), "l1" is |w|_1 / (C N), and "path" is each of
    # the L1 penalties that glmnet would choose.
    penalty: str = "ridge"

    def flags(self, work: Work) -> list[str]:
        flags = [*self.source.flags(work), f"--loss={self.loss}"]
        if self.penalty == "path":
            values = self.l1_values(*self.load(work))
            flags.append("--l1=" + ",".join(map(repr, values.tolist())))
        else:
            flags.append(f"--c={self.c!r}")
        if self.penalty == "l1":
            flags.append("--l1_ratio=1")
        if not self.intercept:
            flags.append("--nointercept")
        if self.positive:
            flags.append("--positive=" + ",".join(self.positive))
        return flags

    def key(self, work: Work) -> object:
        return (self.source.key(work), self.loss, self.c, self.intercept,
                self.positive, self.penalty)

    def largest_l1(self, features: Matrix, targets: Array) -> float:
        """The least that keeps all weights of a logistic model at zero."""
        centred = targets - targets.mean() * self.intercept
        return float(np.abs(centred @ features).max() / (2 * len(targets)))

    def l1_values(self, features: Matrix, targets: Array) -> Array:
        rows, columns = features.shape
        if self.penalty == "l1":
            return np.array([1 / (self.c * rows)])
        return self.largest_l1(features, targets) * np.geomspace(
            1, 1e-2 if columns > rows else 1e-4, PATH_LENGTH)

    def load(self, work: Work) -> tuple[Matrix, Array]:
        """Two classes become y = -1 and 1, and softmax's 0, 1, 2 and so on."""
        if self.loss not in L1_LOSSES.get(self.penalty, LOSSES):
            raise BenchmarkError(f"{self.title}: the penalty {self.penalty} "
                                 f"is not measured with --loss={self.loss}")
        features, targets = self.source.load(work)
        if self.loss in POWERS:
            return features, targets
        if self.positive:
            targets = np.isin(targets, [float(p) for p in self.positive]) * 1.0
        classes, index = np.unique(targets, return_inverse=True)
        if self.loss == "softmax" and len(classes) > 2:
            return features, index.astype(np.float64)
        if self.loss == "softmax" or len(classes) != 2:
            raise BenchmarkError(f"{self.title} has {len(classes)} classes, "
                                 f"which does not suit --loss={self.loss}")
        return features, 2.0 * index - 1.0


class Objective:
    """Weights have a row per feature, then the intercept's (zeros when it is
    off), and a column per class under softmax."""

    def __init__(self, problem: Problem, features: Matrix, targets: Array):
        self.problem = problem
        self.features = features
        self._y = targets[:, None]
        outputs = int(targets.max()) + 1 if problem.loss == "softmax" else 1
        self.shape = (features.shape[1] + 1, outputs)
        self.penalty = 1 / (2 * problem.c * len(targets))

    def error(self, weights: Array, least: Array) -> float:
        """The worst relative distance from `least`, which is from `minima`."""
        return float(np.max(self.values(weights) / least) - 1)

    def values(self, weights: Array) -> Array:
        """One for each penalty."""
        self._check_shape(weights)
        return np.array([self._value(weights)])

    def minima(self, weights: Array) -> Array:
        """One for each penalty, found from `weights`."""
        return np.array([self._minimum(weights)])

    def _check_shape(self, weights: Array) -> None:
        if weights.shape != self.shape:
            raise BenchmarkError(f"{self.problem.title}: got weights of shape "
                                 f"{weights.shape}, not {self.shape}")

    def _value(self, weights: Array) -> float:
        terms, _, _ = self._terms(self._scores(weights))
        return float(terms.mean() + self.penalty * np.sum(weights[:-1] ** 2))

    def _minimum(self, weights: Array) -> float:
        """Runs Newton's method on all rows, from `weights`."""
        for _ in range(100):
            value = self._value(weights)
            _, slopes, curvatures = self._terms(self._scores(weights))
            gradient = self._pull_back(slopes, weights)
            # Strong convexity bounds the distance without solving for a step.
            goal = REFERENCE_ACCURACY * value
            if np.sum(gradient ** 2) / (4 * self.penalty) <= goal:
                return value
            step = self._newton_step(gradient, curvatures)
            slope = float(np.sum(step * gradient))
            if -slope <= 1e-3 * goal:
                return value
            length = 1.0
            while length > 1e-12 and not (self._value(weights + length * step)
                                          <= value + 1e-4 * length * slope):
                length /= 2
            weights = weights + length * step
        raise BenchmarkError(f"{self.problem.title}: no optimum was found")

    def _scores(self, weights: Array) -> Array:
        scores: Array = self.features @ weights[:-1] + weights[-1]
        return scores

    def _pull_back(self, per_score: Array, weights: Array) -> Array:
        """From derivatives by score to those by weight, with the penalty's."""
        rows = len(per_score)
        return np.vstack([
            (per_score.T @ self.features).T / rows
            + 2 * self.penalty * weights[:-1],
            per_score.sum(axis=0) / rows * self.problem.intercept])

    def _terms(self, z: Array) -> tuple[Array, Array, Array]:
        """Each row's loss, slope and curvature. For softmax the last holds the
        probabilities, which determine the curvature."""
        y = self._y
        if self.problem.loss == "logistic":
            p = scipy.special.expit(-y * z)
            return np.logaddexp(0, -y * z), -y * p, p * (1 - p)
        if self.problem.loss == "squared_hinge":
            gap: Array = np.maximum(0.0, 1 - y * z)
            return gap * gap, -2 * y * gap, np.where(gap > 0, 2.0, 0.0)
        if self.problem.loss == "poisson":
            with np.errstate(over="ignore"):
                mean = np.exp(z)
            return mean - y * z - y + scipy.special.xlogy(y, y), mean - y, mean
        if self.problem.loss == "gamma":
            with np.errstate(over="ignore"):
                ratio = y * np.exp(-z)
            return ratio + z - np.log(y) - 1, 1 - ratio, ratio
        if self.problem.loss == "tweedie":
            with np.errstate(over="ignore", invalid="ignore"):
                down, up = y * np.exp(-z / 2), np.exp(z / 2)
            return 2 * (down + up) - 4 * np.sqrt(y), up - down, (down + up) / 2
        log_p = scipy.special.log_softmax(z, axis=1)
        chosen = np.arange(z.shape[1]) == y
        return -log_p[chosen], np.exp(log_p) - chosen, np.exp(log_p)

    def _newton_step(self, gradient: Array, curvatures: Array) -> Array:
        def product(v: Array) -> Array:
            u = curvatures * self._scores(v)
            if self.problem.loss == "softmax":
                u -= curvatures * u.sum(axis=1, keepdims=True)
            return self._pull_back(u, v)

        precondition = self._preconditioner(curvatures)
        step = np.zeros_like(gradient)
        residual = -gradient
        direction = precondition(residual)
        size = first_size = np.sum(residual * direction)
        for _ in range(10 * gradient.size):
            image = product(direction)
            length = size / np.sum(direction * image)
            step += length * direction
            residual = residual - length * image
            scaled = precondition(residual)
            size, previous = np.sum(residual * scaled), size
            if size <= 1e-4 * first_size:
                break
            direction = scaled + size / previous * direction
        return step

    def _preconditioner(self, curvatures: Array) -> Callable[[Array], Array]:
        """Inverts the Hessian of the features, where that is small."""
        rows, n = self.features.shape
        if n > 2000 or self.shape[1] > 1:
            return lambda residual: residual
        roots = scipy.sparse.diags(np.sqrt(curvatures[:, 0] / rows))
        scaled = roots @ self.features
        gram = np.asarray(scaled.T @ scaled + 2 * self.penalty * np.eye(n))
        factor = scipy.linalg.cho_factor(gram)
        return lambda residual: np.vstack([
            scipy.linalg.cho_solve(factor, residual[:-1]),
            residual[-1] / curvatures.mean()])
