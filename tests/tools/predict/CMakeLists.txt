if(NOT CERES_EXT_BUILD_TOOLS)
  return()
endif()

ceres_ext_add_tests(predict_test ceres_ext_tool_testing)
add_dependencies(predict_test ceres_ext_train ceres_ext_predict)
