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
