if(NOT CERES_EXT_BUILD_TOOLS)
  return()
endif()

ceres_ext_add_tests(compare_test ceres_ext_comparison ceres_ext_tool_testing)
add_dependencies(compare_test ceres_ext_compare ceres_ext_train)
