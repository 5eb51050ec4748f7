file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(ceres_ext_formulations STATIC ${sources})
target_link_libraries(ceres_ext_formulations PUBLIC ceres_ext_problems)
