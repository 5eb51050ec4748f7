"""Data files, read independently of ceres_ext and cached as arrays."""

import bz2
import dataclasses
import gzip
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
import sklearn.datasets

from . import synthetic
from .work import (Array, BenchmarkError, MissingData, Work, atomic, digest,
                   log)

# A NumPy array or a SciPy CSR matrix.
Matrix = Any


@dataclasses.dataclass(frozen=True)
class Source:
    """A LIBSVM file, a numeric CSV file with a header, or IDX images."""

    # Relative to the data folder, unless absolute or made by `recipe`.
    name: str
    label_file: str = ""
    label_column: str = ""
    recipe: synthetic.Recipe | None = None
    # If set, a LIBSVM file is thinned at random: to this share of rows with
    # the label +1, or to this many rows.
    positive_share: float = 0.0
    num_rows: int = 0

    def path(self, work: Work) -> Path:
        """The file that ceres_ext_train reads, which is made if need be."""
        if not (self.recipe or self.positive_share or self.num_rows):
            return self._original(work)
        path = (work.folder / "data" /
                f"{Path(self.name).stem}-{digest(self)[:6]}.svm")
        if not path.exists():
            with atomic(path) as partial:
                if self.recipe:
                    log(f"Generating {path}")
                    synthetic.write(self.recipe, partial)
                else:
                    self._thin(self._original(work), partial)
        return path

    def flags(self, work: Work) -> list[str]:
        flags = [f"--data={self.path(work)}"]
        if self.label_file:
            flags.append(f"--labels={self.label_file}")
        if self.label_column:
            flags.append(f"--label_column={self.label_column}")
        return flags

    def key(self, work: Work) -> object:
        """Changes whenever the data does."""
        path = self.path(work).resolve()
        status = path.stat()
        return (str(path), status.st_size, status.st_mtime_ns,
                self.label_file, self.label_column)

    def load(self, work: Work) -> tuple[Matrix, Array]:
        """Returns the features, dense if they are mostly filled, and y."""
        cache = work.folder / "arrays" / f"{digest(self.key(work))}.npz"
        if not cache.exists():
            log(f"Reading {self.path(work)}")
            _save(*self._parse(self.path(work)), cache)
        with np.load(cache) as arrays:
            if "dense" in arrays:
                return arrays["dense"], arrays["y"]
            return scipy.sparse.csr_matrix(
                (arrays["data"], arrays["indices"], arrays["indptr"]),
                shape=tuple(arrays["shape"])), arrays["y"]

    def _original(self, work: Work) -> Path:
        path = Path(self.name)
        if not path.is_absolute():
            if work.data_dir is None:
                raise MissingData(f"{self.name} needs --data_dir")
            path = work.data_dir / path
        if not path.is_file():
            raise MissingData(f"there is no file {path}")
        return path

    def _thin(self, original: Path, output: Path) -> None:
        lines = _read_bytes(original).splitlines(keepends=True)
        kept = np.random.default_rng(0).permutation(len(lines))
        if self.positive_share:
            positive = np.array([float(lines[i].split()[0]) > 0 for i in kept])
            odds = self.positive_share / (1 - self.positive_share)
            count = round(odds * np.count_nonzero(~positive))
            kept = np.concatenate([kept[~positive], kept[positive][:count]])
        output.write_bytes(b"".join(
            lines[i] for i in sorted(kept[:self.num_rows or None])))

    def _parse(self, path: Path) -> tuple[Matrix, Array]:
        try:
            if self.label_file:
                return _parse_idx(path, Path(self.label_file))
            if self.label_column:
                return _parse_csv(path, self.label_column)
            features, targets = sklearn.datasets.load_svmlight_file(str(path))
            return features, targets
        except (ValueError, OSError, EOFError) as error:
            raise BenchmarkError(f"cannot read {path}: {error}") from error


class Bundled(Source):
    """A small data set that comes with scikit-learn, such as "iris"."""

    def path(self, work: Work) -> Path:
        path = work.folder / "data" / f"{self.name}.svm"
        if not path.exists():
            load = getattr(sklearn.datasets, f"load_{self.name}")
            with atomic(path) as partial:
                sklearn.datasets.dump_svmlight_file(
                    *load(return_X_y=True), str(partial), zero_based=False)
        return path


def _read_bytes(path: Path) -> bytes:
    content = path.read_bytes()
    if path.suffix == ".gz":
        return gzip.decompress(content)
    return bz2.decompress(content) if path.suffix == ".bz2" else content


def _parse_idx(images: Path, labels: Path) -> tuple[Matrix, Array]:
    targets = np.frombuffer(_read_bytes(labels), np.uint8, offset=8)
    content = _read_bytes(images)
    pixels = np.frombuffer(content, np.uint8, offset=4 + 4 * content[3])
    return pixels.reshape(len(targets), -1) / 255.0, targets.astype(np.float64)


def _parse_csv(path: Path, label_column: str) -> tuple[Matrix, Array]:
    header, *rows = _read_bytes(path).decode().splitlines()
    names = [name.strip('" ') for name in header.split(",")]
    label = names.index(label_column)
    table = np.loadtxt(rows, delimiter=",", ndmin=2)
    return np.delete(table, label, axis=1), table[:, label]


def density(features: Matrix) -> float:
    filled = (features.nnz if scipy.sparse.issparse(features)
              else np.count_nonzero(features))
    return float(filled / (features.shape[0] * features.shape[1]))


def _save(features: Matrix, targets: Array, path: Path) -> None:
    if scipy.sparse.issparse(features) and density(features) > 0.25:
        features = features.toarray()
    with atomic(path) as partial:
        if scipy.sparse.issparse(features):
            np.savez(partial, y=targets, shape=features.shape,
                     data=features.data, indptr=features.indptr,
                     indices=features.indices)
        else:
            np.savez(partial, y=targets, dense=features)
