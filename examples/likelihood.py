"""An unbinned maximum-likelihood fit: a Gaussian peak on an exponential
background, with the standard errors. likelihood.cc is the same in C++."""

from typing import Any

import numpy as np

import ceres_ext


def event(x: Any, share: Any, centre: Any, width: Any, lifetime: Any) -> Any:
    """The negative log-likelihood of each event."""
    z = (x - centre) / width
    peak = np.exp(-0.5 * z * z) / (np.sqrt(2 * np.pi) * width)
    background = np.exp(-x / lifetime) / lifetime
    return -np.log(share * peak + (1 - share) * background)


random = np.random.default_rng(0)
events = np.append(random.normal(3, 0.3, 200_000),
                   random.exponential(4, 800_000))

result = ceres_ext.minimize_sum(event, events, [0.5, 2.5, 1, 2],
                                bounds=(0, [1, np.inf, np.inf, np.inf]))
print(result.message)
for name, value, error in zip(["share", "centre", "width", "lifetime"],
                              result.x, np.sqrt(np.diag(result.hess_inv))):
    print(f"{name:8} {value:.4f} +- {error:.4f}")
