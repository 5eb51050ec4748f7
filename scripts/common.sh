# What the scripts of this folder share. Sourcing it enters the checkout.
# shellcheck shell=bash

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

# Installs what a build of the whole project needs, and the packages given.
install_build_packages() {
  scripts/install_packages g++ cmake ninja-build libceres-dev libhwy-dev \
    libarchive-dev zlib1g-dev libutf8proc-dev nlohmann-json3-dev \
    libfast-float-dev libgflags-dev libbenchmark-dev \
    libpng-dev libnanoflann-dev libgtest-dev libgmock-dev \
    libopenmpi-dev openmpi-bin "$@"
}

# Installs what the Python package needs beside those, and the packages given.
# shellcheck disable=SC2120 # Not every script gives some.
install_python_packages() {
  scripts/install_packages python3-dev pybind11-dev python3-sklearn "$@"
}

# Usage: configure FOLDER [CMAKE_OPTION...]
configure() {
  # Unlike -G, the variable leaves an existing folder its generator.
  CMAKE_GENERATOR=Ninja cmake -S . --log-level=WARNING -B "$@"
}

# Usage: build FOLDER [TARGET...]
build() {
  cmake --build "$1" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}" \
    --target "${@:2}"
}

# Prints the comment at the top of the running script, and ends it.
usage() {
  sed -n '2,/^[^#]/s/^# \?//p' "scripts/$(basename "$0")"
  exit "$1"
}
