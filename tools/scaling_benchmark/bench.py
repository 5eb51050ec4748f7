"""Generates the data, and runs the tools."""

import dataclasses
import json
import struct
import subprocess
from pathlib import Path
from typing import Any, Sequence

import numpy as np

FEATURES = 100
ROW_BYTES = 4 * FEATURES

Summary = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Bench:
    tools: Path
    folder: Path

    def generate(self, rows: int, sort: bool) -> list[str]:
        """Writes a dense logistic problem, and returns the flags that read it.

        The classes are normal clouds that overlap, with columns scaled from
        0.1 to 10. IDX of floats is far quicker to write than text.
        """
        random = np.random.default_rng(0)
        centre = random.normal(0.0, FEATURES ** -0.5, FEATURES)
        scales = np.geomspace(0.1, 10.0, FEATURES)
        labels = random.integers(0, 2, rows, dtype=np.uint8)
        if sort:
            labels.sort()
        data, label_file = self.folder / "data.idx", self.folder / "labels.idx"
        label_file.write_bytes(struct.pack(">II", 0x0801, rows) +
                               labels.tobytes())
        with data.open("wb") as file:
            file.write(struct.pack(">III", 0x0D02, rows, FEATURES))
            for first in range(0, rows, 1000):
                signs = 2.0 * labels[first:first + 1000, np.newaxis] - 1.0
                x = random.standard_normal((len(signs), FEATURES))
                file.write(((x + signs * centre) * scales).astype(">f4").data)
        return [f"--data={data}", f"--labels={label_file}"]

    def run(self, launcher: Sequence[str], tool: str,
            flags: Sequence[str]) -> None:
        subprocess.run([*launcher, str(self.tools / tool), *flags], check=True,
                       stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)

    def train(self, launcher: Sequence[str], flags: Sequence[str]) -> Summary:
        """Fails unless the run converges."""
        path = self.folder / "summary.json"
        self.run(launcher, "ceres_ext_train",
                 [*flags, "--quiet", f"--summary={path}"])
        summary: Summary = json.loads(path.read_text())
        return summary


def require_same_optimum(first: Summary, second: Summary) -> float:
    """Returns the relative difference of the objectives."""
    difference = abs(float(first["objective"] / second["objective"]) - 1.0)
    if difference > 1e-6:
        raise RuntimeError(f"the objectives differ by {difference:.1e}")
    return difference
