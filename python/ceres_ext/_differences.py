"""Derivatives of a sum that can only be called, by finite differences."""

import math
from typing import Callable

import numpy as np

from ._recording import Array

# Each difference is taken where the sum has bent by about this share of one
# term, which is a few hundredths of a likelihood's standard error.
_BEND = 1e-3
# It is at least this share of all terms, or rounding would hide it.
_LEAST_BEND = 1e-9
# The factor by which a bend may miss its aim, and the tries to come that near.
_BEND_RANGE = 30.0
_MAX_TRIES = 12


class Differences:
    """`terms` gives the weighted terms at a point. It is called only within
    the bounds."""

    def __init__(self, terms: Callable[[Array], Array], x0: Array,
                 lower: Array, upper: Array):
        self._terms, self._lower, self._upper = terms, lower, upper
        # They adapt as the point moves.
        self._steps = 1e-4 * np.where(x0 == 0, 1.0, abs(x0))
        self._last: tuple[list[float], list[float]] = ([], [])

    def __call__(self, point: list[float], derivatives: bool) -> list[float]:
        """The sum, and if wanted its gradient and its Hessian, in one list."""
        if point == self._last[0]:
            return self._last[1] if derivatives else self._last[1][:1]
        x = np.array(point)
        terms = self._terms(x)
        value = float(terms.sum())
        if not derivatives or not math.isfinite(value):
            return [value]
        size = float(abs(terms).sum())
        bend = max(_BEND * min(size / terms.size, 1.0), _LEAST_BEND * size)
        n = len(x)
        gradient, hessian = np.empty(n), np.empty((n, n))
        moves, rises = np.zeros((n, 2, n)), np.empty((n, 2))
        for j in range(n):
            (a, b), rises[j] = self._probe(x, j, value, bend or _BEND)
            moves[j, :, j] = a, b
            # The parabola through the three points.
            hessian[j, j] = 2 * (rises[j, 0] / a - rises[j, 1] / b) / (a - b)
            gradient[j] = rises[j, 0] / a - 0.5 * a * hessian[j, j]
            for k in range(j):
                hessian[j, k] = hessian[k, j] = 0.5 * sum(
                    (self._sum(x + moves[j, side] + moves[k, side]) - value
                     - rises[j, side] - rises[k, side])
                    / (moves[j, side, j] * moves[k, side, k])
                    for side in (0, 1))
        self._last = (point, [value, *gradient, *hessian.flat])
        return self._last[1]

    def _sum(self, x: Array) -> float:
        return float(self._terms(np.clip(x, self._lower, self._upper)).sum())

    def _probe(self, x: Array, j: int, value: float,
               bend: float) -> tuple[list[float], list[float]]:
        """Two moves of one parameter, and by how much each raises the sum."""
        below, above = x[j] - self._lower[j], self._upper[j] - x[j]
        # A sum that is straight here would lead the step on for ever.
        longest = min(0.5 * max(below, above), 1e3 * self._steps[j],
                      max(abs(x[j]), 1.0))
        shortest = min(1e-12 * abs(x[j]), longest)
        unit = np.arange(len(x)) == j
        step = self._steps[j]
        for _ in range(_MAX_TRIES):
            step = self._steps[j] = min(max(step, shortest), longest)
            # Beside a bound, both moves go away from it.
            near = step if above > below else -step
            moves = [(x[j] + move) - x[j] for move in (
                near, -near if step <= min(below, above) else 2 * near)]
            rises = [self._sum(x + move * unit) - value for move in moves]
            ratio = abs(rises[1] - rises[0] * moves[1] / moves[0]) / bend
            if not ratio <= _BEND_RANGE and step > shortest:
                step /= min(math.sqrt(ratio), 100.0) if ratio > 0 else 100.0
                longest = max(_BEND_RANGE ** 0.5 * step, shortest)
            elif ratio * _BEND_RANGE < 1.0 and step < longest:
                step /= max(math.sqrt(ratio), 0.01)
            else:
                break
        return moves, rises
