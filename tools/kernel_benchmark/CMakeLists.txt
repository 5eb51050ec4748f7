find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  message(STATUS "ceres_ext_kernel_benchmark is left out: no Google Benchmark")
  return()
endif()

add_executable(ceres_ext_kernel_benchmark bandwidth.cc main.cc shapes.cc)
target_link_libraries(ceres_ext_kernel_benchmark
  PRIVATE CeresExt::problems benchmark::benchmark hwy::hwy)
