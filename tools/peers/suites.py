"""Each suite measures some problems and returns its table."""

import math
import statistics
import tempfile
from pathlib import Path
from typing import Callable, Sequence

from . import catalog, tolerance
from .l1_objective import make_objective
from .markdown import megabytes, number, table, text
from .problem import ACCURACY, Problem
from .race import Result, Timing, race
from .trainer import Command, Training, run_command, train
from .work import BenchmarkError, Work, log

_ABLATIONS = {
    "Function sample": "--function_sample_schedule=full",
    "Importance sampling": "--noauto_importance_sampling",
    "Factorization": "--noauto_factorization",
    "Factor reuse": "--noauto_reuse_factorization",
    "Dual start": "--noauto_dual_ascent",
    "Quasi-Newton start": "--noauto_quasi_newton",
    "Single precision": "--noauto_single_precision",
}


def _peer_cell(timing: Timing | None) -> str:
    if timing is None:
        return "n/a"
    if math.isinf(timing.seconds):
        return "never"
    if math.isnan(timing.seconds):
        return "slower"
    return "> " * timing.is_bound + number(timing.seconds)


def _ratio(result: Result) -> float:
    peer = result.fastest_peer
    if peer is None or not result.error <= ACCURACY:
        return math.nan
    return peer.seconds / result.ours.seconds


def _race_row(result: Result, peers: Sequence[str]) -> list[str]:
    peer = result.fastest_peer or Timing(math.nan)
    ratio = "> " * peer.is_bound + number(_ratio(result))
    return [text(result.problem.title), "{:,} × {:,}".format(*result.shape),
            *(_peer_cell(result.peers.get(name)) for name in peers),
            number(result.ours.seconds),
            f"**{ratio}**" if result.error <= ACCURACY else "**inaccurate**",
            f"{max(result.error, 0):.0e}", megabytes(result.ours.peak_bytes),
            megabytes(peer.peak_bytes)]


def against_peers(problems: Sequence[Problem], work: Work) -> str:
    results = []
    for problem in problems:
        results.append(race(problem, work))
        log("  ".join(_race_row(results[-1], list(results[-1].peers))))
    peers = sorted({peer for result in results for peer in result.peers},
                   key=lambda peer: (not peer.startswith("liblinear"), peer))
    output = table(["Problem", "Rows × features", *peers, "ceres_ext", "Ratio",
                    "Our error", "Our MB", "Peer's MB"],
                   [_race_row(result, peers) for result in results])
    ratios = [_ratio(result) for result in results]
    if len(ratios) > 1 and all(map(math.isfinite, ratios)):
        output += ("\n\nRatio to the fastest peer: geometric mean "
                   f"{number(statistics.geometric_mean(ratios))}, "
                   f"least {number(min(ratios))}.")
    return output


def _interleave(work: Work,
                settings: Sequence[Sequence[str]]) -> list[list[Training]]:
    """Returns the runs of each list of flags."""
    rounds = [[train(work, flags) for flags in settings]
              for _ in range(work.repeats)]
    return [list(runs) for runs in zip(*rounds)]


def _solve_seconds(runs: Sequence[Training]) -> float:
    return statistics.median(run.solve_seconds for run in runs)


def _liblinear_read_seconds(path: Path) -> float:
    # It reads the file before it checks its parameters.
    command = run_command(["liblinear-train", "-c", "0", str(path)], (1,))
    if "C <= 0" not in command.messages:
        raise BenchmarkError(f"liblinear-train cannot read {path}")
    return command.seconds


def _liblinear_command(problem: Problem, path: Path) -> Command:
    """At its default tolerance, which is far looser than ours."""
    with tempfile.TemporaryDirectory() as folder:
        return run_command(
            ["liblinear-train", "-q", "-s", "0", "-c", repr(problem.c), "-B",
             "1" if problem.intercept else "-1", str(path), f"{folder}/model"],
            (0,))


def reading(problems: Sequence[Problem], work: Work) -> str:
    rows = []
    for problem in problems:
        if problem.loss != "logistic" or problem.positive:
            raise BenchmarkError("the suite 'reading' needs two-class LIBSVM "
                                 f"text, which {problem.title} is not")
        log(f"{problem.title}: reading")
        path = problem.source.path(work)
        ours, reads = zip(*[
            (train(work, problem.flags(work)), _liblinear_read_seconds(path))
            for _ in range(work.repeats)])
        peer = _liblinear_command(problem, path)
        our_read = statistics.median(t.summary["load_seconds"] for t in ours)
        peer_read = statistics.median(reads)
        our_peak = max(t.command.peak_bytes for t in ours)
        rows.append([
            text(problem.title), megabytes(path.stat().st_size),
            number(peer_read), number(our_read),
            f"**{number(peer_read / our_read)}**", number(peer.seconds),
            number(statistics.median(t.command.seconds for t in ours)),
            megabytes(peer.peak_bytes), megabytes(our_peak),
            f"**{our_peak / peer.peak_bytes:.0%}**"])
    return table(["File", "MB", "Its reading", "Our reading", "Ratio",
                  "Its command", "Our command", "Its MB", "Our MB", "Share"],
                 rows)


def threads(problems: Sequence[Problem], work: Work) -> str:
    rows = []
    for problem in problems:
        log(f"{problem.title}: threads")
        one, many = map(_solve_seconds, _interleave(work, [
            [*problem.flags(work), f"--num_threads={count}"]
            for count in (1, work.threads)]))
        rows.append([text(problem.title), number(one), number(many),
                     f"**{number(one / many)}**"])
    return table(["Problem", "1 thread", f"{work.threads} threads", "Ratio"],
                 rows)


def growing_rows(_: Sequence[Problem], work: Work) -> str:
    counts = (1, 3, len(catalog.SHARDS))
    shards = [str(shard.path(work)) for shard in catalog.SHARDS]
    rows = []
    for count, runs in zip(counts, _interleave(work, [
            ["--data=" + ",".join(shards[:count]), "--c=1", "--nointercept"]
            for count in counts])):
        if any(run.summary["termination"] != "CONVERGENCE" for run in runs):
            raise BenchmarkError(f"no convergence on {count} million rows")
        peak = max(run.command.peak_bytes for run in runs)
        rows.append([
            f"{runs[0].summary['rows']:,}",
            number(statistics.median(r.summary["load_seconds"] for r in runs)),
            number(_solve_seconds(runs)), megabytes(peak),
            number(_solve_seconds(runs) / count), megabytes(peak / count)])
    return table(["Rows", "Reading", "Solving", "MB", "Solving per million",
                  "MB per million"], rows)


def ablation(problems: Sequence[Problem], work: Work) -> str:
    rows = []
    for problem in problems:
        log(f"{problem.title}: ablation")
        objective = make_objective(problem, work)
        least = tolerance.optimum(objective, work)
        flags = problem.flags(work)
        settings = _interleave(
            work, [flags, *([*flags, off] for off in _ABLATIONS.values())])
        base = _solve_seconds(settings[0])
        cells = [number(base), *(f"{_solve_seconds(runs) / base:.2f}"
                                 for runs in settings[1:])]
        rows.append([text(problem.title), *(
            cell if objective.error(runs[0].weights, least) <= ACCURACY
            else "inaccurate"
            for cell, runs in zip(cells, settings))])
    return table(["Problem", "Seconds", *_ABLATIONS], rows)


MEASURE: dict[str, Callable[[Sequence[Problem], Work], str]] = {
    "main": against_peers,
    "variations": against_peers,
    "small": against_peers,
    "documents": against_peers,
    "models": against_peers,
    "amounts": against_peers,
    "l1": against_peers,
    "path": against_peers,
    "reading": reading,
    "threads": threads,
    "rows": growing_rows,
    "ablation": ablation,
}
