"""Time, memory and communication on local MPI ranks."""

import math
import os
import statistics
from pathlib import Path

from .bench import FEATURES, ROW_BYTES, Bench, Summary, require_same_optimum

# The cluster of the projection: 10 Gbit/s Ethernet.
_NODES = 64
_ROWS = 10**9
_LATENCY_SECONDS = 50e-6
_BYTES_PER_SECOND = 1.25e9


def _mpirun(ranks: int) -> list[str]:
    """Local ranks, which talk through shared memory alone."""
    return ["mpirun", "-np", str(ranks), "--oversubscribe",
            "--mca", "pml", "ob1", "--mca", "btl", "self,vader",
            "--mca", "btl_vader_single_copy_mechanism", "none",
            *(["--allow-run-as-root"] if os.geteuid() == 0 else [])]


def _print_projection(rows: int, seconds: float, summary: Summary) -> None:
    # An all-reduce takes 2 log2(P) hops, and sends each byte twice.
    hops = 2 * math.log2(_NODES * summary["ranks"])
    talk = (summary["communication_rounds"] * hops * _LATENCY_SECONDS +
            2 * summary["communication_bytes"] / _BYTES_PER_SECOND)
    work = seconds * _ROWS / _NODES / rows
    print(f"\nProjection, not a measurement: {_ROWS:,} rows on {_NODES} such "
          f"nodes ({_ROWS * ROW_BYTES / _NODES / 1e9:.2f} GB each) take "
          f"{work:.1f} s to compute and {talk:.3f} s to communicate.")


def measure_speedup(bench: Bench, rows: int, repeats: int) -> None:
    flags = [*bench.generate(rows, sort=False), "--num_threads=1"]
    os.sync()
    runs: dict[int, list[Summary]] = {1: [], 2: []}
    for _ in range(repeats):
        for ranks, summaries in runs.items():
            summaries.append(bench.train(_mpirun(ranks), flags))
    require_same_optimum(runs[1][0], runs[2][0])

    def median(ranks: int, key: str) -> float:
        return statistics.median(float(run[key]) for run in runs[ranks])

    print(f"{rows:,} x {FEATURES} dense, median of {repeats} runs\n")
    print("| | 1 rank | 2 ranks | Ratio |\n|---|--:|--:|--:|")
    for name, key, unit in [("Solve, s", "solve_seconds", 1.0),
                            ("Load, s", "load_seconds", 1.0),
                            ("Peak memory of a rank, MB", "peak_memory_bytes",
                             1e6),
                            ("Full evaluations", "fev", 1.0)]:
        one, two = median(1, key) / unit, median(2, key) / unit
        print(f"| {name} | {one:.3g} | {two:.3g} | {one / two:.2f} |")
    one, two = (min(run["solve_seconds"] for run in runs[n]) for n in (1, 2))
    print(f"| Fastest solve, s | {one:.3g} | {two:.3g} | {one / two:.2f} |")
    print(f"\nTwo ranks took {runs[2][0]['communication_rounds']} rounds and "
          f"{runs[2][0]['communication_bytes']:,} bytes from each.")
    _print_projection(rows, median(2, "solve_seconds"), runs[2][0])


def measure_rounds(bench: Bench, data: Path) -> None:
    flags = [f"--data={data}", "--num_threads=1"]
    alone = bench.train([], flags)
    print("| Ranks | Rounds | Bytes from a rank | Rounds before the solve |")
    print("|--:|--:|--:|--:|")
    for ranks in (2, 4):
        summary = bench.train(_mpirun(ranks), flags)
        require_same_optimum(summary, alone)
        print(f"| {ranks} | {summary['communication_rounds']} | "
              f"{summary['communication_bytes']:,} | "
              f"{summary['setup_rounds']} |")
