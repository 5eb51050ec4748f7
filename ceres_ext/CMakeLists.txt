file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
list(FILTER sources EXCLUDE REGEX "/internal/compare/[^/]*$")
add_library(ceres_ext STATIC ${sources})
add_library(CeresExt::ceres_ext ALIAS ceres_ext)
set_source_files_properties(internal/base/log_warning.cc
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_compile_features(ceres_ext PUBLIC cxx_std_17)
# Position-independent code would otherwise inline few of its own functions.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  target_compile_options(ceres_ext PRIVATE -fno-semantic-interposition)
endif()
target_include_directories(ceres_ext PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_link_libraries(ceres_ext
  PUBLIC Ceres::ceres
  PRIVATE Threads::Threads hwy::hwy)

add_subdirectory(internal/compare)
