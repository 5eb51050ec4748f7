# The tests solve the same problems at a smaller size.
add_library(ceres_ext_workloads STATIC workloads.cc)
target_link_libraries(ceres_ext_workloads PUBLIC CeresExt::ceres_ext)

add_library(ceres_ext_process STATIC process.cc)
target_include_directories(ceres_ext_process PUBLIC ${PROJECT_SOURCE_DIR})

add_executable(ceres_ext_block_benchmark main.cc measure.cc)
target_link_libraries(ceres_ext_block_benchmark
  PRIVATE ceres_ext_workloads ceres_ext_process gflags)
