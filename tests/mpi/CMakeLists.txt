if(NOT MPI_CXX_FOUND)
  message(STATUS "MPI was not found, so its tests are left out")
  return()
endif()

add_executable(distributed_test distributed_test.cc)
target_link_libraries(distributed_test PRIVATE ceres_ext_testing MPI::MPI_CXX)
target_compile_options(distributed_test PRIVATE -O1)
set_target_properties(distributed_test PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
foreach(ranks 1 2 4)
  ceres_ext_add_mpi_test(Distributed.Ranks${ranks} ${ranks} distributed_test)
endforeach()
