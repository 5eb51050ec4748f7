if(NOT CERES_EXT_BUILD_TOOLS)
  return()
endif()

ceres_ext_add_tests(formulations_test ceres_ext_formulations)
