"""curve_fit against SciPy's, and against NIST's certified values."""

import os
import re
import signal
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.special

from ceres_ext import curve_fit


def decay(x, a, b, c):
    return a * np.exp(-b * x) + c


def decay_jacobian(x, a, b, c):
    return np.column_stack([np.exp(-b * x), -a * x * np.exp(-b * x),
                            np.ones_like(x)])


def make_decay(size=300):
    random = np.random.default_rng(size)
    x = np.linspace(0, 4, size)
    sigma = random.uniform(0.05, 0.2, size)
    y = decay(x, 2.5, 1.3, 0.5) + sigma * random.normal(size=size)
    y[::17] += 1
    return x, y, sigma


X, Y, SIGMA = make_decay()


def expect_same(ours, theirs, errors=2e-3):
    deviations = np.sqrt(np.diag(theirs[1]))
    assert (abs(ours[0] - theirs[0]) <= errors * deviations).all()
    assert (abs(ours[1] - theirs[1])
            <= errors * np.outer(deviations, deviations)).all()


@pytest.mark.parametrize("options", [
    {}, {"p0": (2, 1, 0)}, {"sigma": SIGMA}, {"sigma": np.diag(SIGMA ** 2)},
    {"sigma": SIGMA, "absolute_sigma": True}, {"method": "dogbox"},
    {"bounds": (0, [2, 5, np.inf])}, {"bounds": (-np.inf, np.inf)},
    {"bounds": scipy.optimize.Bounds([0, 1.5, 0], [9, 9, 9])},
    {"jac": decay_jacobian, "sigma": SIGMA}, {"maxfev": 5000},
    {"jac": "3-point", "method": "trf"},
    *({"loss": loss, "f_scale": 1.5, "sigma": SIGMA, "method": "trf",
       "p0": (2, 1, 0.5), "ftol": 1e-13}
      for loss in ("soft_l1", "huber", "cauchy", "arctan")),
])
def test_options_mean_what_they_mean_in_scipy(options):
    ours = curve_fit(decay, X, Y, full_output=True, **options)
    theirs = scipy.optimize.curve_fit(decay, X, Y, full_output=True, **options)
    assert ours[2].keys() == {*theirs[2], "is_vectorized"}
    assert ours[2]["is_vectorized"] and ours[4] in (1, 2, 3, 4)
    expect_same(ours, theirs)
    np.testing.assert_allclose(ours[2]["fvec"], theirs[2]["fvec"], atol=1e-3)


def test_full_output_has_the_factors_of_minpack():
    ours, theirs = (fit(decay, X, Y, full_output=True)[2]
                    for fit in (curve_fit, scipy.optimize.curve_fit))
    assert ours["fjac"].shape == theirs["fjac"].shape
    np.testing.assert_array_equal(ours["ipvt"], theirs["ipvt"])
    np.testing.assert_allclose(abs(np.tril(ours["fjac"][:, :3])),
                               abs(np.tril(theirs["fjac"][:, :3])), rtol=1e-3)


@pytest.mark.parametrize("options", [
    {"sigma": np.diag(SIGMA ** 2) + 0.01},
    {"jac": lambda *args: 1.1 * decay_jacobian(*args)},
    {"method": "trf", "loss": lambda z: np.array([z, z ** 0, 0 * z])},
    {"method": "trf", "tr_solver": "lsmr"},
])
def test_scipy_fits_what_we_cannot(options):
    ours = curve_fit(decay, X, Y, full_output=True, **options)
    assert not ours[2]["is_vectorized"]
    expect_same(ours, scipy.optimize.curve_fit(decay, X, Y, **options))


@pytest.mark.parametrize("arguments", [
    {"xdata": np.where(X > 3, np.nan, X)}, {"ydata": Y + np.inf},
    {"xdata": [], "ydata": []}, {"ydata": Y[1:]}, {"ydata": Y[:, None]},
    {"xdata": X[:2], "ydata": Y[:2]}, {"p0": [1, 2]}, {"sigma": SIGMA[1:]},
    {"sigma": -np.eye(len(X))}, {"bounds": (1, 0)}, {"bounds": (0, [1, 2])},
    {"bounds": (0, 1), "p0": [2, 0, 0]}, {"bounds": (0, 9), "method": "lm"},
    {"method": "newton"}, {"loss": "huber"}, {"args": (1,)}, {"maxfev": 5},
    {"method": "trf", "loss": "hinge"}, {"method": "trf", "max_nfev": 2},
    {"f": lambda x: x}, {"f": lambda x, a: 1 // 0}, {"colour": "red"},
    {"f": lambda x, a: np.full(len(x), np.nan) * a, "method": "trf"},
])
def test_errors_are_those_of_scipy(arguments):
    arguments = {"f": decay, "xdata": X, "ydata": Y, **arguments}
    with pytest.raises(Exception) as theirs:
        scipy.optimize.curve_fit(**arguments)
    with pytest.raises(theirs.type):
        curve_fit(**arguments)


def test_nan_policy():
    table, y = np.array([X, X]), Y.copy()
    table[1, 5] = y[9] = np.nan
    kept = ~np.isin(np.arange(len(X)), [5, 9])

    def model(t, a, b, c):
        return decay(t[0], a, b, c)

    expect_same(curve_fit(model, table, y, sigma=SIGMA, nan_policy="omit"),
                curve_fit(decay, X[kept], Y[kept], sigma=SIGMA[kept]), 1e-12)
    for policy in ("raise", "propagate", "skip"):
        with pytest.raises(ValueError, match="nan"):
            curve_fit(model, table, y, nan_policy=policy)


@pytest.mark.parametrize("function, size", [(lambda x, a, b: a * x, 9),
                                            (lambda x, a, b: a * x + b, 2)])
def test_an_undetermined_covariance_is_infinite(function, size):
    with pytest.warns(scipy.optimize.OptimizeWarning):
        assert np.isinf(curve_fit(function, X[:size], Y[:size])[1]).all()


def test_many_rows_are_sampled_in_place():
    x, y, sigma = (column[::-2] for column in make_decay(200_000))
    curve_fit(decay, x, y)
    tracemalloc.start()
    ours = curve_fit(decay, x, y, sigma=sigma)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(x)
    expect_same(ours, scipy.optimize.curve_fit(decay, x, y, sigma=sigma), 0.02)


def test_another_thread_can_run_and_interrupt_a_fit():
    # Each pass over the rows takes longer than the timer.
    x = np.linspace(1, 2, 1_000_000)
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])

    def model(x, a, b):
        if not timer.is_alive():
            timer.start()
        return sum(scipy.special.jv(k, 9 * a * x + b) for k in range(4))

    with pytest.raises(KeyboardInterrupt):
        curve_fit(model, x, np.sin(50 * x))


def read_nist(path):
    """The model, the predictors, the response and a row for each parameter."""
    text = path.read_text()
    lines = text.splitlines()
    table = np.array([line.split("=")[1].split() for line in lines[40:60]
                      if "=" in line], float)
    y, *x = np.loadtxt(lines[60:]).T
    side, formula = re.search(r"^ *(y|log\[y\]) *=(.*?)\+ *e\s*$", text,
                              re.DOTALL | re.MULTILINE).groups()
    # The files that come with Ceres take this branch of the arctangent.
    formula = formula.replace("arctan[b3/(x-b4)]", "arctan2(b3, x-b4)")
    names = ", ".join(f"b{j + 1}" for j in range(len(table)))
    formula = re.sub(r"x(\d)", r"x[\1 - 1]", " ".join(
        formula.replace("[", "(").replace("]", ")").split()))
    return (eval(f"lambda x, {names}: {formula}", dict(vars(np))),
            np.squeeze(x), y if side == "y" else np.log(y), table)


def test_nist():
    paths = sorted(Path(os.environ.get("CERES_EXT_DATA_DIR", "none"),
                        "nist").glob("*.dat"))
    if not paths:
        pytest.skip("CERES_EXT_DATA_DIR has no folder nist")
    missed = []
    for path in paths:
        model, x, y, table = read_nist(path)
        variances = table[:, 3] ** 2
        for start in (0, 1):
            popt, pcov, info, *_ = curve_fit(model, x, y, table[:, start],
                                             full_output=True)
            if not (info["is_vectorized"]
                    and np.allclose(popt, table[:, 2], 1e-4, 0)
                    and np.allclose(pcov.diagonal(), variances, 0.02, 0)):
                missed.append((path.stem, start))
    assert missed == []
