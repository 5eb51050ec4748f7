import numpy as np
import pytest


def pytest_configure(config):
    # A fit that stops short fails its test, unless the test expects that.
    config.addinivalue_line(
        "filterwarnings", "error::sklearn.exceptions.ConvergenceWarning")


class Sample:
    """Seeded rows, with targets of every kind."""

    def __init__(self, rows=700, columns=8):
        random = np.random.default_rng(0)
        self.X = random.normal(0.3, 1.0, (rows, columns))
        self.X[random.random(self.X.shape) < 0.4] = 0.0
        scores = self.X @ random.normal(0.0, 1.4 / columns ** 0.5,
                                        (columns, 3)) + [1, 0, -1]
        noisy = scores + random.gumbel(size=scores.shape)
        self.binary = (noisy[:, 0] > noisy[:, 1]).astype(int)
        self.classes = noisy.argmax(axis=1)
        self.measurements = noisy[:, 0]
        self.several = noisy
        self.counts = random.poisson(np.exp(scores[:, 1]))
        self.amounts = random.gamma(2.0, np.exp(scores[:, 1]))
        self.weights = random.integers(0, 4, rows) * 0.7
        self.offsets = random.normal(0.0, 0.5, rows)


@pytest.fixture(scope="session")
def data():
    return Sample()


@pytest.fixture(scope="session")
def wide():
    return Sample(60, 3000)
