"""The models of the race. All data is synthetic, but for the dimuon masses."""

import dataclasses
import math
from typing import Any, Callable

import numpy as np
import scipy.special

X = Any


@dataclasses.dataclass
class Curve:
    function: Callable[..., X]
    truth: list[float]
    start: list[float]

    def data(self, size: int) -> tuple[X, X]:
        x = np.linspace(0.05, 10, size)
        noise = np.random.default_rng(0).normal(0, 0.1, size)
        return x, self.function(x, *self.truth) + noise


def _peak(x: X, height: X, centre: X, width: X) -> X:
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


CURVES = {
    "decay": Curve(lambda x, a, b, c: a * np.exp(-b * x) + c,
                   [2.5, 1.3, 0.5], [1, 1, 1]),
    "peak on a line": Curve(lambda x, a, m, s, b, c: _peak(x, a, m, s)
                            + b * x + c,
                            [3, 4, 0.6, 0.1, 1], [2, 4.4, 1, 0, 0]),
    "two peaks": Curve(lambda x, *p: _peak(x, *p[:3]) + _peak(x, *p[3:6])
                       + p[6], [3, 4, 0.6, 2, 6, 0.9, 0.5],
                       [2, 3.7, 1, 1.5, 6.5, 1, 0]),
    "damped wave": Curve(lambda x, a, k, w, phase, c: a * np.exp(-k * x)
                         * np.sin(w * x + phase) + c,
                         [2, 0.3, 3, 0.5, 0.2], [1.5, 0.2, 2.9, 0.3, 0]),
    "dose response": Curve(lambda x, low, high, half, slope: high
                           + (low - high) / (1 + (x / half) ** slope),
                           [0.5, 4, 3, 2.5], [0, 3, 2, 1.5]),
    "Lorentzian": Curve(lambda x, a, m, g, c: a * g ** 2
                        / ((x - m) ** 2 + g ** 2) + c,
                        [4, 5, 0.4, 1], [3, 5.3, 0.8, 0.5]),
}
# Its rows depend on each other, so it cannot be traced.
SMOOTHED = Curve(lambda x, a, b, c: np.convolve(a * np.exp(-b * x) + c,
                                                np.ones(5) / 5, "same"),
                 [2.5, 1.3, 0.5], [1, 1, 1])


@dataclasses.dataclass
class Likelihood:
    # Gives the term, written with a module like NumPy and with a log gamma.
    make_term: Callable[[X, X], Callable[..., X]]
    draw: Callable[[np.random.Generator, int], X]
    start: list[float]
    bounds: tuple[X, X] = (-np.inf, np.inf)

    def term(self) -> Callable[..., X]:
        return self.make_term(np, scipy.special.gammaln)


def _peaks(xp: X, _: X) -> Callable[..., X]:
    def term(x: X, f1: X, m1: X, s1: X, f2: X, m2: X, s2: X, tau: X) -> X:
        root = math.sqrt(2 * math.pi)
        return -xp.log(
            f1 * xp.exp(-0.5 * ((x - m1) / s1) ** 2) / (root * s1)
            + f2 * xp.exp(-0.5 * ((x - m2) / s2) ** 2) / (root * s2)
            + (1 - f1 - f2) * xp.exp(-x / tau) / tau)
    return term


def _resonance(xp: X, _: X) -> Callable[..., X]:
    def term(x: X, share: X, mass: X, width: X, slope: X) -> X:
        half = width / 2
        area = xp.arctan((120 - mass) / half) - xp.arctan((60 - mass) / half)
        return -xp.log(
            share * half / ((x - mass) ** 2 + half ** 2) / area + (1 - share)
            * slope * xp.exp(-slope * (x - 60)) / (1 - xp.exp(-slope * 60)))
    return term


def _student(xp: X, lgamma: X) -> Callable[..., X]:
    def term(x: X, centre: X, scale: X, nu: X) -> X:
        return (lgamma(nu / 2) - lgamma((nu + 1) / 2) + xp.log(nu) / 2
                + xp.log(scale)
                + (nu + 1) / 2 * xp.log1p(((x - centre) / scale) ** 2 / nu))
    return term


def _weibull(xp: X, _: X) -> Callable[..., X]:
    def term(data: X, shape: X, scale: X) -> X:
        t = data[0] / scale
        return t ** shape - data[1] * (xp.log(shape / scale)
                                       + (shape - 1) * xp.log(t))
    return term


def _logistic(xp: X, _: X) -> Callable[..., X]:
    def term(data: X, a: X, b: X, c: X, d: X) -> X:
        z = a + b * data[0] + c * data[1] + d * data[2]
        return xp.log1p(xp.exp(z)) - data[3] * z
    return term


def _trend(xp: X, _: X) -> Callable[..., X]:
    def term(data: X, a: X, b: X, c: X, d: X) -> X:
        spread = c + d * data[0]
        return spread + 0.5 * ((data[1] - a - b * data[0])
                               * xp.exp(-spread)) ** 2
    return term


def _mix(random: np.random.Generator, shares: list[float], *parts: X) -> X:
    return np.choose(random.choice(len(parts), len(parts[0]), p=shares), parts)


def _draw_masses(random: np.random.Generator, size: int) -> X:
    angles = random.uniform(math.atan(-31 / 2), math.atan(29 / 2), size)
    return _mix(random, [0.8, 0.2], 91 + 2 * np.tan(angles),
                60 + random.exponential(25, size) % 60)


def _draw_lives(random: np.random.Generator, size: int) -> X:
    lives, ends = 3 * random.weibull(1.7, size), random.uniform(1, 8, size)
    return np.array([np.minimum(lives, ends), lives < ends])


def _draw_choices(random: np.random.Generator, size: int) -> X:
    x = random.normal(size=(3, size))
    return np.vstack([x, random.logistic(size=size) < 0.5 + [1, -2, 0.3] @ x])


def _draw_trend(random: np.random.Generator, size: int) -> X:
    x = random.uniform(0, 2, size)
    return np.array([x, random.normal(1 + 2 * x, np.exp(-1 + 0.5 * x))])


LIKELIHOODS = {
    "two peaks on a slope": Likelihood(
        _peaks, lambda r, n: _mix(r, [0.2, 0.1, 0.7], r.normal(3, 0.3, n),
                                  r.normal(6, 0.5, n), r.exponential(4, n)),
        [0.15, 2.8, 0.5, 0.15, 6.3, 0.7, 3],
        ([0, 0, 0.01, 0, 0, 0.01, 0.1], [0.5, 10, 5, 0.5, 10, 5, 50])),
    "resonance": Likelihood(_resonance, _draw_masses, [0.5, 90, 5, 0.02],
                            ([0, 80, 0.1, 1e-4], [1, 100, 20, 1])),
    "Student's t": Likelihood(
        _student, lambda r, n: 1 + 2 * r.standard_t(4, n), [0, 1, 8],
        ([-np.inf, 0.01, 0.5], np.inf)),
    "censored Weibull": Likelihood(_weibull, _draw_lives, [1, 1],
                                   (0.01, np.inf)),
    "logistic": Likelihood(_logistic, _draw_choices, [0, 0, 0, 0]),
    "growing spread": Likelihood(_trend, _draw_trend, [0, 0, 0, 0]),
}
