"""Runs ceres_ext_train, and other commands, with their peak memory."""

import csv
import dataclasses
import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Sequence

import numpy as np

from .work import Array, BenchmarkError, Work


@dataclasses.dataclass(frozen=True)
class Command:
    seconds: float
    peak_bytes: float
    messages: str


@dataclasses.dataclass(frozen=True)
class Training:
    command: Command
    summary: dict[str, Any]
    weights: Array

    @property
    def solve_seconds(self) -> float:
        return float(self.summary["solve_seconds"])


def run_command(words: Sequence[str], statuses: Sequence[int]) -> Command:
    """Raises an error unless the command ends with one of `statuses`."""
    # A child of this large process would inherit its peak memory; a child of
    # GNU time does not.
    start = time.perf_counter()
    process = subprocess.run(
        ["/usr/bin/time", "--quiet", "--format=\n%M", "--", *words],
        stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
        errors="replace", check=False)
    seconds = time.perf_counter() - start
    messages, _, kibibytes = process.stderr.rstrip().rpartition("\n")
    if process.returncode not in statuses:
        last = messages.strip().rpartition("\n")[2]
        raise BenchmarkError(
            f"{words[0]} ended with status {process.returncode}: {last}")
    return Command(seconds, 1024.0 * float(kibibytes), messages)


def _read_path(path: Path, schema: dict[str, Any]) -> Array:
    """Returns a column of weights for each penalty."""
    names = [column["name"] for column in schema.get("columns", ())
             if column["role"] == "number"] or [
        str(j + schema.get("index_base", 1))
        for j in range(schema["num_features"])]
    rows = {name: j for j, name in enumerate([*names, "(intercept)"])}
    columns: dict[str, Array] = {}
    with path.open(newline="") as file:
        for cell in csv.DictReader(file):
            if cell["l1"] not in columns:
                columns[cell["l1"]] = np.zeros(len(rows))
            columns[cell["l1"]][rows[cell["name"]]] = float(cell["estimate"])
    return np.column_stack(list(columns.values()))


def train(work: Work, flags: Sequence[str]) -> Training:
    """Later flags override the run's thread count and extra flags."""
    with tempfile.TemporaryDirectory() as folder:
        model_path = Path(folder, "model.json")
        summary_path = Path(folder, "summary.json")
        table = Path(folder, "path.csv")
        if any(flag.startswith("--l1=") and "," in flag for flag in flags):
            flags = [*flags, f"--path={table}"]
        # Status 2, stopped short, is judged by the objective like the rest.
        command = run_command(
            [str(work.train_binary), f"--num_threads={work.threads}",
             *work.train_flags, *flags, f"--model={model_path}",
             f"--summary={summary_path}"], statuses=(0, 2))
        model = json.loads(model_path.read_text())
        weights = np.vstack([np.array(model["weights"]).T, model["intercept"]])
        if table.exists():
            weights = _read_path(table, model["input"])
        return Training(command, json.loads(summary_path.read_text()), weights)
