"""Races the Python package against the installed scikit-learn, call by call.

    PYTHONPATH=build/python python tools/peers/estimators.py DATA_DIR [WORD...]

The words choose the rows of the table. Each peer gets the loosest tolerance,
on a grid of two per decade, that comes within a relative 1e-6 of our
objective. Memory is what a call adds to the resident size, on Linux.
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


@functools.cache
def _load(name: str, folder: Path) -> tuple[Any, Any]:
    if name == "housing, cubic":
        table = pd.read_csv(folder / "housing.csv.gz").dropna()
        X = preprocessing.scale(preprocessing.PolynomialFeatures(
            3, include_bias=False).fit_transform(table.iloc[:, :8]))
        return X, preprocessing.scale(table.iloc[:, 8])
    if name == "letter, 26 targets":
        X, y = datasets.load_svmlight_file(str(folder / "letter.scale"))
        return X.toarray(), np.eye(26)[y.astype(int) - 1]
    if name == "ag_news, bigrams":
        table = pd.read_csv(folder / "ag_news.csv.gz", header=None)
        X = TfidfVectorizer(ngram_range=(1, 2)).fit_transform(
            table[1] + " " + table[2])
        return X.sorted_indices(), table[0].to_numpy() - 1
    rows, columns, *targets = map(int, re.findall(r"\d+", name))
    random = np.random.default_rng(0)
    X = random.normal(size=(rows, columns)) + random.normal(size=(rows, 1))
    y = X[:, :30] @ random.normal(size=(30, *targets))
    return X, y + random.normal(size=y.shape)


def _objective(result: Any, X: Any, y: Any) -> Any:
    """Of a path, it has an entry for each penalty."""
    if isinstance(result, tuple):
        alphas, w = result[:2]
        return (((y[:, None] - X @ w) ** 2).mean(axis=0) / 2
                + alphas * np.abs(w).sum(axis=0))
    w, z = result.coef_, X @ result.coef_.T + result.intercept_
    if hasattr(result, "C"):
        losses = logsumexp(z, axis=1) - z[np.arange(len(y)), y]
        return result.C * losses.sum() + (w * w).sum() / 2
    alpha = result.alpha_ if hasattr(result, "alpha_") else result.alpha
    if "Ridge" in type(result).__name__:
        return ((y - z) ** 2).sum() + alpha * (w * w).sum()
    return ((y - z) ** 2).mean() / 2 + alpha * np.abs(w).sum()


def _kilobytes(field: str) -> int:
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return int(status.split(field + ":")[1].split()[0])


def _measure(call: Callable[[], Any]) -> tuple[float, float]:
    """Returns the median of the seconds, and the megabytes."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5", encoding="utf-8")
    before = _kilobytes("VmRSS")
    # The last call's BLAS threads spin for a while.
    time.sleep(0.15)
    times: list[float] = []
    while len(times) < 9 and sum(times) < 0.4:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
        if len(times) == 1:
            peak = _kilobytes("VmHWM")
    return statistics.median(times), (peak - before) / 1024


def _race(name: str, X: Any, y: Any, options: dict[str, Any],
          peers: list[dict[str, Any]]) -> str:
    def call(module: Any, **more: Any) -> Any:
        made = getattr(module, name)
        return (made(X, y, **options, **more) if name.endswith("_path")
                else made(**options, **more).fit(X, y))

    least = _objective(call(ceres_ext), X, y)
    ours = _measure(lambda: call(ceres_ext))
    results = []
    for peer in peers:
        for tol in 10 ** np.arange(-3, -12, -0.5):
            more = {**peer, "tol": tol} if "max_iter" in peer else peer
            start = time.perf_counter()
            result = call(linear_model, **more)
            is_late = time.perf_counter() - start > _MAX_SECONDS
            arrived = np.all(_objective(result, X, y) <= least * (1 + 1e-6))
            if arrived or is_late or more is peer:
                break
        results.append((*_measure(lambda: call(linear_model, **more)),
                        "" if arrived else "> ", peer.get("solver", "")))
    seconds, megabytes, bound, solver = min(results)
    return (f"{bound}{1e3 * seconds:.1f} {solver} | {1e3 * ours[0]:.1f} | "
            f"{bound}{seconds / ours[0]:.1f} | {megabytes:.0f}, {ours[1]:.0f}")


_Options = dict[str, Any]
_ITERATIVE: _Options = {"max_iter": 10000}
_RIDGES: list[_Options] = [{"solver": "cholesky"},
                           {"solver": "sparse_cg", **_ITERATIVE}]
_TALL, _WIDE = "synthetic 20000 x 150", "synthetic 500 x 5000"
_CASES: list[tuple[str, str, _Options, list[_Options]]] = [
    ("Ridge", _TALL, {}, _RIDGES),
    ("Ridge", _WIDE, {}, _RIDGES),
    ("Ridge", "housing, cubic", {}, _RIDGES[:1]),
    ("Ridge", _TALL + ", 10 targets", {}, _RIDGES[:1]),
    ("Ridge", "letter, 26 targets", {}, _RIDGES[:1]),
    ("Lasso", _TALL, {"alpha": 0.1},
     [_ITERATIVE, {"precompute": True, **_ITERATIVE}]),
    ("lasso_path", _TALL, {"eps": 0.01}, [_ITERATIVE]),
    ("lasso_path", "housing, cubic", {"eps": 0.01}, [_ITERATIVE]),
    ("lasso_path", _WIDE, {"eps": 0.01}, [_ITERATIVE]),
    ("RidgeCV", "housing, cubic", {"alphas": np.logspace(-3, 3, 13)}, [{}]),
    ("RidgeCV", _WIDE, {"alphas": np.logspace(-3, 3, 13)}, [{}]),
    ("LassoCV", "housing, cubic", {"eps": 0.01}, [_ITERATIVE]),
    ("LogisticRegression", "ag_news, bigrams", {"C": 10},
     [{"solver": "newton-cg", **_ITERATIVE}])]


def main() -> None:
    if len(sys.argv) < 2 or not Path(sys.argv[1]).is_dir():
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    print("| Call | Data | Peer, ms | Ours, ms | Ratio | MB: peer, ours |\n"
          "|---|---|--:|--:|--:|--:|")
    for name, data, options, peers in _CASES:
        if all(word in f"{name} {data}" for word in sys.argv[2:]):
            X, y = _load(data, Path(sys.argv[1]))
            print(f"| `{name}` | {data} | {_race(name, X, y, options, peers)}"
                  " |", flush=True)


if __name__ == "__main__":
    main()
