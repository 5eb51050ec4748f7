ceres_ext_add_tests(array_test ceres_ext_testing hwy::hwy)
