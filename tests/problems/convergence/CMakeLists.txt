ceres_ext_add_tests(convergence_test CeresExt::fit)
