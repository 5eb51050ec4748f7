"""Finds the loosest tolerance at which each peer reaches the optimum.

The search runs on one thread and goes by processor time, which a busy machine
changes little. Its times only decide who is worth timing, and are not shown.
"""

import dataclasses
import math
from typing import Callable

import numpy as np

from . import solvers, trainer
from .l1_objective import L1Objective
from .problem import ACCURACY, REFERENCE_ACCURACY, Objective
from .work import Array, Work, log
from .worker import Worker

# Tolerances are tried on a grid, whose notch k stands for 10^(-k / 4).
_NOTCHES_PER_DECADE = 4
_LOOSEST, _FIRST, _TIGHTEST = -16, 8, 48


def contention_limit(best: float, work: Work) -> float:
    """A peer that takes longer cannot be the fastest, even allowing for noise.
    `best` is the least processor time so far."""
    if work.all_peers:
        return math.inf
    return max(0.5, min(2 * best, 1.2 * best + 2))


def tolerance_at(notch: int) -> float:
    return float(10.0 ** (-notch / _NOTCHES_PER_DECADE))


@dataclasses.dataclass(frozen=True)
class Finding:
    accurate: bool
    # The loosest accurate notch, or else the tightest inaccurate one tried.
    notch: int
    # The processor time to be accurate, or else a lower bound on it.
    seconds: float

    @property
    def never(self) -> bool:
        return not self.accurate and self.notch == _TIGHTEST


# From a notch to seconds and relative error, or None if it was cut off.
Attempt = Callable[[int], tuple[float, float] | None]


def search(attempt: Attempt, give_up: float, cut_off: float) -> Finding:
    """Gives up once an inaccurate fit has taken `give_up` seconds."""
    # Notches up to `loose` are inaccurate; from `tight` on, accurate or slow.
    loose, tight = _LOOSEST - 1, _TIGHTEST + 1
    found, bound, notch = None, 0.0, _FIRST
    while loose + 1 < tight:
        outcome = attempt(notch)
        if outcome is None or outcome[1] <= ACCURACY:
            tight = notch
            if outcome is not None:
                found = Finding(True, notch, outcome[0])
            # Fits that are cut off cost the most, so leap away from them.
            bisect = loose >= _LOOSEST or outcome is None
            notch = (loose + tight) // 2 if bisect else notch - 4
        else:
            loose, bound = notch, max(bound, outcome[0])
            if bound >= give_up and found is None:
                return Finding(False, loose, bound)
            # The error goes with about the square of the tolerance.
            excess = outcome[1] / ACCURACY if outcome[1] < 1 else 1e6
            notch += min(8, math.ceil(2 * math.log10(excess)))
            if tight <= _TIGHTEST:
                notch = min(notch, (loose + tight) // 2)
        notch = min(max(notch, loose + 1), tight - 1)
    return found or Finding(False, loose, cut_off)


def optimum(objective: Objective, work: Work) -> Array:
    """The least objective for each penalty, by Newton's method in NumPy."""
    problem = objective.problem
    key = ("optimum", problem.key(work))
    if work.recall(key) is None:
        log(f"{problem.title}: finding the optimum")
        start = np.zeros(objective.shape)
        if problem.loss == "softmax" or problem.penalty != "ridge":
            # From zero, NumPy could take an hour. The start affects only the
            # time that it takes to certify the optimum.
            gradient = math.sqrt(0.1 * REFERENCE_ACCURACY * objective.penalty)
            if isinstance(objective, L1Objective):
                gradient = 1e-3 * objective.l1[-1]
            start = trainer.train(work, [
                *problem.flags(work), f"--gradient_tolerance={gradient}"
            ]).weights
        work.remember(key, objective.minima(start).tolist())
    return np.array(work.recall(key))


def _find(variant: solvers.Variant, objective: Objective, give_up: float,
          work: Work) -> Finding:
    problem = objective.problem
    key = ("tolerance", problem.key(work), variant, variant.version())
    if record := work.recall(key):
        known = Finding(**record)
        if known.accurate or known.never or known.seconds >= give_up:
            return known

    least = optimum(objective, work)
    cut_off = 1.25 * give_up + 0.1
    with Worker(variant, problem, work) as worker:
        def attempt(notch: int) -> tuple[float, float] | None:
            # Remembered one by one, so that an interrupted search resumes.
            seconds, error = work.recall((key, notch)) or (0.0, None)
            if error is None and seconds < cut_off:
                run = worker.fit(tolerance_at(notch), processor_limit=cut_off)
                seconds, error = (cut_off, None) if run is None else (
                    run.processor_seconds,
                    objective.error(run.weights, least))
                work.remember((key, notch), (seconds, error))
            return None if error is None else (seconds, error)

        if give_up < 5:
            # A first fit pays for loading code, which is no reason to give up.
            worker.fit(tolerance_at(_LOOSEST), processor_limit=cut_off)
        finding = search(attempt, give_up, cut_off)
    log(f"{problem.title}: {variant}: " + (
        f"tolerance {tolerance_at(finding.notch):.2g}, about "
        f"{finding.seconds:.2g} s" if finding.accurate
        else "never accurate" if finding.never
        else f"over {finding.seconds:.2g} s"))
    work.remember(key, dataclasses.asdict(finding))
    return finding


def find_all(objective: Objective,
             work: Work) -> dict[solvers.Variant, Finding]:
    findings = {}
    best = math.inf
    for peer in solvers.peers_for(objective.problem, work.peers):
        for variant in solvers.variants(peer, objective):
            # Threads could at best divide the processor time among them.
            threads = work.threads if variant.uses_threads else 1
            give_up = threads * min(work.time_cap,
                                    contention_limit(best, work))
            findings[variant] = _find(variant, objective, give_up, work)
            if findings[variant].accurate:
                best = min(best, findings[variant].seconds)
    return findings
