# Configures the project where the only Ceres is a stand-in for version 2.0.
include(CMakePackageConfigHelpers)
set(root ${CMAKE_CURRENT_BINARY_DIR}/root)
file(WRITE ${root}/usr/lib/cmake/Ceres/CeresConfig.cmake "")
write_basic_package_version_file(
  ${root}/usr/lib/cmake/Ceres/CeresConfigVersion.cmake
  VERSION 2.0.0 COMPATIBILITY SameMajorVersion)
add_test(NAME Configure.NamesAnOlderCeres
  COMMAND ${CMAKE_COMMAND} -S ${PROJECT_SOURCE_DIR} -B build
    -G ${CMAKE_GENERATOR} -DCMAKE_FIND_ROOT_PATH=${root}
    -DCMAKE_FIND_ROOT_PATH_MODE_PACKAGE=ONLY)
set_tests_properties(Configure.NamesAnOlderCeres PROPERTIES
  PASS_REGULAR_EXPRESSION "needs Ceres 2.1 or later, but found only Ceres 2.0.0")

# Configures the project with a stand-in for Ceres in a conda environment, which
# has found the system's glog.
set(conda ${CMAKE_CURRENT_BINARY_DIR}/conda)
file(MAKE_DIRECTORY ${conda}/conda-meta)
file(WRITE ${conda}/lib/cmake/Ceres/CeresConfig.cmake "")
write_basic_package_version_file(
  ${conda}/lib/cmake/Ceres/CeresConfigVersion.cmake
  VERSION 2.2.0 COMPATIBILITY SameMajorVersion)
add_test(NAME Configure.RefusesMixedLibraries
  COMMAND ${CMAKE_COMMAND} -S ${PROJECT_SOURCE_DIR} -B mixed_build
    -G ${CMAKE_GENERATOR} -DCeres_DIR=${conda}/lib/cmake/Ceres
    -Dhwy_DIR=${hwy_DIR} -Dglog_DIR=/usr/lib/cmake/glog)
set_tests_properties(Configure.RefusesMixedLibraries PROPERTIES
  PASS_REGULAR_EXPRESSION "Ceres is from the conda environment")

# Usage: expect_pairing(NAME CERES_FOLDER GLOG_FOLDER OUTPUT)
function(expect_pairing name ceres glog output)
  add_test(NAME Configure.${name} COMMAND ${CMAKE_COMMAND} -DCeres_DIR=${ceres}
    -Dglog_DIR=${glog} -P ${CMAKE_CURRENT_SOURCE_DIR}/pairing.cmake)
  set_tests_properties(Configure.${name} PROPERTIES
    PASS_REGULAR_EXPRESSION ${output})
endfunction()
expect_pairing(RefusesCondaBelowTheSystem /usr/lib/cmake/Ceres ${conda}/lib
  "glog_DIR is from the conda environment")
expect_pairing(AcceptsOneEnvironment ${conda}/lib/cmake/Ceres ${conda}/lib
  Accepted)
expect_pairing(AcceptsTheUsersOwnCeres /usr/local/lib/cmake/Ceres ${conda}/lib
  Accepted)
