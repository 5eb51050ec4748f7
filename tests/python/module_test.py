"""The compiled module leaves the process that loads it as it was."""

import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ceres_ext import _core

pytestmark = pytest.mark.skipif(sys.platform != "linux",
                                reason="reads ELF files and /proc")

RUNTIME = r"(ld-linux|lib(c|m|dl|pthread|gcc_s|stdc\+\+)[.-])"


def output(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"there is no {command[0]}")
    return subprocess.run(command, check=True, stdout=subprocess.PIPE,
                          text=True).stdout


def test_exports_only_its_entry_point():
    symbols = output("nm", "--dynamic", "--defined-only", _core.__file__)
    assert [line.split()[-1] for line in symbols.splitlines()] == [
        "PyInit__core"]


def test_needs_only_python_and_the_runtime_of_cpp():
    needed = re.findall(r"NEEDED.*\[(.*)\]",
                        output("readelf", "--dynamic", _core.__file__))
    assert needed
    assert [name for name in needed if not re.match(RUNTIME, name)] == []
    # Symbols of the runtime have a version after an @.
    symbols = output("nm", "--dynamic", "--undefined-only", "--demangle",
                     _core.__file__)
    assert re.findall(r" U (?!_?Py)([^@\n]*)$", symbols, re.MULTILINE) == []


def test_loads_no_library_and_not_even_numpy():
    loaded = output(sys.executable, "-c", f"""if True:
        import importlib.util, sys
        def libraries():
            return {{line.split("/")[-1] for line in open("/proc/self/maps")
                    if ".so" in line}}
        spec = importlib.util.spec_from_file_location("_core",
                                                      {_core.__file__!r})
        before = libraries()
        spec.loader.exec_module(importlib.util.module_from_spec(spec))
        assert "numpy" not in sys.modules
        print(*libraries() - before)""").split()
    assert [name for name in loaded if not re.match(RUNTIME, name)] == [
        Path(_core.__file__).name]


def test_numpy_is_right_and_a_fit_runs_if_we_are_imported_first():
    rank, slope = output(sys.executable, "-c", """if True:
        import ceres_ext, numpy as np
        X = np.random.default_rng(3).normal(size=(50, 4))
        print(np.linalg.matrix_rank(np.c_[X, 2 * X]),
              ceres_ext.Ridge(1e-9).fit(X, 7 * X[:, 0]).coef_[0])""").split()
    assert (int(rank), float(slope)) == (4, pytest.approx(7))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="is about x86")
def test_chooses_the_widest_kernels():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    if not {"avx2", "fma", "bmi2", "aes", "pclmulqdq"} <= flags:
        pytest.skip("the processor has no AVX2")
    is_wide = {f"avx512{part}" for part in "f cd vl dq bw".split()} <= flags
    assert _core.instruction_set == ("AVX3" if is_wide else "AVX2")
