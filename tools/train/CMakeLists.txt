find_package(nlohmann_json REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_executable(ceres_ext_train ${sources})
target_link_libraries(ceres_ext_train PRIVATE
  ceres_ext_tools_common ceres_ext_data_flags
  nlohmann_json::nlohmann_json)
if(MPI_CXX_FOUND)
  target_link_libraries(ceres_ext_train PRIVATE MPI::MPI_CXX)
  target_compile_definitions(ceres_ext_train PRIVATE CERES_EXT_TRAIN_WITH_MPI)
endif()
install(TARGETS ceres_ext_train)
