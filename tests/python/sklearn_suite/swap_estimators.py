"""A pytest plugin that points scikit-learn's own tests at our estimators.

It runs the tests that name one of them, and counts those that fit one. Tests
that differences.txt lists may fail.
"""

import collections
import contextlib
import importlib
import inspect
import re
from pathlib import Path

import pytest
import sklearn.linear_model
import sklearn.svm

import ceres_ext

OURS = {name: getattr(ceres_ext, name) for name in ceres_ext.__all__
        if name[0].isupper() or name.endswith("_path")}
PACKAGES = {name: sklearn.svm if name == "LinearSVC" else sklearn.linear_model
            for name in OURS}
HOMES = {name: importlib.import_module(getattr(package, name).__module__)
         for name, package in PACKAGES.items()}
MENTION = re.compile(rf"\b({'|'.join(OURS)})\b")

fits = []
counts = collections.Counter()


def read_differences():
    """Returns the reason for each pattern."""
    reasons, reason = {}, None
    path = Path(__file__).with_name("differences.txt")
    for line in path.read_text(encoding="utf-8").splitlines():
        if line.startswith(" "):
            reasons.update(dict.fromkeys(line.split(), reason))
        elif line and not line.startswith("#"):
            reason = line
    return reasons


@contextlib.contextmanager
def swapped(modules):
    with pytest.MonkeyPatch.context() as patch:
        for name, module in modules.items():
            patch.setattr(module, name, OURS[name])
        yield


@pytest.hookimpl(hookwrapper=True)
def pytest_collection():
    # Tests import from the private modules too. Afterwards those are put back,
    # as scikit-learn's other estimators use them.
    with swapped(PACKAGES), swapped(HOMES):
        yield


def mentions_ours(item):
    parameters = getattr(getattr(item, "callspec", None), "params", {})
    return any(MENTION.search(text) for text in (
        inspect.getsource(item.function), repr(parameters)))


def pytest_collection_modifyitems(items):
    items[:] = filter(mentions_ours, items)
    for pattern, reason in read_differences().items():
        for item in items:
            if re.fullmatch(pattern + r"(\[.*)?", item.name):
                item.add_marker(pytest.mark.xfail(reason=reason, strict=False))
                item.user_properties.append(("difference", reason))


def pytest_configure():
    base = ceres_ext._base.LinearModel
    begin_fit = base._begin_fit

    def counted(estimator, *arguments):
        fits.append(type(estimator))
        return begin_fit(estimator, *arguments)

    base._begin_fit = counted
    # The tests of the GLMs compute their expected values with this.
    for name in ("PoissonRegressor", "GammaRegressor", "TweedieRegressor"):
        OURS[name]._get_loss = getattr(HOMES[name], name)._get_loss


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call():
    fits.clear()
    with swapped(PACKAGES):
        yield


def pytest_runtest_logreport(report):
    difference = dict(report.user_properties).get("difference")
    if report.failed:
        counts["FAIL"] += 1
    elif report.skipped and difference and hasattr(report, "wasxfail"):
        counts[f"differ: {difference}"] += 1
    elif report.passed and report.when == "call" and fits:
        counts["pass"] += 1


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section(f"scikit-learn {sklearn.__version__}")
    for outcome, count in counts.most_common():
        terminalreporter.line(f"{count:6} {outcome}")
