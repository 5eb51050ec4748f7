# CeresExt::compare. It takes a header-only library, at build time.
find_package(nlohmann_json QUIET)
if(NOT nlohmann_json_FOUND)
  message(STATUS "CeresExt::compare is left out: nlohmann_json was not found")
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(ceres_ext_comparison STATIC ${sources})
add_library(CeresExt::compare ALIAS ceres_ext_comparison)
set_target_properties(ceres_ext_comparison PROPERTIES EXPORT_NAME compare)
if(NOT PROJECT_IS_TOP_LEVEL AND NOT CERES_EXT_INSTALL)
  set_target_properties(ceres_ext_comparison PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
target_link_libraries(ceres_ext_comparison
  PUBLIC ceres_ext
  PRIVATE $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
# The solvers do the heavy work, so all but SVRG is optimized for compile time.
target_compile_options(ceres_ext_comparison PRIVATE -O1)
set_source_files_properties(svrg.cc PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS -O3)
