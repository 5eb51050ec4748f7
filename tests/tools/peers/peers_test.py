"""The peer benchmark must be fair: same objective, loosest tolerance."""

import dataclasses
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np

from peers import (catalog, glmnet, markdown, solvers, synthetic, tolerance,
                   trainer)
from peers.l1_objective import make_objective
from peers.problem import Problem
from peers.sources import Source
from peers.work import BenchmarkError, Work
from peers.worker import Worker


class SearchTest(unittest.TestCase):
    @staticmethod
    def search(first_accurate: int, give_up: float) -> tolerance.Finding:
        """Against a peer that takes 100 + notch seconds."""
        def attempt(notch: int) -> tuple[float, float] | None:
            if 100 + notch > give_up + 3:
                return None
            return 100 + notch, 0.9e-6 * 2.0 ** (first_accurate - notch)
        return tolerance.search(attempt, give_up, give_up + 3)

    def test_finds_the_loosest_accurate_tolerance(self) -> None:
        for notch in range(-16, 49):
            for give_up in (100 + notch, 1000):
                self.assertEqual(self.search(notch, give_up),
                                 tolerance.Finding(True, notch, 100 + notch))

    def test_bounds_are_true(self) -> None:
        for give_up in range(90, 125):
            finding = self.search(30, give_up)
            self.assertFalse(finding.accurate or finding.never)
            self.assertLess(finding.notch, 30)
            self.assertTrue(give_up <= finding.seconds <= 130)
        self.assertTrue(self.search(60, 1000).never)


class BenchmarkTest(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.work = Work(self.folder / "work", None,
                         Path(os.environ["CERES_EXT_TRAIN"]))

    def table_problem(self, loss: str, classes: int) -> Problem:
        random = np.random.default_rng(0)
        features = random.standard_normal((200, 3))
        labels = np.clip(np.round(features[:, 0] + random.normal(1, 1, 200)),
                         0, classes - 1) + (loss == "gamma")
        path = self.folder / f"{loss}.csv"
        np.savetxt(path, np.column_stack([features, labels]), fmt="%.6g",
                   delimiter=",", header="a,b,c,y", comments="")
        return Problem(loss, Source(str(path), label_column="y"), loss, c=0.1)

    def test_all_solvers_minimize_the_same_objective(self) -> None:
        for loss, classes in (("logistic", 2), ("squared_hinge", 2),
                              ("softmax", 3), ("poisson", 5), ("tweedie", 5),
                              ("gamma", 5)):
            for intercept in (False, True):
                with self.subTest(loss=loss, intercept=intercept):
                    self.check_agreement(dataclasses.replace(
                        self.table_problem(loss, classes),
                        intercept=intercept))

    def test_l1_optima_agree_with_liblinear(self) -> None:
        for loss in ("logistic", "squared_hinge"):
            with self.subTest(loss=loss):
                self.check_agreement(dataclasses.replace(
                    self.table_problem(loss, 2), penalty="l1"),
                    ("liblinear-l1",))

    def test_l1_optima_agree_with_glmnet(self) -> None:
        try:
            glmnet.load()
        except BenchmarkError as error:
            self.skipTest(str(error))
        for penalty in ("l1", "path"):
            for intercept in (False, True):
                with self.subTest(penalty=penalty, intercept=intercept):
                    self.check_agreement(dataclasses.replace(
                        self.table_problem("logistic", 2), penalty=penalty,
                        intercept=intercept), ("glmnet",))

    def check_agreement(self, problem: Problem,
                        peers: tuple[str, ...] = ()) -> None:
        data = problem.load(self.work)
        objective = make_objective(problem, self.work)
        least = objective.minima(np.zeros(objective.shape))
        ours = trainer.train(self.work, problem.flags(self.work))
        self.assertAlmostEqual(objective.values(ours.weights)[-1],
                               ours.summary["objective"], delta=1e-12)
        self.assertAlmostEqual(objective.error(ours.weights, least), 0,
                               delta=1e-6)
        for peer in solvers.peers_for(problem, peers):
            errors = [
                objective.error(
                    solvers.prepare(variant, problem, *data)(1e-8)[1], least)
                for variant in solvers.variants(peer, objective)]
            self.assertAlmostEqual(min(errors), 0, delta=1e-6, msg=peer)

    def test_a_worker_is_cut_off_and_starts_again(self) -> None:
        problem = Problem("", Source("slow", recipe=synthetic.Recipe(
            2000, 20, spread=1000.0)))
        problem.load(self.work)
        with Worker(solvers.Variant("sag"), problem, self.work) as worker:
            self.assertIsNone(worker.fit(0.0, processor_limit=0.05))
            self.assertIsNone(worker.fit(0.0, wall_limit=0.05))
            self.assertIsNotNone(worker.fit(1e4))

    def run_tool(self, *flags: str) -> "subprocess.CompletedProcess[str]":
        return subprocess.run(
            [sys.executable, "-m", "peers", f"--work_dir={self.work.folder}",
             f"--train_binary={self.work.train_binary}", "--threads=1",
             *flags], capture_output=True, text=True, check=False)

    def test_tables_for_a_file_of_the_users(self) -> None:
        path = self.folder / "a|b <i>.svm"
        synthetic.write(synthetic.Recipe(300, 40, entries_per_row=4), path)
        result = self.run_tool(
            f"--data={path}", "--repeats=1", "--peers=liblinear-newton",
            "--suites=main,reading,threads,ablation")
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertEqual(result.stdout.count("\n| a\\|b \\<i\\>.svm | "), 4)
        self.assertRegex(result.stdout,
                         r"300 × 40 \| [\d.]+ \| [\d.]+ \| \*\*[\d.]+\*\*")
        self.assertNotIn("inaccurate", result.stdout)

    def test_stopping_early_wins_nothing(self) -> None:
        result = self.run_tool(
            "--problems=narrow-small", "--repeats=1",
            "--peers=liblinear-newton", "--train_flags=--max_iterations=1")
        self.assertIn("**inaccurate**", result.stdout)

    def test_a_capped_peer_gives_a_bound(self) -> None:
        path = self.folder / "slow.svm"
        synthetic.write(synthetic.Recipe(2000, 20, spread=1000.0), path)
        result = self.run_tool(f"--data={path}", "--repeats=1", "--peers=sag",
                               "--time_cap=0.05")
        self.assertRegex(result.stdout,
                         r"\| > 0\.0\d+ \| [\d.]+ \| \*\*> [\d.]+\*\*")

    def test_a_mistake_gets_one_line(self) -> None:
        result = self.run_tool(f"--data={self.folder}/absent")
        self.assertEqual(result.returncode, 1)
        self.assertRegex(result.stderr, r"\A.*no file .*absent\n\Z")


class NamesTest(unittest.TestCase):
    def test_problem_names(self) -> None:
        problem = catalog.find("a9a+intercept+c0.01")
        self.assertEqual((problem.intercept, problem.c), (True, 0.01))
        for name in ("a9b", "a9a+c0", "a9a+fast"):
            self.assertRaises(BenchmarkError, catalog.find, name)

    def test_numbers(self) -> None:
        self.assertEqual(
            [markdown.number(x) for x in (0.0012345, 9.996, 12345.0)],
            ["0.00123", "10.0", "12,300"])


if __name__ == "__main__":
    unittest.main()
