if(NOT TARGET ceres_ext_geometry)
  return()
endif()

add_executable(ceres_ext_array_benchmark main.cc cases.cc)
target_link_libraries(ceres_ext_array_benchmark
  PRIVATE ceres_ext_geometry ceres_ext_process gflags)

# The same program for this processor alone, which gives the hand-written loop
# its widest vectors. Eigen keeps the alignment that the libraries were built
# with.
add_executable(ceres_ext_array_benchmark_native EXCLUDE_FROM_ALL
  main.cc cases.cc)
target_compile_options(ceres_ext_array_benchmark_native PRIVATE -march=native)
target_compile_definitions(ceres_ext_array_benchmark_native
  PRIVATE EIGEN_MAX_ALIGN_BYTES=16)
set_target_properties(ceres_ext_array_benchmark_native
  PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
target_link_libraries(ceres_ext_array_benchmark_native
  PRIVATE ceres_ext_geometry ceres_ext_process gflags)
