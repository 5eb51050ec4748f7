# These build programs of their own, with no sanitizer.
if(NOT CERES_EXT_INSTALL OR CMAKE_BUILD_TYPE STREQUAL Sanitize)
  return()
endif()

foreach(way install debian_package fetch_content host_flags first_release
    second_release)
  add_test(NAME Packaging.${way} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run.sh
    ${way} ${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR})
  # They are long, so they start first. Most write to the build folder.
  set_tests_properties(Packaging.${way} PROPERTIES
    SKIP_RETURN_CODE 77 TIMEOUT 1200 COST 60)
endforeach()
set_tests_properties(Packaging.install Packaging.debian_package
  Packaging.host_flags Packaging.first_release Packaging.second_release
  PROPERTIES RESOURCE_LOCK install_manifest)
