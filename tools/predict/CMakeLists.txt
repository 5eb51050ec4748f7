file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_executable(ceres_ext_predict ${sources})
target_link_libraries(ceres_ext_predict PRIVATE
  ceres_ext_tools_common ceres_ext_data_flags)
install(TARGETS ceres_ext_predict)
