"""Times ceres_ext and the peers on one problem, in interleaved runs."""

import contextlib
import dataclasses
import math
import statistics
import time
from typing import Callable

from . import package, solvers, tolerance, trainer
from .l1_objective import make_objective
from .problem import ACCURACY, Objective, Problem
from .work import Array, Work, log
from .worker import Run, Worker

# Idle threads spin for a moment, which would slow whoever runs next.
_PAUSE_SECONDS = 0.15
# Fits this short are noisy and cheap: they get a warm-up and more rounds.
_SHORT_SECONDS = 0.6
_LONG_SECONDS = 10.0
_MAX_EXTRA_NOTCHES = 4


@dataclasses.dataclass(frozen=True)
class Timing:
    seconds: float
    peak_bytes: float = math.nan
    # Only known to take longer than `seconds`.
    is_bound: bool = False


@dataclasses.dataclass(frozen=True)
class Result:
    problem: Problem
    shape: tuple[int, int]
    ours: Timing
    # Our relative distance from the optimum, in the worst run.
    error: float
    # Each peer's best. Its seconds are infinite if it is never accurate, and
    # NaN if it is too far behind another peer to be timed.
    peers: dict[str, Timing]

    @property
    def fastest_peer(self) -> Timing | None:
        able = [t for t in self.peers.values() if math.isfinite(t.seconds)]
        return min(able, key=lambda t: t.seconds) if able else None


@dataclasses.dataclass
class _Entrant:
    variant: solvers.Variant
    threads: int
    worker: Worker
    notch: int
    # The peer ran into the cap. It is timed, up to the cap, at the loosest
    # tolerance that is not known to be inaccurate.
    is_bound: bool
    seconds: list[float] = dataclasses.field(default_factory=list)
    peak_bytes: float = 0.0

    def run(self, objective: Objective, least: Array, cap: float) -> None:
        # Threads change the rounding, and with it the last iteration.
        for _ in range(1 + _MAX_EXTRA_NOTCHES):
            run = self.worker.fit(
                tolerance.tolerance_at(self.notch + self.is_bound),
                self.threads, wall_limit=cap if self.is_bound else 0.0)
            if run is None:
                self.seconds.append(cap)
                self.peak_bytes = math.nan
                return
            error = objective.error(run.weights, least)
            time.sleep(_PAUSE_SECONDS if self.threads > 1 else 0)
            if error <= ACCURACY or self.is_bound:
                self.seconds.append(run.seconds)
                self.peak_bytes = max(self.peak_bytes, run.peak_bytes)
                return
            self.notch += 1
        self.seconds.append(math.inf)

    def timing(self) -> Timing:
        return Timing(statistics.median(self.seconds), self.peak_bytes,
                      self.is_bound)


def _enter(findings: dict[solvers.Variant, tolerance.Finding],
           problem: Problem, work: Work,
           stack: contextlib.ExitStack) -> list[_Entrant]:
    """Returns the variants that could be the fastest."""
    limit = tolerance.contention_limit(
        min((f.seconds for f in findings.values() if f.accurate),
            default=math.inf), work)
    entrants = []
    for variant, finding in findings.items():
        most = work.threads if variant.uses_threads else 1
        if finding.never or finding.seconds / most >= limit:
            continue
        worker = stack.enter_context(Worker(variant, problem, work))
        if finding.seconds < _SHORT_SECONDS:
            worker.fit(tolerance.tolerance_at(finding.notch), most)
        # More threads are not always faster on short fits.
        counts = {1, most} if finding.seconds < _LONG_SECONDS else {most}
        entrants += [_Entrant(variant, threads, worker, finding.notch,
                              is_bound=not finding.accurate)
                     for threads in sorted(counts)]
    return entrants


def _enter_ours(problem: Problem, work: Work, stack: contextlib.ExitStack,
                is_short: bool) -> Callable[[], Run]:
    if not work.python:
        flags = problem.flags(work)

        def train() -> Run:
            done = trainer.train(work, flags)
            return Run(done.solve_seconds, done.command.peak_bytes,
                       done.weights)
        return train

    package.check(problem)
    worker = stack.enter_context(Worker(solvers.PACKAGE, problem, work))

    def fit() -> Run:
        run = worker.fit(math.nan, work.threads)
        assert run is not None, "only a fit with a limit is cut off"
        return run
    if is_short:
        fit()
    return fit


def _best_of_each(findings: dict[solvers.Variant, tolerance.Finding],
                  entrants: list[_Entrant]) -> dict[str, Timing]:
    hopeful = {v.peer for v, finding in findings.items() if not finding.never}
    best = {v.peer: Timing(math.nan if v.peer in hopeful else math.inf)
            for v in findings}
    for entrant in sorted(entrants, key=lambda e: -e.timing().seconds):
        best[entrant.variant.peer] = entrant.timing()
    return best


def race(problem: Problem, work: Work) -> Result:
    objective = make_objective(problem, work)
    least = tolerance.optimum(objective, work)
    findings = tolerance.find_all(objective, work)
    short = any(f.accurate and f.seconds < _SHORT_SECONDS
                for f in findings.values())
    # Only short fits are timed differently beside the Python package.
    key = ("bursts" if work.python and short else "times", problem.key(work),
           findings, work.threads, work.all_peers)
    saved = work.recall(key) if work.reuse_peer_times else None

    log(f"{problem.title}: timing")
    ours = []
    with contextlib.ExitStack() as stack:
        run_ours = _enter_ours(problem, work, stack, short)
        entrants = [] if saved else _enter(findings, problem, work, stack)
        running = entrants
        for _ in range(work.repeats + 2 * short):
            # As a user would start it: on cores that have gone idle.
            time.sleep(_PAUSE_SECONDS)
            ours.append(run_ours())
            for entrant in running:
                entrant.run(objective, least, work.time_cap)
            best = min((min(e.seconds) for e in running), default=0.0)
            margin = 2.0 if short else 1.25
            running = [e for e in running if not e.is_bound and (
                work.all_peers or min(e.seconds) <= margin * best)]

    if saved:
        peers = {peer: Timing(**fields) for peer, fields in saved.items()}
    else:
        peers = _best_of_each(findings, entrants)
        work.remember(key, {peer: dataclasses.asdict(timing)
                            for peer, timing in peers.items()})
    return Result(
        problem, objective.features.shape,
        Timing(statistics.median(run.seconds for run in ours),
               max(run.peak_bytes for run in ours)),
        max(objective.error(run.weights, least) for run in ours), peers)
