"""Times ceres_ext_train beside LIBLINEAR, scikit-learn and glmnet, each to a
relative 1e-6 of the optimum, and prints Markdown. docs/benchmarks.md has the
rules."""

import argparse
import os
import shlex
import sys
from pathlib import Path

import sklearn
import threadpoolctl

from . import catalog, liblinear, package, solvers, suites, tolerance
from .l1_objective import make_objective
from .problem import LOSSES, Problem
from .sources import Source
from .work import BenchmarkError, MissingData, Work, log

_BUILD = Path(__file__).resolve().parents[2] / "build"


def _names(words: str) -> tuple[str, ...]:
    return tuple(word for word in words.split(",") if word)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tools/peers/run", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("--suites", type=_names, default=("main",),
        help=f"all, or some of {', '.join(catalog.SUITES)} (default: main)")
    add("--problems", type=_names, default=(),
        help="in place of a suite's own; each may end in +intercept, +l1, "
        f"+path or the like of +c100: {', '.join(catalog.PROBLEMS)}")
    add("--peers", type=_names, default=(),
        help=f"some of {', '.join(_all_peers())}")
    add("--data_dir", type=Path, default=os.getenv("CERES_EXT_DATA_DIR"),
        help="the real data sets (default: $CERES_EXT_DATA_DIR)")
    add("--work_dir", type=Path, default=_BUILD / "peers",
        help="caches data, optima and tolerances (default: build/peers)")
    add("--train_binary", type=Path, default=_BUILD / "bin/ceres_ext_train",
        help="use this ceres_ext_train, and build nothing")
    add("--train_flags", type=shlex.split, default=[],
        help="more flags for ceres_ext_train")
    add("--python", action="store_true",
        help="time the Python package's fit, in place of ceres_ext_train")
    add("--threads", type=int, default=len(os.sched_getaffinity(0)),
        help="for every solver that can use them (default: all cores)")
    add("--repeats", type=int, default=3,
        help="runs per median, and two more if they are short (default: 3)")
    add("--time_cap", type=float, default=60.0,
        help="seconds after which a peer is given up (default: 60)")
    add("--all_peers", action="store_true",
        help="also time peers that are known to be slower than another")
    add("--reuse_peer_times", action="store_true",
        help="time only ceres_ext_train, where an earlier run timed the peers")
    add("--prepare", action="store_true",
        help="only make the data and find tolerances; needs no idle machine")

    add = parser.add_argument_group("a file of your own").add_argument
    add("--data", type=Path, help="LIBSVM text (also .gz or .bz2), IDX images "
        "with --labels, or a numeric CSV file with --label_column")
    add("--labels", type=Path, help="the label file of IDX images")
    add("--label_column", default="", help="a name in the CSV file's header")
    add("--loss", choices=LOSSES, default="logistic")
    add("--c", type=float, default=1.0, help="LIBLINEAR's C (default: 1)")
    add("--penalty", choices=("ridge", "l1", "path"), default="ridge",
        help="path is 100 L1 penalties, against glmnet (default: ridge)")
    add("--intercept", action="store_true", help="fit one; off by default")
    add("--positive", type=_names, default=(),
        help="these labels against the rest")
    return parser


def _all_peers() -> list[str]:
    groups = (*solvers.PEERS.values(), *solvers.OTHER_PEERS.values(),
              *solvers.L1_PEERS.values())
    return sorted({peer for group in groups for peer in group})


def _check(flags: argparse.Namespace) -> None:
    for flag, known in (("suites", [*catalog.SUITES, "all"]),
                        ("peers", _all_peers())):
        for name in set(getattr(flags, flag)) - set(known):
            raise BenchmarkError(
                f"--{flag}: {name} is not one of {', '.join(known)}")
    for flag in ("threads", "repeats", "time_cap", "c"):
        if not 0 < getattr(flags, flag) < 1e9:
            raise BenchmarkError(f"--{flag} must be positive, and below 1e9")
    for label in flags.positive:
        try:
            float(label)
        except ValueError:
            raise BenchmarkError(f"--positive: {label} is no number") from None
    if not flags.prepare and not os.access(flags.train_binary, os.X_OK):
        raise BenchmarkError(f"cannot run {flags.train_binary}")
    if flags.python and not package.is_built():
        raise BenchmarkError("--python needs the package: run scripts/build "
                             "--python")


def _chosen_suites(flags: argparse.Namespace) -> list[str]:
    able = [suite for suite in catalog.SUITES if not flags.python or (
        suites.MEASURE[suite] is suites.against_peers and suite != "path")]
    if "all" in flags.suites:
        return able
    for suite in set(flags.suites) - set(able):
        raise BenchmarkError(f"--python does not go with the suite {suite}")
    return list(flags.suites)


def _chosen_problems(flags: argparse.Namespace) -> list[Problem]:
    problems = [catalog.find(name) for name in flags.problems]
    if flags.data:
        source = Source(str(flags.data.absolute()), str(flags.labels or ""),
                        flags.label_column)
        problems.append(Problem(flags.data.name, source, flags.loss, flags.c,
                                flags.intercept, flags.positive,
                                flags.penalty))
    return problems


def _available_problems(suite: str, work: Work) -> list[Problem]:
    problems = []
    for problem in map(catalog.find, catalog.SUITES[suite]):
        try:
            problem.source.path(work)
            problems.append(problem)
        except MissingData as error:
            print(f"Left out {problem.title}: {error}.\n")
    return problems


def _machine(work: Work) -> str:
    models = [line.partition(":")[2].strip()
              for line in Path("/proc/cpuinfo").read_text().splitlines()
              if line.startswith("model name")]
    return (f"{models[0] if models else os.uname().machine}, {work.threads} "
            f"threads; LIBLINEAR {liblinear.version()}, scikit-learn "
            f"{sklearn.__version__}, capped at {work.time_cap:g} s. Times "
            "are in seconds.")


def _run(flags: argparse.Namespace) -> None:
    _check(flags)
    # Threads that check an objective would go on spinning beside the next fit.
    threadpoolctl.threadpool_limits(1)
    work = Work(flags.work_dir.absolute(), flags.data_dir,
                flags.train_binary.absolute(), flags.threads, flags.repeats,
                flags.time_cap, flags.peers, tuple(flags.train_flags),
                flags.all_peers, flags.reuse_peer_times, flags.python)
    chosen = _chosen_problems(flags)
    if not flags.prepare:
        print(f"{_machine(work)}\n")
    for suite in _chosen_suites(flags):
        problems = chosen or _available_problems(suite, work)
        measure = suites.MEASURE[suite]
        if not flags.prepare:
            print(f"Suite {suite}:\n\n{measure(problems, work)}\n", flush=True)
            continue
        for shard in catalog.SHARDS if suite == "rows" else ():
            shard.path(work)
        for problem in problems:
            problem.source.path(work)
            if measure is suites.against_peers:
                tolerance.find_all(make_objective(problem, work), work)


def main() -> int:
    try:
        _run(_parser().parse_args())
    except (BenchmarkError, OSError) as error:
        log(f"tools/peers/run: {error}")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
