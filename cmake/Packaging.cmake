# The rules for `cmake --install` and for CPack. Tools install themselves.

include(CMakePackageConfigHelpers)
set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/CeresExt)

function(ceres_ext_install_library target folder export include_folder)
  install(TARGETS ${target} EXPORT ${export}
    INCLUDES DESTINATION ${include_folder})
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/${folder}
    DESTINATION ${include_folder}
    FILES_MATCHING PATTERN *.h PATTERN internal EXCLUDE
    PATTERN catalogue EXCLUDE)
  install(EXPORT ${export} NAMESPACE CeresExt:: DESTINATION ${config_folder})
endfunction()

ceres_ext_install_library(ceres_ext ceres_ext CeresExtTargets
  ${CMAKE_INSTALL_INCLUDEDIR})
# "problems" is too common a name for the top of a shared include folder.
ceres_ext_install_library(ceres_ext_fit problems CeresExtFitTargets
  ${CMAKE_INSTALL_INCLUDEDIR}/ceres_ext_problems)
if(TARGET ceres_ext_problems)
  install(TARGETS ceres_ext_problems EXPORT CeresExtProblemsTargets)
  install(EXPORT CeresExtProblemsTargets NAMESPACE CeresExt::
    DESTINATION ${config_folder})
endif()
if(TARGET ceres_ext_comparison)
  install(TARGETS ceres_ext_comparison EXPORT CeresExtCompareTargets)
  install(EXPORT CeresExtCompareTargets NAMESPACE CeresExt::
    DESTINATION ${config_folder})
endif()

write_basic_package_version_file(CeresExtConfigVersion.cmake
  COMPATIBILITY SameMinorVersion)
install(FILES
  ${CMAKE_CURRENT_LIST_DIR}/CeresExtConfig.cmake
  ${CMAKE_CURRENT_LIST_DIR}/FindUtf8proc.cmake
  ${PROJECT_BINARY_DIR}/CeresExtConfigVersion.cmake
  DESTINATION ${config_folder})
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE RENAME copyright
  DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/ceres-ext)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_NAME ceres-ext)
  set(CPACK_PACKAGE_CONTACT "The ceres_ext authors")
  set(CPACK_PACKAGE_DESCRIPTION
    "Static libraries, headers, CMake files and command-line tools.")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
  # What programs need to link the static libraries. What the tools need to run
  # is read from the binaries.
  string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS "libceres-dev (>= 2.1)"
    libhwy-dev libarchive-dev zlib1g-dev libutf8proc-dev)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "gnuplot-nox | gnuplot")
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libopenmpi-dev, openmpi-bin")
  include(CPack)
endif()
