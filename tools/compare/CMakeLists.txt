find_package(nlohmann_json REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
list(FILTER sources EXCLUDE REGEX "/main\\.cc$")
add_library(ceres_ext_comparison STATIC ${sources})
target_link_libraries(ceres_ext_comparison
  PUBLIC ceres_ext_tools_common
  PRIVATE nlohmann_json::nlohmann_json)
# The solvers do the heavy work, so this is optimized for compile time.
target_compile_options(ceres_ext_comparison PRIVATE -O1)

add_executable(ceres_ext_compare main.cc)
target_link_libraries(ceres_ext_compare
  PRIVATE ceres_ext_comparison ceres_ext_data_flags)
install(TARGETS ceres_ext_compare)
