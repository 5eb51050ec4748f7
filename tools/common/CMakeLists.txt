file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(ceres_ext_tools_common STATIC ${sources})
target_link_libraries(ceres_ext_tools_common PUBLIC CeresExt::problems gflags)
set_source_files_properties(tool.cc PROPERTIES
  COMPILE_DEFINITIONS CERES_EXT_TOOL_VERSION="${PROJECT_VERSION}")
