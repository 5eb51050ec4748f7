if(CERES_EXT_BUILD_TOOLS)
  ceres_ext_add_tests(tools_common_test
    ceres_ext_tools_common ceres_ext_tool_testing)
endif()
