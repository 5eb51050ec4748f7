ceres_ext_add_tests(linear_model_test CeresExt::problems hwy::hwy)
