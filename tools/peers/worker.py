"""Runs a peer in a process of its own, to measure its memory and to cap it."""

import ctypes
import dataclasses
import multiprocessing
import signal
import statistics
import time
import warnings
from multiprocessing.connection import Connection
from pathlib import Path

import sklearn
import threadpoolctl

from . import package, solvers
from .problem import Problem
from .work import Array, BenchmarkError, Work

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__])
_BURST_SECONDS = 0.03


@dataclasses.dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: float
    weights: Array
    # Unlike `seconds`, this depends little on what else the machine is doing.
    processor_seconds: float = 0.0


def _status_bytes(field: str) -> float:
    words = Path("/proc/self/status").read_text().split()
    return 1024.0 * float(words[words.index(f"{field}:") + 1])


def _in_a_burst(fit: solvers.Fit, tolerance: float, first: float) -> float:
    """A short fit is repeated, as in a grid search. Returns the median."""
    times, end = [first], time.perf_counter() + _BURST_SECONDS - first
    while time.perf_counter() + first < end:
        times.append(fit(tolerance)[0])
    return statistics.median(times)


def _serve(connection: Connection, variant: solvers.Variant, problem: Problem,
           work: Work) -> None:
    # The objective is checked by the caller, so "did not converge" is noise.
    warnings.simplefilter("ignore")
    # We check our input while reading, which is not timed either.
    sklearn.set_config(assume_finite=True)
    variant.version()
    pools = threadpoolctl.ThreadpoolController()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    interpreter_bytes = _status_bytes("RssAnon")
    fit = (package.prepare(problem, *problem.load(work), work.threads)
           if variant == solvers.PACKAGE
           else solvers.prepare(variant, problem, *problem.load(work)))
    # Forget the memory that converting the data took.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    connection.send(None)
    while request := connection.recv():
        tolerance, threads, processor_limit, wall_limit = request
        with pools.limit(limits=threads):
            # Either signal ends the process, even inside a C library.
            signal.setitimer(signal.ITIMER_REAL, wall_limit)
            signal.setitimer(signal.ITIMER_PROF, processor_limit)
            start = time.process_time()
            seconds, weights = fit(tolerance)
            used = min(time.process_time() - start, threads * seconds)
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.setitimer(signal.ITIMER_REAL, 0)
            if work.python and not processor_limit:
                seconds = _in_a_burst(fit, tolerance, seconds)
        peak = (_status_bytes("VmHWM") - _status_bytes("RssFile")
                - interpreter_bytes)
        connection.send(Run(seconds, peak, weights, used))


class Worker:
    """Keeps the data loaded between fits. Use it in a `with` statement."""

    def __init__(self, variant: solvers.Variant, problem: Problem, work: Work):
        self._arguments = (variant, problem, work)
        self._process: multiprocessing.process.BaseProcess | None = None

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: object) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()

    def fit(self, tolerance: float, threads: int = 1,
            processor_limit: float = 0.0,
            wall_limit: float = 0.0) -> Run | None:
        """Returns None if the fit ran into a limit that is not zero."""
        try:
            if self._process is None:
                self._connection, other_end = _CONTEXT.Pipe()
                self._process = _CONTEXT.Process(
                    target=_serve, args=(other_end, *self._arguments))
                self._process.start()
                other_end.close()
                self._connection.recv()
            self._connection.send(
                (tolerance, threads, processor_limit, wall_limit))
            run: Run = self._connection.recv()
            return run
        except EOFError:
            assert self._process is not None
            self._process.join()
            status, self._process = self._process.exitcode, None
            if status in (-signal.SIGPROF, -signal.SIGALRM):
                return None
            raise BenchmarkError(f"{self._arguments[0]} ended with status "
                                 f"{status}") from None
