# Flags for the targets of this project. None reaches a parent project.

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# Kernels choose their instruction set at run time, and Highway does not compile
# for every fixed one. So flags such as -march=native stop at this folder.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  set(instruction_set "-m(arch=|avx|fma)[^ ]*")
  string(TOUPPER "${CMAKE_BUILD_TYPE}" build_type)
  foreach(flags CMAKE_CXX_FLAGS CMAKE_CXX_FLAGS_${build_type})
    string(REGEX REPLACE "(^| )${instruction_set}" "" ${flags} "${${flags}}")
  endforeach()
  get_directory_property(inherited COMPILE_OPTIONS)
  string(REGEX REPLACE "(^|[;:])-m(arch=|avx|fma)[^ ;>]*" "\\1" inherited
    "${inherited}")
  set_directory_properties(PROPERTIES COMPILE_OPTIONS "${inherited}")
endif()

# `#pragma omp simd` lets a loop be vectorised, and needs no OpenMP library.
add_compile_options(-Wall -Wextra -fopenmp-simd)
if(CERES_EXT_WERROR)
  add_compile_options(-Werror)
endif()

# These undo flags of a parent. NaN marks a failed evaluation, and exceptions
# must pass through a solve. Users' subclasses may need our type information.
add_compile_options(-fno-fast-math -fexceptions
  $<$<COMPILE_LANGUAGE:CXX>:-frtti>)

# Eigen aligns and frees memory in ways that depend on compiler flags, and the
# linker keeps one copy of each template function. Under another name, ours are
# never exchanged with a program's. So no Eigen object may be passed to or from
# Ceres or a user. Eigen's threading would make results depend on thread counts.
add_compile_definitions(Eigen=CeresExtEigen EIGEN_DONT_PARALLELIZE)

# Unless it is inlined, std::isfinite is likewise exchanged with a program's,
# which -ffast-math makes always true.
if(NOT PROJECT_IS_TOP_LEVEL)
  if(CMAKE_CXX_FLAGS MATCHES "(^| )-O0")
    add_compile_options(-O1)
  else()
    add_compile_options("$<$<CONFIG:Debug>:-O1>")
  endif()
endif()

# A parent that chooses neither a build type nor an -O flag still gets a fast
# solver.
if(NOT CMAKE_CXX_FLAGS MATCHES "(^| )-O")
  add_compile_options("$<$<CONFIG:>:-O3;-DNDEBUG>")
endif()

# The build type of `scripts/test --sanitize`. Assertions stay on.
set(CERES_EXT_SANITIZERS -fsanitize=address,undefined -fno-sanitize-recover=all)
if(CMAKE_BUILD_TYPE STREQUAL Sanitize)
  add_compile_options(-O1 -g1 -fno-omit-frame-pointer ${CERES_EXT_SANITIZERS})
  add_link_options(${CERES_EXT_SANITIZERS})
endif()
