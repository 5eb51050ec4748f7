# Real scans, images, pose graphs and bundles, as Ceres problems.
find_package(PNG QUIET)
find_package(nanoflann QUIET)
if(NOT PNG_FOUND OR NOT nanoflann_FOUND)
  message(STATUS "The geometry benchmark is left out: it needs libpng and nanoflann")
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(ceres_ext_geometry STATIC ${sources})
target_link_libraries(ceres_ext_geometry
  PUBLIC CeresExt::ceres_ext
  PRIVATE PNG::PNG nanoflann::nanoflann)
