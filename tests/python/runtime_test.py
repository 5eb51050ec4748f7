"""Threads, signals, processes, memory and warnings."""

import multiprocessing
import pickle
import re
import signal
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ceres_ext import LogisticRegression

# With five CG iterations a step, these scales take longer than any test.
ENDLESS = """
import numpy as np, os, signal, threading, time
from ceres_ext import LogisticRegression
random = np.random.default_rng(0)
X = random.normal(size=(20000, 100)) * np.logspace(0, -6, 100)
y = X[:, -1] + 1e-6 * random.normal(size=len(X)) > 0
model = LogisticRegression(C=1e12, method="sin_cg5", max_iter=10**9, tol=0)
"""


def run(*parts):
    return subprocess.run(
        [sys.executable, "-c", "".join(map(textwrap.dedent, parts))],
        capture_output=True, text=True, timeout=200)


def test_warns_when_it_stops_short(data):
    with pytest.warns(ConvergenceWarning, match="after 1 iter") as caught:
        model = LogisticRegression(max_iter=1).fit(data.X, data.binary)
    assert model.n_iter_.tolist() == [1]
    assert caught[0].filename == __file__
    with pytest.warns(ConvergenceWarning, match="separable.*; use one"):
        LogisticRegression(penalty=None).fit(data.X, data.X[:, 0] > 0.1)


def test_a_warm_start_has_less_to_do(data):
    model = LogisticRegression(warm_start=True).fit(data.X, data.classes)
    cold = model.n_iter_[0]
    assert model.fit(data.X, data.classes).n_iter_[0] <= 1 < cold


def test_another_thread_can_interrupt():
    # The timer's thread runs during the fit only if the GIL is released.
    process = run(ENDLESS, """
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            model.fit(X, y)
        finally:
            print(hasattr(model, "coef_"))""")
    assert process.returncode == -signal.SIGINT
    assert "_core.fit" in process.stderr
    assert process.stdout == "False\n"


def test_exits_during_a_fit_in_a_daemon_thread():
    process = run(ENDLESS, """
        class SlowExit:
            def __del__(self, sleep=time.sleep):
                sleep(0.3)
        import sys
        sys.slow_exit = SlowExit()
        threading.Thread(target=model.fit, args=(X, y), daemon=True).start()
        time.sleep(0.3)""")
    assert (process.returncode, process.stderr) == (0, "")


def fit_large(n_jobs):
    random = np.random.default_rng(0)
    X = random.normal(size=(20000, 30))
    y = X[:, 0] + random.normal(size=len(X)) > 0
    return LogisticRegression(n_jobs=n_jobs).fit(X, y).coef_.tolist()


def test_threads_and_forks_give_the_same_bits():
    expected = fit_large(1)
    assert fit_large(2) == expected
    results = []
    threads = [threading.Thread(target=lambda: results.append(fit_large(2)))
               for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    with multiprocessing.get_context("fork").Pool(2) as pool:
        results += pool.map_async(fit_large, [2, 2]).get(100)
    assert results == [expected] * 5


def test_grid_search_over_a_pipeline(data):
    searches = [
        GridSearchCV(make_pipeline(StandardScaler(), LogisticRegression()),
                     {"logisticregression__C": [1e-4, 1.0]}, n_jobs=n_jobs,
                     error_score="raise").fit(data.X, data.classes)
        for n_jobs in (1, 2)]
    restored = pickle.loads(pickle.dumps(searches[1]))
    assert restored.best_params_ == {"logisticregression__C": 1.0}
    assert np.array_equal(restored.predict_proba(data.X),
                          searches[0].predict_proba(data.X))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("name, kind", [("LogisticRegression", "float32"),
                                        ("LinearSVC", "float64")])
def test_a_row_major_array_is_not_copied(name, kind):
    process = run(f"""
        import ceres_ext, numpy as np
        def peak():
            words = open("/proc/self/status").read().split()
            return 1024 * int(words[words.index("VmHWM:") + 1])
        X = np.random.default_rng(0).random((200000, 100), np.{kind})
        y = X[:, 0] + X[::-1, 1] > 1
        before = peak()
        ceres_ext.{name}().fit(X, y)
        print((peak() - before) / X.nbytes)""")
    assert float(process.stdout) < 0.2


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_in_the_docs_run(page, tmp_path, monkeypatch):
    text = (Path(__file__).parents[2] / page).read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert examples
    monkeypatch.chdir(tmp_path)
    exec("".join(examples), {})
