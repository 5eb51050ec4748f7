"""Times whole calls of curve_fit and minimize_sum, and of their peers.

A time is the median of repeated calls. It leaves out the first call of ours,
numba and JAX, which compiles. `off` is the largest distance of our estimates
from the peer's, in standard errors, and `errors` the largest relative
difference of the standard errors.
"""

import argparse
import statistics
import time
from typing import Callable

import numpy as np
import scipy.optimize

import ceres_ext

from .models import CURVES, LIKELIHOODS, SMOOTHED, Curve, Likelihood, X

Fit = Callable[[], X]


def race(name: str, ours: Fit, peer: Fit, seconds: float) -> float:
    """Prints a row, and returns how many times as fast we are."""
    results = [ours()] * 2
    times: list[list[float]] = [[], []]
    while not times[0] or sum(times[1]) < seconds:
        for k, fit in enumerate((ours, peer)):
            # Each gets calls in a row, as a peer's threads spin after a call.
            end = time.perf_counter() + 0.1 * seconds
            while (start := time.perf_counter()) < end:
                results[k] = fit()
                times[k].append(time.perf_counter() - start)
    our_time, peer_time = (statistics.median(own) for own in times)
    (x, covariance), (peer_x, peer_covariance) = results
    errors = np.sqrt(np.diag(peer_covariance))
    print(f"{name:36} {1e3 * our_time:9.3f} {1e3 * peer_time:10.3f} "
          f"{peer_time / our_time:7.2f} {max(abs(x - peer_x) / errors):8.1e} "
          f"{max(abs(np.sqrt(np.diag(covariance)) / errors - 1)):8.1e}",
          flush=True)
    return peer_time / our_time


def race_curve(name: str, curve: Curve, rows: int, seconds: float) -> float:
    arguments = (curve.function, *curve.data(rows), curve.start)
    return race(name, lambda: ceres_ext.curve_fit(*arguments),
                lambda: scipy.optimize.curve_fit(*arguments), seconds)


def race_sum(name: str, model: Likelihood, data: X, peer: str,
             seconds: float) -> float:
    # Curves need none of the libraries that this imports.
    from .peers import PEERS

    def ours() -> tuple[X, X]:
        result = ceres_ext.minimize_sum(model.term(), data, model.start,
                                        bounds=model.bounds)
        assert result.success and result.is_vectorized, result.message
        return result.x, result.hess_inv

    return race(name, ours, PEERS[peer](model, data), seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=["SciPy", "NumPy", "numba", "JAX"],
                        help="SciPy's curve_fit, or iminuit with one of these")
    parser.add_argument("--rows", type=float, default=1e6)
    parser.add_argument("--seconds", type=float, default=0.5,
                        help="the least time that each peer is run for")
    parser.add_argument("--models", nargs="+", help="by default, all")
    parser.add_argument("--dimuon", metavar="CSV", help="fits the resonance "
                        "to these masses alone: a header, then one a line")
    options = parser.parse_args()
    rows, seconds = int(options.rows), options.seconds
    print(f"{'':36} {'ours, ms':>9} {'peer, ms':>10} {'ratio':>7} {'off':>8} "
          f"{'errors':>8}")
    if options.dimuon:
        race_sum("dimuon", LIKELIHOODS["resonance"],
                 np.loadtxt(options.dimuon, skiprows=1), options.peer, seconds)
        return
    if options.peer == "SciPy":
        race_curve("not traced", SMOOTHED, rows, seconds)
        ratios = [race_curve(name, CURVES[name], rows, seconds)
                  for name in options.models or CURVES]
    else:
        ratios = [race_sum(name, model := LIKELIHOODS[name],
                           model.draw(np.random.default_rng(0), rows),
                           options.peer, seconds)
                  for name in options.models or LIKELIHOODS]
    print(f"Geometric mean: {statistics.geometric_mean(ratios):.2f}")


main()
