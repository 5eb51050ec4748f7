find_package(LibArchive REQUIRED)
find_package(nlohmann_json REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(ceres_ext_problems STATIC ${sources})
add_library(CeresExt::problems ALIAS ceres_ext_problems)
target_link_libraries(ceres_ext_problems
  PUBLIC ceres_ext
  PRIVATE OpenMP::OpenMP_CXX hwy::hwy LibArchive::LibArchive
          $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
