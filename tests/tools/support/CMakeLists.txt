if(NOT CERES_EXT_BUILD_TOOLS)
  return()
endif()
find_package(nlohmann_json REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(ceres_ext_tool_testing STATIC ${sources})
target_include_directories(ceres_ext_tool_testing PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(ceres_ext_tool_testing
  PUBLIC GTest::gtest nlohmann_json::nlohmann_json)
target_compile_options(ceres_ext_tool_testing PRIVATE -O1)
set_source_files_properties(tool_test.cc PROPERTIES
  COMPILE_DEFINITIONS CERES_EXT_BIN_DIR="${PROJECT_BINARY_DIR}/bin")
