# The solvers do the heavy work, so all this is optimized for compile time.
add_compile_options(-O1)

add_library(ceres_ext_runs STATIC catalogue_runs.cc linear_runs.cc solver_spec.cc)
target_link_libraries(ceres_ext_runs
  PUBLIC CeresExt::compare ceres_ext_catalogue ceres_ext_tools_common)

add_executable(ceres_ext_compare main.cc solver_list.cc)
target_link_libraries(ceres_ext_compare
  PRIVATE ceres_ext_runs ceres_ext_data_flags)
install(TARGETS ceres_ext_compare)

add_library(ceres_ext_benchmarks OBJECT benchmarks/main.cc)
target_link_libraries(ceres_ext_benchmarks PUBLIC ceres_ext_runs)
foreach(name block geometry array)
  add_executable(ceres_ext_${name}_benchmark)
  target_link_libraries(ceres_ext_${name}_benchmark PRIVATE ceres_ext_benchmarks)
endforeach()

# With the hand-written loop compiled for this processor alone, which gives it
# the widest vectors. Eigen keeps the alignment of the libraries.
add_executable(ceres_ext_array_benchmark_native EXCLUDE_FROM_ALL
  ${PROJECT_SOURCE_DIR}/problems/catalogue/fits/by_hand.cc)
target_compile_options(ceres_ext_array_benchmark_native
  PRIVATE -O3 -march=native)
target_compile_definitions(ceres_ext_array_benchmark_native
  PRIVATE EIGEN_MAX_ALIGN_BYTES=16)
set_target_properties(ceres_ext_array_benchmark_native
  PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
target_link_libraries(ceres_ext_array_benchmark_native
  PRIVATE ceres_ext_benchmarks)
