if(NOT TARGET ceres_ext_geometry)
  return()
endif()

add_executable(ceres_ext_array_benchmark main.cc cases.cc)
target_link_libraries(ceres_ext_array_benchmark
  PRIVATE ceres_ext_geometry ceres_ext_process gflags)
