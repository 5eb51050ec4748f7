# Real scans, images, pose graphs and bundles, as Ceres problems.
find_package(PNG QUIET)
find_package(nanoflann QUIET)
if(NOT PNG_FOUND OR NOT nanoflann_FOUND)
  message(STATUS "The geometry benchmark is left out: it needs libpng and nanoflann")
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(ceres_ext_geometry STATIC ${sources})
# In one large unit the compiler stops inlining, and Jets take half as long again
# as in a user's program.
set_source_files_properties(alignment_jobs.cc mapping_jobs.cc
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(ceres_ext_geometry
  PUBLIC CeresExt::ceres_ext
  PRIVATE PNG::PNG nanoflann::nanoflann)
