"""Each function fits a likelihood, and gives the estimates and their
covariance."""

import math
from typing import Callable

import iminuit
import jax
import numba
import numpy as np

from .models import Likelihood, X

jax.config.update("jax_enable_x64", True)

Fit = Callable[[], tuple[X, X]]


def _minuit(model: Likelihood, cost: Callable[[X], X],
            gradient: Callable[[X], X] | None = None) -> tuple[X, X]:
    minuit = iminuit.Minuit(cost, np.array(model.start, float), grad=gradient)
    minuit.errordef = iminuit.Minuit.LIKELIHOOD
    minuit.limits = list(zip(*(np.broadcast_to(b, len(model.start))
                               for b in model.bounds)))
    minuit.migrad()
    minuit.hesse()
    return np.array(minuit.values), np.array(minuit.covariance)


def with_numpy(model: Likelihood, data: X) -> Fit:
    term = model.term()
    return lambda: _minuit(model, lambda p: term(data, *p).sum())


def with_numba(model: Likelihood, data: X) -> Fit:
    """One parallel loop over the rows, which is compiled once."""
    term = numba.njit(model.make_term(np, math.lgamma), fastmath=True,
                      error_model="numpy")
    rows = np.ascontiguousarray(data.T)

    def total(rows: X, p: X) -> X:
        result = 0.0
        for i in numba.prange(len(rows)):
            result += term(rows[i], *p)
        return result

    compiled = numba.njit(total, parallel=True, fastmath=True)
    compiled(rows, tuple(np.array(model.start, float)))
    return lambda: _minuit(model, lambda p: compiled(rows, tuple(p)))


def with_jax(model: Likelihood, data: X) -> Fit:
    """The sum and its exact gradient, which are compiled once."""
    term = model.make_term(jax.numpy, jax.scipy.special.gammaln)
    on_device = jax.numpy.asarray(data)

    def total(p: X, data: X) -> X:
        return term(data, *p).sum()

    cost, gradient = jax.jit(total), jax.jit(jax.grad(total))
    for function in (cost, gradient):
        function(np.array(model.start, float), on_device).block_until_ready()
    return lambda: _minuit(model, lambda p: float(cost(p, on_device)),
                           lambda p: np.array(gradient(p, on_device)))


PEERS = {"NumPy": with_numpy, "numba": with_numba, "JAX": with_jax}
