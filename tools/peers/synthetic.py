"""Seeded problems, written as LIBSVM text."""

import dataclasses
from pathlib import Path
from typing import Iterator

import numpy as np
import numpy.typing as npt
from scipy.special import expit

from .work import Array

_ENTRIES_PER_CHUNK = 1_000_000


@dataclasses.dataclass(frozen=True)
class Recipe:
    """Standard normal features, and logistic labels from normal weights."""

    rows: int
    features: int
    weight_deviation: float = 0.4
    # Added to every score. A negative one makes positives rare.
    shift: float = 0.0
    # Columns are then scaled geometrically from 1 / spread to spread.
    spread: float = 10.0
    # If not zero, rows are sparse, and some features far commoner than others.
    entries_per_row: int = 0
    all_ones: bool = False
    # Shards share their weights and differ in their rows.
    shard: int = 0
    # In place of classes, amounts whose mean is the exponential of the score:
    # "gamma", or "tweedie" for a Poisson number of those.
    amounts: str = ""


def _chunks(recipe: Recipe) -> Iterator[
        tuple[Array, npt.NDArray[np.int64] | None, Array]]:
    """Yields labels, columns (None if dense) and values, for runs of rows."""
    weights = np.random.default_rng(0).normal(
        0.0, recipe.weight_deviation, recipe.features)
    scales = np.geomspace(1 / recipe.spread, recipe.spread, recipe.features)
    random = np.random.default_rng(1 + recipe.shard)
    width = recipe.entries_per_row or recipe.features
    step = max(1, _ENTRIES_PER_CHUNK // width)
    for first in range(0, recipe.rows, step):
        shape = (min(step, recipe.rows - first), width)
        values = (np.ones(shape) if recipe.all_ones
                  else random.standard_normal(shape))
        columns = np.arange(width)
        if recipe.entries_per_row:
            # One entry in each band of columns keeps a row's indices distinct.
            band = recipe.features // width
            places = (band * random.random(shape) ** 3).astype(np.int64)
            columns = columns * band + places
        scores = (values * weights[columns]).sum(axis=1) + recipe.shift
        labels = np.where(random.random(shape[0]) < expit(scores), 1.0, -1.0)
        if recipe.amounts == "gamma":
            labels = random.gamma(2.0, np.exp(scores) / 2)
        elif recipe.amounts:
            root = np.exp(scores / 2)
            labels = random.gamma(random.poisson(root), root)
        if not recipe.all_ones:
            values *= scales[columns]
        yield labels, columns if recipe.entries_per_row else None, values


def write(recipe: Recipe, path: Path) -> None:
    with path.open("w") as file:
        for labels, columns, values in _chunks(recipe):
            width = values.shape[1]
            if columns is None:
                entries = "".join(f" {j + 1}:%.6g" for j in range(width))
            else:
                entries = " %d:%.6g" * width
                values = np.dstack([columns + 1, values]).reshape(
                    -1, 2 * width)
            line = f"%+.6g{entries}\n"
            file.writelines(line % tuple(row) for row in
                            np.column_stack([labels, values]).tolist())
