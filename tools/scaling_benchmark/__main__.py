"""Measures ceres_ext_train on several ranks, and under a memory cap."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from . import memory_cap, ranks
from .bench import Bench

_BUILD = Path(__file__).resolve().parents[2] / "build"


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tools/scaling_benchmark/run", description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument(
        "measurement", choices=["ranks", "rounds", "memory_cap"],
        help="ranks: two single-threaded ranks against one, and a projection; "
        "rounds: communication on --data; memory_cap: a file four times "
        "the memory that the process may use")
    parser.add_argument("--data", type=Path, help="a data file, for rounds")
    parser.add_argument("--rows", type=int, default=1_000_000,
                        help="of the generated problem, for ranks")
    parser.add_argument("--repeats", type=int, default=7, help="for ranks")
    parser.add_argument("--cap", type=int, default=256,
                        help="in megabytes, for memory_cap")
    parser.add_argument("--bin", type=Path, default=_BUILD / "bin",
                        help="the folder of the built tools")
    parser.add_argument("--scratch", type=Path, default=_BUILD,
                        help="a folder on a disk, for temporary files")
    arguments = parser.parse_args()
    if (arguments.measurement == "rounds") != bool(arguments.data):
        parser.error("--data goes with rounds, which needs it")
    if min(arguments.rows, arguments.repeats, arguments.cap) < 1:
        parser.error("--rows, --repeats and --cap must be positive")
    return arguments


def main() -> None:
    arguments = _parse()
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as folder:
        bench = Bench(arguments.bin.resolve(), Path(folder))
        if arguments.measurement == "ranks":
            ranks.measure_speedup(bench, arguments.rows, arguments.repeats)
        elif arguments.measurement == "rounds":
            ranks.measure_rounds(bench, arguments.data)
        else:
            memory_cap.measure(bench, arguments.cap * 10**6)


try:
    main()
except (OSError, RuntimeError, subprocess.CalledProcessError) as failure:
    sys.exit(f"error: {failure}")
