if(NOT CERES_EXT_BUILD_TOOLS)
  return()
endif()

ceres_ext_add_tests(compare_test
  CeresExt::compare ceres_ext_catalogue ceres_ext_tool_testing)
add_dependencies(compare_test ceres_ext_compare ceres_ext_train
  ceres_ext_block_benchmark ceres_ext_geometry_benchmark
  ceres_ext_array_benchmark)
