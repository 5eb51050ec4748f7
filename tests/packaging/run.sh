#!/usr/bin/env bash
# Usage: run.sh WAY SOURCE_FOLDER BUILD_FOLDER
#
# Builds and runs a program outside the checkout, which gets CeresExt that way:
# install, debian_package, fetch_content, host_flags, first_release or
# second_release. It changes nothing on the system.
set -euo pipefail
way=$1 source=$2 build=$3

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
mkdir consumer
cp "$source"/examples/{one_word_change,linear_model,fit,compare_solvers}.cc \
  "$source/tests/packaging/host.cc" consumer
cp "$source/tests/packaging/consumer.cmake" consumer/CMakeLists.txt

fail() { echo "FAILED: $*" >&2; exit 1; }

need() {
  command -v "$1" > /dev/null || { echo "Skipped: $1 is missing."; exit 77; }
}

# Usage: expect PATTERN COMMAND...
expect() {
  local output
  output=$("${@:2}") || fail "${*:2}"
  grep -q -- "$1" <<< "$output" || fail "${*:2} did not print $1: $output"
}

configure() { cmake -S consumer -B out --log-level=WARNING "$@"; }

# The plugin must not need what only the readers and the tools do.
solve_with_plugin_alone() {
  configure -DCMAKE_DISABLE_FIND_PACKAGE_{LibArchive,ZLIB,Utf8proc}=ON \
    -DCMAKE_DISABLE_FIND_PACKAGE_{nlohmann_json,FastFloat,GTest,MPI}=ON \
    --no-warn-unused-cli "$@"
  cmake --build out --parallel 2
  expect 'm = 0.30, c = 0.10' out/one_word_change
}

configure_with_problems() { configure -U 'CMAKE_DISABLE_FIND_PACKAGE_*' "$@"; }

solve_with_problems() {
  cmake --build out --target linear_model
  expect 'intercept 0.5' out/linear_model
}

run_host() {
  cmake --build out --target host
  expect 'all right' out/host
}

# Usage: run_tools PREFIX
run_tools() {
  printf '1 1:2\n-1 1:-1\n1 1:1 2:1\n-1 2:3\n' > data.txt
  "$1/bin/ceres_ext_train" --data=data.txt --model=model.json
  "$1/bin/ceres_ext_predict" --data=data.txt --model=model.json --output=p.txt
  expect '^-1$' cat p.txt
  "$1/bin/ceres_ext_compare" --data=data.txt --solvers=auto --output=report
  [[ -s report/results.json ]] || fail "ceres_ext_compare wrote no results"
}

test_install() {
  cmake --install "$build" --prefix elsewhere > /dev/null
  mv elsewhere prefix
  [[ ! -e prefix/include/problems ]] || fail "problems/ is in include/"
  [[ -z $(find prefix -name internal) ]] || fail "internal headers are installed"
  solve_with_plugin_alone -DCMAKE_PREFIX_PATH="$PWD/prefix"
  cmake --build out --parallel 2 --target fit compare_solvers
  expect 'rows right' out/fit
  expect 'mine .* converged' out/compare_solvers

  # No installed header may need one that is not installed.
  find "$PWD/prefix/include" -name '*.h' ! -name 'mpi_*' \
    -printf '#include "%p"\n' > consumer/headers.cc
  configure_with_problems -DEXTRA_SOURCE=headers.cc
  solve_with_problems
  run_tools prefix
}

# Without optimization nothing is inlined, so the program and the libraries have
# the most functions in common.
test_host_flags() {
  cmake --install "$build" --prefix prefix > /dev/null
  find prefix -name '*.a' -exec nm --demangle {} + > symbols.txt
  ! grep -m 5 -E '\bEigen::| GOMP_' symbols.txt || fail "symbols are shared"

  local build_with
  for build_with in 'c++ -march=native -fno-rtti -ffast-math' \
    'c++ -fsanitize=address' 'clang++ -march=native -fno-rtti -fno-exceptions'; do
    need "${build_with%% *}"
    rm -rf out
    CXX=${build_with%% *} configure -DCMAKE_PREFIX_PATH="$PWD/prefix" \
      -DCMAKE_CXX_FLAGS="-O0 ${build_with#* }"
    run_host
  done
}

# Usage: run_examples_of COMMIT
#
# What was written against a release must build as it is.
run_examples_of() {
  need git
  local release=$1 header
  git -C "$source" archive --output="$PWD/release.tar" "$release" ||
    { echo "Skipped: the checkout lacks the history."; exit 77; }
  mkdir release
  tar -xf release.tar -C release
  cmake --install "$build" --prefix prefix > /dev/null
  (cd release && find ceres_ext problems -name '*.h' ! -path '*/internal/*') |
    while read -r header; do
      [[ -f prefix/include/$header ||
        -f prefix/include/ceres_ext_problems/$header ]] || fail "no $header"
    done
  cmake -S release/examples -B out --log-level=WARNING \
    -DCMAKE_PREFIX_PATH="$PWD/prefix"
  cmake --build out --parallel 2
  expect 'm = 0.30, c = 0.10' out/one_word_change
  expect 'NEWTON: slope 2.00, intercept -1.00' out/convex_term
  expect 'x = .1.00, -0.50' out/batched_sum
  expect 'a = -0.17, b = 1.00' out/stream
  expect 'intercept 0.5' out/linear_model
}

test_first_release() { run_examples_of 3eb3ba0; }

test_second_release() {
  run_examples_of cc608a6
  expect 'rows right' out/fit
  expect 'array.*2.0[0-9] 0.30 1.50 0.50' out/three_ways 1e5
  [[ ! -e out/icp ]] || expect 'turn 0.10 rad, shift .0.30, -0.20, 0.10' out/icp
}

test_debian_package() {
  need dpkg-shlibdeps
  need file
  cpack --config "$build/CPackConfig.cmake" -B package
  for dependency in libceres-dev libhwy-dev libarchive-dev; do
    expect $dependency dpkg-deb --field package/*.deb Depends
  done
  dpkg-deb --extract package/*.deb root
  configure -DCMAKE_PREFIX_PATH="$PWD/root/usr"
  solve_with_problems
  run_tools root/usr
}

test_fetch_content() {
  need git
  # A repository of the files as they are now, committed or not.
  unset "${!GIT_@}"
  git init --quiet --initial-branch=main repository
  cp -r "$source"/{CMakeLists.txt,cmake,ceres_ext,problems,tools,tests} repository
  git -C repository add .
  git -C repository -c user.name=test -c user.email= -c commit.gpgsign=false \
    commit --quiet --message=Snapshot

  solve_with_plugin_alone -DGIT_URL="file://$PWD/repository" \
    -DCMAKE_EXPORT_COMPILE_COMMANDS=ON \
    -DCMAKE_CXX_FLAGS='-ffast-math -fno-rtti -march=native'
  run_host
  expect '-O3.*/ceres_ext/' grep '"command"' out/compile_commands.json
  ! grep -- '\(-O3\|Eigen=\).*one_word_change' out/compile_commands.json ||
    fail "our flags reached the parent"

  # Compiling the kernels again would take long, and the other ways link them.
  configure_with_problems
  expect /problems/ cat out/compile_commands.json
  ! grep -E 'ceresext-src/(tools|tests)/' out/compile_commands.json ||
    fail "tools or tests are built"
}

"test_$way"
