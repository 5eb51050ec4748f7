# find_package(CeresExt) gives CeresExt::ceres_ext, CeresExt::fit,
# CeresExt::compare and, if its libraries are installed, CeresExt::problems. Ask
# for the component `problems` to insist.

include(CMakeFindDependencyMacro)
find_dependency(Ceres 2.1)
find_dependency(Threads)
find_dependency(hwy)
include(${CMAKE_CURRENT_LIST_DIR}/CeresExtTargets.cmake)
set(CeresExt_ceres_ext_FOUND TRUE)
include(${CMAKE_CURRENT_LIST_DIR}/CeresExtFitTargets.cmake)
set(CeresExt_fit_FOUND TRUE)
include(${CMAKE_CURRENT_LIST_DIR}/CeresExtCompareTargets.cmake OPTIONAL)
if(TARGET CeresExt::compare)
  set(CeresExt_compare_FOUND TRUE)
endif()

find_package(LibArchive QUIET)
find_package(ZLIB QUIET)
list(PREPEND CMAKE_MODULE_PATH ${CMAKE_CURRENT_LIST_DIR})
find_package(Utf8proc QUIET)
list(POP_FRONT CMAKE_MODULE_PATH)
if(LibArchive_FOUND AND ZLIB_FOUND AND Utf8proc_FOUND)
  include(${CMAKE_CURRENT_LIST_DIR}/CeresExtProblemsTargets.cmake OPTIONAL)
endif()
if(TARGET CeresExt::problems)
  set(CeresExt_problems_FOUND TRUE)
endif()

foreach(_ceres_ext_component IN LISTS CeresExt_FIND_COMPONENTS)
  if(CeresExt_FIND_REQUIRED_${_ceres_ext_component}
     AND NOT CeresExt_${_ceres_ext_component}_FOUND)
    set(CeresExt_FOUND FALSE)
    string(CONCAT CeresExt_NOT_FOUND_MESSAGE
      "The component ${_ceres_ext_component} is not available. There are "
      "ceres_ext, fit, compare, and problems, which needs libarchive, zlib "
      "and utf8proc.")
  endif()
endforeach()
unset(_ceres_ext_component)
