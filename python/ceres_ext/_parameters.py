"""The values that the estimators' parameters may have."""

import math
from typing import Any, Callable, Mapping

import numpy as np

# A test, and what it asks for in words.
Rule = tuple[Callable[[Any], object], str]

_INTEGERS = (int, np.integer)
_NUMBERS = (float, np.floating, *_INTEGERS)


def one_of(*values: str | None) -> Rule:
    return (lambda x: (x is None or isinstance(x, str)) and x in values,
            "one of " + ", ".join(map(repr, values)))


def is_number(x: Any, low: float = 0.0, high: float = math.inf) -> bool:
    """Whether x is finite and in [low, high]."""
    return bool(isinstance(x, _NUMBERS) and low <= x <= high
                and math.isfinite(x))


def _is_seed(x: Any) -> bool:
    return (x is None or isinstance(x, np.random.RandomState)
            or (isinstance(x, _INTEGERS) and is_number(x, 0, 2**32 - 1)))


BOOLEAN: Rule = (lambda x: isinstance(x, (bool, np.bool_))
                 or (isinstance(x, _INTEGERS) and x in (0, 1)), "a bool")
NOT_NEGATIVE: Rule = (is_number, "a finite number that is at least 0")
SHARE: Rule = (lambda x: is_number(x, 0, 1), "a number from 0 to 1")

# For every estimator that has a parameter of the name.
COMMON_RULES: Mapping[str, Rule] = {
    "C": (lambda x: isinstance(x, _NUMBERS) and bool(x > 0),
          "a positive number"),
    "alpha": NOT_NEGATIVE,
    "class_weight": (
        lambda x: x is None or isinstance(x, dict)
        or (isinstance(x, str) and x == "balanced"),
        "None, 'balanced' or a dict"),
    "fit_intercept": BOOLEAN,
    "max_iter": (lambda x: x is None or (isinstance(x, _INTEGERS) and x >= 0),
                 "an integer that is at least 0"),
    "method": one_of("auto", "fin", "sin", "sin_cg5", "sina_ft", "sina_ft_dk",
                     "gin_r", "ginr_m"),
    "n_jobs": (lambda x: x is None or (isinstance(x, _INTEGERS) and x != 0),
               "None or an integer other than 0"),
    "positive": BOOLEAN,
    "random_state": (_is_seed, "None, a RandomState or a 32-bit seed"),
    "refit": BOOLEAN,
    "standard_errors": one_of(None, "classical", "robust"),
    "tol": NOT_NEGATIVE,
    "warm_start": BOOLEAN,
    "weight_kind": one_of("frequency", "precision"),
}


def check_parameters(estimator: Any, rules: Mapping[str, Rule]) -> None:
    for name, value in vars(estimator).items():
        if name in rules and not rules[name][0](value):
            raise ValueError(
                f"The {name!r} parameter of {type(estimator).__name__} must "
                f"be {rules[name][1]}. Got {value!r} instead.")


def draw_seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    return int(random_state or 0)
