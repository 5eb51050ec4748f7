"""Training on a file four times the memory that the process may use."""

import contextlib
import os
import resource
from pathlib import Path
from typing import Iterator

from .bench import FEATURES, ROW_BYTES, Bench, require_same_optimum


@contextlib.contextmanager
def _capped(cap: int) -> Iterator[list[str]]:
    """Yields a launcher that runs a command in a memory cgroup of its own.

    Unlike ulimit, a cgroup also counts the page cache behind a mapped file.
    """
    memberships = Path("/proc/self/cgroup").read_text().splitlines()
    own = [line.split(":", 2)[2] for line in memberships if ":memory:" in line]
    if not own:
        # Version 2 of cgroups, which systemd manages.
        yield ["systemd-run", "--quiet", "--scope", "-p", f"MemoryMax={cap}",
               "-p", "MemorySwapMax=0", *(["--user"] if os.geteuid() else [])]
        return
    # Nested in the present group, so that its limits go on holding.
    group = Path(f"/sys/fs/cgroup/memory{own[0]}/ceres_ext_{os.getpid()}")
    group.mkdir()
    try:
        (group / "memory.limit_in_bytes").write_text(str(cap))
        (group / "memory.swappiness").write_text("0")
        yield ["sh", "-c", 'echo $$ > "$0" && exec "$@"',
               str(group / "cgroup.procs")]
    finally:
        group.rmdir()


def _evict(path: Path) -> None:
    """Pages that are cached already would not count against the cap."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _bytes_read() -> int:
    return 512 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_inblock


def measure(bench: Bench, cap: int) -> None:
    rows = 4 * cap // ROW_BYTES
    source = bench.generate(rows, sort=True)
    reference = bench.train([], [*source, "--gradient_tolerance=1e-8"])
    converted = bench.folder / "data.bin"
    with _capped(cap) as launcher:
        bench.run(launcher, "ceres_ext_convert",
                  [*source, f"--output={converted}"])
        _evict(converted)
        before = _bytes_read()
        summary = bench.train(launcher, [f"--data={converted}"])
        read = _bytes_read() - before
    size = converted.stat().st_size
    if read < size:
        raise RuntimeError("the file was not read from a disk; see --scratch")
    difference = require_same_optimum(summary, reference)

    print(f"{rows:,} x {FEATURES} dense, sorted by label\n\n| | |\n|---|--:|")
    for name, value in [
            ("File", f"{size / 1e6:,.0f} MB"),
            ("Memory cap", f"{cap / 1e6:,.0f} MB"),
            ("Read from the disk", f"{read / 1e6:,.0f} MB"),
            ("Passes over the file", f"{read / size:.1f}"),
            ("Full evaluations", f"{summary['fev']:.1f}"),
            ("Load and solve",
             f"{summary['load_seconds'] + summary['solve_seconds']:.1f} s"),
            ("Relative distance from the optimum", f"{difference:.0e}")]:
        print(f"| {name} | {value} |")
