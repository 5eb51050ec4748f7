ceres_ext_add_tests(fit_test CeresExt::problems)
