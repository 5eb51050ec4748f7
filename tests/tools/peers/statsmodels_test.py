"""Tables of coefficients against statsmodels, on real data."""

import io
import os
import subprocess
import sys
import unittest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm

DATA = Path(os.environ.get("CERES_EXT_DATA_DIR", ""))


def design(table: pd.DataFrame) -> pd.DataFrame:
    """Missing numbers get the mean, and missing text is the first level."""
    filled = table.fillna(table.mean(numeric_only=True)).fillna("")
    matrix = pd.get_dummies(filled, prefix_sep="=", drop_first=True,
                            dtype=float)
    matrix.insert(0, "(intercept)", 1.0)
    return matrix


def our_table(file: str, label: str, *flags: str) -> pd.DataFrame:
    run = subprocess.run(
        [os.environ["CERES_EXT_TRAIN"], f"--data={DATA / file}",
         f"--label_column={label}", "--lambda=0", "--coefficients=-", *flags],
        capture_output=True, text=True, check=True)
    return pd.read_csv(io.StringIO(run.stdout), index_col="name")


class CoefficientsTest(unittest.TestCase):
    def compare(self, ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
        self.assertEqual(sorted(ours.index), sorted(theirs.index))
        for column in theirs:
            np.testing.assert_allclose(
                ours[column][theirs.index], theirs[column], rtol=2e-5,
                atol=1e-9 * (column == "p_value"), err_msg=column)

    def check_glm(self, file: str, label: str, loss: str, family: Any,
                  *flags: str, **options: Any) -> None:
        """`options` name the columns that GLM takes beside the design."""
        table = pd.read_csv(DATA / file, sep=None, engine="python")
        table = table.dropna(subset=[label])
        extra = {key: table.pop(name) for key, name in options.items()}
        y = table.pop(label)
        if loss == "logistic":
            y = (y == y.max()).astype(float)
        model = sm.GLM(y, design(table), family, **extra)
        for robust in (False, True):
            with self.subTest(file=file, loss=loss, robust=robust):
                fit = model.fit(
                    tol=1e-13, cov_type="HC0" if robust else "nonrobust",
                    use_t=not robust and loss not in ("logistic", "poisson"))
                self.compare(
                    our_table(file, label, f"--loss={loss}",
                              f"--robust_errors={robust}", *flags),
                    pd.DataFrame({
                        "estimate": fit.params, "std_error": fit.bse,
                        "statistic": fit.tvalues, "p_value": fit.pvalues,
                        "ci_low": fit.conf_int()[0],
                        "ci_high": fit.conf_int()[1]}))

    def test_randhie(self) -> None:
        for loss, family in (("poisson", sm.families.Poisson()),
                             ("tweedie", sm.families.Tweedie(var_power=1.5)),
                             ("squared", sm.families.Gaussian())):
            self.check_glm("randhie.csv", "mdvis", loss, family)
        self.check_glm("randhie.csv", "mdvis", "poisson",
                       sm.families.Poisson(), "--offset_column=lpi",
                       offset="lpi")

    def test_bank(self) -> None:
        self.check_glm("bank.csv", "y", "logistic", sm.families.Binomial())
        self.check_glm("bank.csv", "age", "gamma",
                       sm.families.Gamma(sm.families.links.Log()))

    def test_penguins(self) -> None:
        self.check_glm("penguins.csv", "sex", "logistic",
                       sm.families.Binomial())
        self.check_glm("penguins.csv", "body_mass_g", "squared",
                       sm.families.Gaussian())


if __name__ == "__main__":
    if "CERES_EXT_DATA_DIR" not in os.environ:
        sys.exit("CERES_EXT_DATA_DIR is not set")
    unittest.main()
