"""The settings of a run, and its folder of cached results."""

import contextlib
import dataclasses
import hashlib
import json
import os
import sys
from pathlib import Path
from typing import Any, Iterator

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.float64]


class BenchmarkError(Exception):
    """A failure that is reported in one line."""


class MissingData(BenchmarkError):
    """A suite goes on without this problem, and says so."""


def log(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a name to write to, so that an interrupt caches nothing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"partial-{os.getpid()}-{path.name}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def digest(key: object) -> str:
    return hashlib.sha256(repr(key).encode()).hexdigest()[:16]


@dataclasses.dataclass(frozen=True)
class Work:
    folder: Path
    data_dir: Path | None
    train_binary: Path
    threads: int = 1
    repeats: int = 3
    time_cap: float = 60.0
    # Empty means those that suit the loss.
    peers: tuple[str, ...] = ()
    train_flags: tuple[str, ...] = ()
    all_peers: bool = False
    reuse_peer_times: bool = False
    # Time the Python package, in place of ceres_ext_train.
    python: bool = False

    def _record(self, key: object) -> Path:
        return self.folder / "records" / f"{digest(key)}.json"

    def recall(self, key: object) -> Any:
        """Returns what was remembered under the key, or None."""
        path = self._record(key)
        return json.loads(path.read_text())["value"] if path.exists() else None

    def remember(self, key: object, value: object) -> None:
        with atomic(self._record(key)) as path:
            path.write_text(json.dumps({"key": repr(key), "value": value}))
