ceres_ext_add_tests(array_test ceres_ext_testing hwy::hwy)
set_source_files_properties(include_order_test.cc
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
