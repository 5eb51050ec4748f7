# The problems that ceres_ext_compare runs by name. None of this is installed.

# The tests of the plugin solve these too.
file(GLOB sources CONFIGURE_DEPENDS small/*.cc)
add_library(ceres_ext_small_problems STATIC ${sources})
target_link_libraries(ceres_ext_small_problems PUBLIC CeresExt::ceres_ext)
target_compile_options(ceres_ext_small_problems PRIVATE -O1)

file(GLOB sources CONFIGURE_DEPENDS *.cc files/*.cc fits/*.cc scenes/*.cc)
add_library(ceres_ext_catalogue STATIC ${sources})
target_link_libraries(ceres_ext_catalogue
  PUBLIC ceres_ext_small_problems
  PRIVATE CeresExt::problems)
# These are timed. In one large unit the compiler stops inlining, and Jets take
# half as long again as in a user's program.
set_source_files_properties(fits/by_hand.cc fits/models.cc scenes/bundles.cc
  scenes/pose_graphs.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

find_package(PNG QUIET)
find_package(nanoflann QUIET)
if(PNG_FOUND AND nanoflann_FOUND)
  target_link_libraries(ceres_ext_catalogue PRIVATE PNG::PNG nanoflann::nanoflann)
  target_compile_definitions(ceres_ext_catalogue
    PRIVATE CERES_EXT_HAS_SCANS_AND_IMAGES)
else()
  message(STATUS
    "The catalogue has no scans and images: they need libpng and nanoflann")
  set_source_files_properties(files/images.cc files/scans.cc fits/alignments.cc
    PROPERTIES HEADER_FILE_ONLY ON)
endif()
