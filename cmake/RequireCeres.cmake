# Finds Ceres, and says what to do if only an older one is installed.

find_package(Ceres 2.1 QUIET)
if(NOT Ceres_FOUND)
  set(versions ${Ceres_CONSIDERED_VERSIONS})
  list(SORT versions COMPARE NATURAL)
  list(POP_BACK versions newest)
  if(newest MATCHES "^[0-9]" AND newest VERSION_LESS 2.1)
    message(FATAL_ERROR
      "ceres_ext needs Ceres 2.1 or later, but found only Ceres ${newest}. "
      "Debian 12 and Ubuntu 24.04 have a recent enough one. "
      "On an older system, install Ceres from source and configure with "
      "-DCMAKE_PREFIX_PATH=PREFIX.")
  endif()
  # CMake's own message names any other cause.
  find_package(Ceres 2.1 REQUIRED)
endif()
