#!/usr/bin/env bash
# Usage: pip.sh SOURCE_FOLDER PYTHON
#
# Makes an sdist, and a git repository of its files. Installs the package from
# that URL and from a wheel, each in a virtual environment over the system's
# packages. Exits with 77 if PYTHON lacks the build back end.
set -euo pipefail
source=$1 python=$2

if ! "$python" -c 'from scikit_build_core import __version__ as version
assert [int(n) for n in version.split(".")[:2]] >= [0, 11]' 2> /dev/null; then
  echo "Skipped: $python has no scikit-build-core of version 0.11 or later."
  exit 77
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH "${!GIT_@}" "${!PIP_@}"
export PIP_CONFIG_FILE=/dev/null PIP_NO_INDEX=1 PIP_CACHE_DIR=$scratch/cache

(cd "$source" && "$python" -B -c 'import sys, scikit_build_core.build as backend
backend.build_sdist(sys.argv[1])' "$scratch")
git init --quiet --initial-branch=main repository
tar --extract --strip-components=1 --directory=repository -f ceres_ext-*.gz
git -C repository add .
git -C repository -c user.name=test -c user.email= -c commit.gpgsign=false \
  commit --quiet --message=Snapshot

# The package must not need what only the readers and the tools do. The flags
# shorten the build.
CMAKE_ARGS=$(echo -DCMAKE_CXX_FLAGS_RELEASE="'-O0 -DHWY_COMPILE_ONLY_STATIC'" \
  -DCMAKE_DISABLE_FIND_PACKAGE_{LibArchive,ZLIB,Utf8proc,FastFloat,GTest,MPI}=ON)
export CMAKE_ARGS

# Usage: install_and_fit ENVIRONMENT PIP_ARGUMENT...
install_and_fit() {
  "$python" -m venv --system-site-packages --without-pip "$1"
  "$1/bin/python" -m pip install --quiet "${@:2}"
  "$1/bin/python" - "$scratch/$1" << 'END'
import pathlib, sys
import ceres_ext
package = pathlib.Path(ceres_ext.__file__).parent
assert package.is_relative_to(sys.argv[1]), package
assert (package / "py.typed").exists() and (package / "_core.pyi").exists()
model = ceres_ext.LogisticRegression().fit([[0.0], [1.0], [4.0]], [0, 0, 1])
ceres_ext.save_model(model, "model.json")
assert list(ceres_ext.load_model("model.json").predict([[-1], [9]])) == [0, 1]
END
}

# pip keeps the wheel that it builds from a commit, which saves a second build.
install_and_fit from_git --no-build-isolation \
  "git+file://$scratch/repository@$(git -C repository rev-parse HEAD)"
rm -rf repository
install_and_fit from_wheel "$(find cache -name 'ceres_ext-*.whl')"

# The flags above left only the narrowest kernels.
from_wheel/bin/python -B -m pytest -q -p no:cacheprovider \
  "$source/tests/python/module_test.py" -k 'not widest_kernels'
