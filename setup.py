"""Lets pip build the Python package, by way of CMake.

CMAKE_ARGS adds options, and CMAKE_BUILD_PARALLEL_LEVEL limits the compilers.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

TOP = Path(__file__).resolve().parent


class BuildWithCMake(build_ext):  # type: ignore[misc]
    def build_extension(self, extension: Extension) -> None:
        folder = Path(self.build_temp).resolve()
        subprocess.run(
            ["cmake", "-S", TOP, "-B", folder, "-DCERES_EXT_BUILD_PYTHON=ON",
             *(f"-DCERES_EXT_{part}=OFF" for part in
               ("BUILD_TOOLS", "BUILD_TESTS", "USE_MPI", "INSTALL")),
             f"-DPython_EXECUTABLE={sys.executable}",
             *shlex.split(os.getenv("CMAKE_ARGS", ""))], check=True)
        jobs = os.getenv("CMAKE_BUILD_PARALLEL_LEVEL") or os.cpu_count() or 1
        subprocess.run(["cmake", "--build", folder, "--parallel", str(jobs),
                        "--target", "ceres_ext_python_core"], check=True)
        module = Path(self.get_ext_fullpath(extension.name))
        module.parent.mkdir(parents=True, exist_ok=True)
        self.copy_file(str(folder / "python/ceres_ext" / module.name),
                       str(module))


setup(
    version=re.findall(r"project\(CeresExt VERSION (\S+)",
                       (TOP / "CMakeLists.txt").read_text())[0],
    package_dir={"": "python"},
    packages=["ceres_ext"],
    package_data={"ceres_ext": ["py.typed", "*.pyi"]},
    ext_modules=[Extension("ceres_ext._core", sources=[])],
    cmdclass={"build_ext": BuildWithCMake},
    # build/ is CMake's own.
    options={"build": {"build_base": "build-wheel"}},
)
