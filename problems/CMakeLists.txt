# A parent project that wants only the plugin need not have these packages.
if(PROJECT_IS_TOP_LEVEL OR CERES_EXT_BUILD_TOOLS)
  set(need REQUIRED)
else()
  set(need QUIET)
endif()
foreach(package LibArchive ZLIB Utf8proc nlohmann_json FastFloat)
  find_package(${package} ${need})
  if(NOT ${package}_FOUND)
    message(STATUS "CeresExt::problems is left out: ${package} was not found")
    return()
  endif()
endforeach()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(ceres_ext_problems STATIC ${sources})
add_library(CeresExt::problems ALIAS ceres_ext_problems)
set_target_properties(ceres_ext_problems PROPERTIES EXPORT_NAME problems)
if(NOT PROJECT_IS_TOP_LEVEL AND NOT CERES_EXT_INSTALL)
  set_target_properties(ceres_ext_problems PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
target_link_libraries(ceres_ext_problems
  PUBLIC ceres_ext
  PRIVATE hwy::hwy LibArchive::LibArchive ZLIB::ZLIB
          Utf8proc::Utf8proc
          $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>
          $<BUILD_INTERFACE:FastFloat::fast_float>)
