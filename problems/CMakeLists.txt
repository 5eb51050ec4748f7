# CeresExt::fit has the losses, the fitting API and the models, and links only
# what the plugin does. CeresExt::problems adds the data readers.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS
  RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc)
set(fit_sources ${sources})
list(FILTER fit_sources EXCLUDE REGEX "^(io|catalogue)/")
list(FILTER sources INCLUDE REGEX "^io/")
# Model files take a header-only library, at build time.
find_package(nlohmann_json QUIET)
if(NOT nlohmann_json_FOUND)
  list(REMOVE_ITEM fit_sources
    input_schema_json.cc model/json_format.cc model/model_file.cc)
endif()

function(ceres_ext_add_problems_library name)
  add_library(ceres_ext_${name} STATIC ${ARGN})
  add_library(CeresExt::${name} ALIAS ceres_ext_${name})
  set_target_properties(ceres_ext_${name} PROPERTIES EXPORT_NAME ${name})
  if(NOT PROJECT_IS_TOP_LEVEL AND NOT CERES_EXT_INSTALL)
    set_target_properties(ceres_ext_${name} PROPERTIES EXCLUDE_FROM_ALL ON)
  endif()
endfunction()

ceres_ext_add_problems_library(fit ${fit_sources})
target_link_libraries(ceres_ext_fit PUBLIC ceres_ext PRIVATE hwy::hwy
  $<BUILD_INTERFACE:$<TARGET_NAME_IF_EXISTS:nlohmann_json::nlohmann_json>>)

# The Python package, and a parent project that wants only the plugin, need not
# have these packages.
if(CERES_EXT_BUILD_TOOLS OR (PROJECT_IS_TOP_LEVEL AND NOT CERES_EXT_BUILD_PYTHON))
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

# The archive is complete, for those who link it without CMake.
ceres_ext_add_problems_library(problems ${sources}
  $<TARGET_OBJECTS:ceres_ext_fit>)
target_link_libraries(ceres_ext_problems
  PUBLIC ceres_ext_fit
  PRIVATE hwy::hwy LibArchive::LibArchive ZLIB::ZLIB
          Utf8proc::Utf8proc
          $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>
          $<BUILD_INTERFACE:FastFloat::fast_float>)
# In conda, iconv is not part of libc.
find_package(Iconv REQUIRED)
if(NOT Iconv_IS_BUILT_IN)
  target_link_libraries(ceres_ext_problems PRIVATE ${Iconv_LIBRARIES})
endif()

if(CERES_EXT_BUILD_TOOLS)
  add_subdirectory(catalogue)
endif()
