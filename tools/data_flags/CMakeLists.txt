add_library(ceres_ext_data_flags STATIC data_flags.cc)
target_link_libraries(ceres_ext_data_flags PUBLIC CeresExt::problems gflags)
