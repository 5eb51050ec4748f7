"""The checkout keeps its layers, and the check sees each kind of breach."""

import tempfile
import unittest
from pathlib import Path

from check_layers import check


class LayersTest(unittest.TestCase):
    def test_includes_point_one_way(self) -> None:
        self.assertEqual(check(Path(__file__).resolve().parents[2]), [])

    def test_breaches_are_found(self) -> None:
        for path, included in (
                ("ceres_ext/solver.h", "ceres_ext/internal/base/eigen.h"),
                ("ceres_ext/internal/linear/a.h",
                 "ceres_ext/internal/step/b.h"),
                ("ceres_ext/internal/new/a.h", "ceres_ext/solver.h"),
                ("ceres_ext/solver.cc", "problems/dataset.h"),
                ("problems/internal/a.cc", "ceres_ext/internal/minimizer.h"),
                ("problems/fit/a.cc", "problems/io/read_dataset.h"),
                ("tools/train/a.cc", "problems/fit/internal/folds.h"),
                ("tools/common/a.cc", "tools/train/report.h")):
            with self.subTest(path), tempfile.TemporaryDirectory() as top:
                Path(top, path).parent.mkdir(parents=True)
                Path(top, path).write_text(f'#include "{included}"\n')
                self.assertEqual(len(check(Path(top))), 1)


if __name__ == "__main__":
    unittest.main()
