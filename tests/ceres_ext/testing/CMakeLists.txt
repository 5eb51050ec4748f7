add_library(ceres_ext_testing STATIC checks.cc logistic.cc rows.cc workloads.cc)
target_link_libraries(ceres_ext_testing PUBLIC CeresExt::ceres_ext GTest::gtest)
target_compile_options(ceres_ext_testing PRIVATE -O1)
