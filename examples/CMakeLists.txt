# Builds inside the checkout, or on its own against an installed CeresExt.
cmake_minimum_required(VERSION 3.21)
project(CeresExtExamples LANGUAGES C CXX)
if(PROJECT_IS_TOP_LEVEL)
  find_package(CeresExt REQUIRED COMPONENTS problems)
  find_package(MPI COMPONENTS CXX)
endif()
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

foreach(name one_word_change three_ways convex_term likelihood batched_sum
    stream bundle_adjustment pose_graph)
  add_executable(${name} ${name}.cc)
  target_link_libraries(${name} PRIVATE CeresExt::ceres_ext)
endforeach()

find_package(nanoflann QUIET)
if(nanoflann_FOUND)
  add_executable(icp icp.cc)
  target_link_libraries(icp PRIVATE CeresExt::ceres_ext nanoflann::nanoflann)
endif()

add_executable(compare_solvers compare_solvers.cc)
target_link_libraries(compare_solvers PRIVATE CeresExt::compare)

add_executable(fit fit.cc)
target_link_libraries(fit PRIVATE CeresExt::fit)

add_executable(linear_model linear_model.cc)
target_link_libraries(linear_model PRIVATE CeresExt::problems)

if(MPI_CXX_FOUND)
  add_executable(distributed distributed.cc)
  target_link_libraries(distributed PRIVATE CeresExt::ceres_ext MPI::MPI_CXX)
endif()
