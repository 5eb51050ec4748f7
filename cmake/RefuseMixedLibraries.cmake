# An active conda environment puts its libraries ahead of the system's, so CMake
# can pair the system's Ceres with conda's glog. Such a build links, and then
# fails to load. The same goes for conda's Ceres with the system's libraries.

# Sets `origin` to the conda environment that holds `path`, to "the system", or
# to "" for a library of the user's own building.
function(ceres_ext_origin_of path origin)
  set(${origin} "" PARENT_SCOPE)
  if(NOT IS_ABSOLUTE "${path}")
    return()
  endif()
  set(folder "${path}")
  cmake_path(HAS_RELATIVE_PART folder has_parent)
  while(has_parent)
    if(IS_DIRECTORY "${folder}/conda-meta")
      set(${origin} "the conda environment ${folder}" PARENT_SCOPE)
      return()
    endif()
    cmake_path(GET folder PARENT_PATH folder)
    cmake_path(HAS_RELATIVE_PART folder has_parent)
  endwhile()
  if(path MATCHES "^(/usr)?/(lib(64)?|include|share)/")
    set(${origin} "the system" PARENT_SCOPE)
  endif()
endfunction()

# The arguments name variables that hold the paths of what has been found.
function(ceres_ext_refuse_mixed_libraries)
  ceres_ext_origin_of("${Ceres_DIR}" own)
  foreach(variable IN LISTS ARGN)
    ceres_ext_origin_of("${${variable}}" other)
    if(own AND other AND NOT own STREQUAL other)
      message(FATAL_ERROR
        "Libraries of two origins are mixed, and would not load together:\n"
        "  Ceres is from ${own}: ${Ceres_DIR}\n"
        "  ${variable} is from ${other}: ${${variable}}\n"
        "Install Ceres and the rest into one conda environment (conda-forge "
        "has ceres-solver and libhwy), or deactivate conda to use the "
        "system's. Then configure in a new build folder.")
    endif()
  endforeach()
endfunction()
