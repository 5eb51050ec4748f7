ceres_ext_add_tests(start_up_test ceres_ext_start_up hwy::hwy ${CMAKE_DL_LIBS})
target_compile_definitions(start_up_test PRIVATE
  CERES_EXT_HIGHWAY_LIBRARY="$<TARGET_FILE:hwy::hwy>")
