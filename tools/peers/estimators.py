"""Races the Python package against the installed scikit-learn, call by call.

    PYTHONPATH=build/python python tools/peers/estimators.py DATA_DIR [WORD...]

The words choose the rows of the table. Each peer gets the loosest tolerance,
on a grid of two per decade, that comes within a relative 1e-6 of our
objective. Memory is what a call adds to the resident size, on Linux. A "loop"
fits a Lasso with warm_start at each penalty of a path.
"""

import ctypes
import functools
import re
import statistics
import sys
import time
import warnings
from pathlib import Path
from typing import Any, Callable

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from sklearn import datasets, linear_model, preprocessing
from sklearn.feature_extraction.text import TfidfVectorizer

import ceres_ext

# A peer that has not arrived by then is reported as slower than that.
_MAX_SECONDS = 1.0
# The calls of a row take turns, so that a slow spell falls on them all.
_TURNS = 3

_Options = dict[str, Any]


@functools.lru_cache(maxsize=1)
def _load(name: str, folder: Path) -> tuple[Any, Any]:
    if name == "housing, cubic":
        table = pd.read_csv(folder / "housing.csv.gz").dropna()
        X = preprocessing.scale(preprocessing.PolynomialFeatures(
            3, include_bias=False).fit_transform(table.iloc[:, :8]))
        return X, preprocessing.scale(table.iloc[:, 8])
    if name == "letter, 26 targets":
        X, y = datasets.load_svmlight_file(str(folder / "letter.scale"))
        return X.toarray(), np.eye(26)[y.astype(int) - 1]
    if name.startswith("ag_news"):
        table = pd.read_csv(folder / "ag_news.csv.gz", header=None)
        X = TfidfVectorizer(ngram_range=(1, 1 + ("bigrams" in name))
                            ).fit_transform(table[1] + " " + table[2])
        y = table[0].to_numpy() - 1
        return X.sorted_indices(), 1.0 * (y == 0) if "topic" in name else y
    rows, columns, *targets = map(int, re.findall(r"\b\d+", name))
    random = np.random.default_rng(0)
    X = random.normal(size=(rows, columns))
    if "independent" not in name:
        X += random.normal(size=(rows, 1))
    if "smooth" in name:
        # Random walks, as in spectra: the singular values fall as 1 / k.
        X = X.cumsum(axis=1)
    y = X[:, :30] @ random.normal(size=(30, *targets))
    return (np.asarray(X, np.float32 if "float32" in name else float,
                       "F" if "Fortran" in name else "C"),
            y + random.normal(size=y.shape))


def _call(module: Any, name: str, X: Any, y: Any, options: _Options) -> Any:
    if name.endswith("_path"):
        return getattr(module, name)(X, y, **options)
    if name != "loop":
        return getattr(module, name)(**options).fit(X, y)
    options = dict(options)
    alphas = options.pop("alphas")
    model = module.Lasso(warm_start=True, fit_intercept=False, **options)
    return alphas, np.transpose([model.set_params(alpha=alpha).fit(X, y)
                                 .coef_.copy() for alpha in alphas])


def _objective(result: Any, X: Any, y: Any) -> Any:
    """Of a path, it has an entry for each penalty."""
    if isinstance(result, tuple):
        alphas, w = result[:2]
        return (((y[:, None] - X @ w) ** 2).mean(axis=0) / 2
                + alphas * np.abs(w).sum(axis=0))
    w = result.coef_.astype(float)
    z = X @ w.T + result.intercept_
    if hasattr(result, "C"):
        losses = logsumexp(z, axis=1) - z[np.arange(len(y)), y]
        return result.C * losses.sum() + (w * w).sum() / 2
    alpha = result.alpha_ if hasattr(result, "alpha_") else result.alpha
    if "Ridge" in type(result).__name__:
        return ((y - z) ** 2).sum() + alpha * (w * w).sum()
    share = getattr(result, "l1_ratio", 1.0)
    return ((y - z) ** 2).mean() / 2 + alpha * (
        share * np.abs(w).sum() + (1 - share) * (w * w).sum() / 2)


def _kilobytes(field: str) -> int:
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return int(status.split(field + ":")[1].split()[0])


def _megabytes(call: Callable[[], Any]) -> float:
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5", encoding="utf-8")
    before = _kilobytes("VmRSS")
    call()
    return (_kilobytes("VmHWM") - before) / 1024


def _seconds(calls: list[Callable[[], Any]]) -> list[float]:
    times: list[list[float]] = [[] for _ in calls]
    for turn in range(1, _TURNS + 1):
        for call, own in zip(calls, times):
            # The last call's BLAS threads spin for a while.
            time.sleep(0.15)
            while len(own) < 5 * turn and sum(own) < 0.3 * turn:
                start = time.perf_counter()
                call()
                own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in times]


def _race(name: str, X: Any, y: Any, options: _Options,
          peers: list[_Options]) -> str:
    if name == "loop":
        options = {"alphas": np.abs(X.T @ y).max() / len(y)
                   * np.geomspace(1, 0.01, 100)}
    calls: list[Callable[[], Any]] = [
        functools.partial(_call, ceres_ext, name, X, y, options)]
    least = _objective(calls[0](), X, y)
    labels, bounds = [], []
    for peer in [each.copy() for each in peers]:
        labels.append(peer.get("solver") or peer.get("call", ""))
        called = peer.pop("call", name)
        for tol in 10 ** np.arange(-2, -12, -0.5):
            more = {**peer, "tol": tol} if "max_iter" in peer else peer
            call = functools.partial(_call, linear_model, called, X, y,
                                     {**options, **more})
            start = time.perf_counter()
            result = call()
            is_late = time.perf_counter() - start > _MAX_SECONDS
            arrived = np.all(_objective(result, X, y) <= least * (1 + 1e-6))
            if arrived or is_late or more is peer:
                break
        calls.append(call)
        bounds.append("" if arrived else "> ")
    ours, *theirs = _seconds(calls)
    k = int(np.argmin(theirs))
    return (f"{bounds[k]}{1e3 * theirs[k]:.1f} {labels[k]} | {1e3 * ours:.1f} "
            f"| {bounds[k]}{theirs[k] / ours:.1f} | "
            f"{_megabytes(calls[k + 1]):.0f}, {_megabytes(calls[0]):.0f}")


_ITERATIVE: _Options = {"max_iter": 10000}
_RIDGES: list[_Options] = [{"solver": "cholesky"},
                           {"solver": "sparse_cg", **_ITERATIVE},
                           {"solver": "lsqr", **_ITERATIVE}]
_LASSOS: list[_Options] = [_ITERATIVE, {"precompute": True, **_ITERATIVE}]
_TALL, _WIDE = "synthetic 20000 x 150", "synthetic 500 x 5000"
_TEXT = "ag_news, one topic"
_ALPHAS: _Options = {"alphas": np.logspace(-3, 3, 13)}
# A call, its data sets, its options, and the peers' own.
_CASES: list[tuple[str, list[str], _Options, list[_Options]]] = [
    ("Ridge", [_TALL, "synthetic 100000 x 50", "synthetic 5000 x 1000", _WIDE,
               "synthetic 200 x 20000", "synthetic 1000 x 3000",
               "synthetic 2000 x 10000", _TALL + ", float32",
               _WIDE + ", float32", _TALL + ", Fortran order",
               _WIDE + ", Fortran order"], {}, _RIDGES),
    ("Ridge", [_TALL + ", smooth", _WIDE + ", smooth", "housing, cubic",
               _TALL + ", 10 targets", "letter, 26 targets"], {}, _RIDGES[:1]),
    ("Ridge", [_TEXT, _TEXT + ", bigrams"], {}, _RIDGES[1:]),
    ("Lasso", [_TALL, _TALL + ", independent"], {"alpha": 0.1}, _LASSOS),
    ("Lasso", [_WIDE, _WIDE + ", independent"], {"alpha": 0.1}, [_ITERATIVE]),
    ("Lasso", [_TEXT], {"alpha": 1e-4}, [_ITERATIVE]),
    ("ElasticNet", [_TALL], {"alpha": 0.1}, _LASSOS),
    ("ElasticNet", [_WIDE + ", independent"], {"alpha": 0.1}, [_ITERATIVE]),
    ("ElasticNet", [_TEXT], {"alpha": 1e-4}, [_ITERATIVE]),
    ("lasso_path", [_TALL, "housing, cubic", _WIDE], {"eps": 0.01},
     [_ITERATIVE]),
    ("loop", [_TALL, _WIDE], {}, [{"call": "loop", **_ITERATIVE}]),
    ("loop", [_TALL, _WIDE], {}, [{"call": "lasso_path", **_ITERATIVE}]),
    ("RidgeCV", ["housing, cubic", _WIDE, "synthetic 1000 x 3000"], _ALPHAS,
     [{}]),
    ("LassoCV", ["housing, cubic"], {"eps": 0.01}, [_ITERATIVE]),
    ("LogisticRegression", ["ag_news, bigrams"], {"C": 10},
     [{"solver": "newton-cg", **_ITERATIVE}])]


def main() -> None:
    if len(sys.argv) < 2 or not Path(sys.argv[1]).is_dir():
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    print("| Call | Data | Peer, ms | Ours, ms | Ratio | MB: peer, ours |\n"
          "|---|---|--:|--:|--:|--:|")
    for name, data_sets, options, peers in _CASES:
        for data in data_sets:
            if all(word in f"{name} {data}" for word in sys.argv[2:]):
                X, y = _load(data, Path(sys.argv[1]))
                row = _race(name, X, y, options, peers)
                print(f"| `{name}` | {data} | {row} |", flush=True)


if __name__ == "__main__":
    main()
