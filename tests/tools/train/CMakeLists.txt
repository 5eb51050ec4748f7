if(NOT CERES_EXT_BUILD_TOOLS)
  return()
endif()

ceres_ext_add_tests(train_test ceres_ext_tool_testing)
add_dependencies(train_test ceres_ext_train ceres_ext_predict ceres_ext_convert)
target_compile_definitions(train_test PRIVATE
  CERES_EXT_DOCS_DIR="${PROJECT_SOURCE_DIR}/docs")
if(MPI_CXX_FOUND)
  target_compile_definitions(train_test PRIVATE
    CERES_EXT_MPIEXEC="${MPIEXEC_EXECUTABLE}")
endif()
