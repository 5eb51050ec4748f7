ceres_ext_add_tests(paper_test CeresExt::problems)
