add_library(ceres_ext_start_up STATIC highway_targets.cc)
target_link_libraries(ceres_ext_start_up PRIVATE hwy::hwy)
