add_library(ceres_ext_testing STATIC checks.cc logistic.cc rows.cc)
target_link_libraries(ceres_ext_testing PUBLIC ceres_ext_workloads GTest::gtest)
target_compile_options(ceres_ext_testing PRIVATE -O1)
