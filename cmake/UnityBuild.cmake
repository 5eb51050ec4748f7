# Compiles the sources of each folder as one unit. Most files spend longer in
# the headers of Ceres, Eigen and GoogleTest than in their own code.

function(ceres_ext_join_sources_of_target target)
  get_target_property(sources ${target} SOURCES)
  get_target_property(base ${target} SOURCE_DIR)
  list(FILTER sources INCLUDE REGEX "\\.cc$")
  list(LENGTH sources count)
  if(count LESS 2)
    return()
  endif()
  set_target_properties(${target} PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  # A file of kernels includes itself once per instruction set. A library's
  # flags must reach only the programs that use their file.
  set(alone "^#include .hwy/foreach_target")
  get_target_property(type ${target} TYPE)
  if(type STREQUAL STATIC_LIBRARY)
    string(APPEND alone "|^DEFINE_")
  endif()
  foreach(source IN LISTS sources)
    cmake_path(ABSOLUTE_PATH source BASE_DIRECTORY ${base} NORMALIZE)
    if(NOT EXISTS ${source})
      continue()
    endif()
    file(STRINGS ${source} stands_alone REGEX "${alone}")
    if(NOT stands_alone)
      cmake_path(GET source PARENT_PATH folder)
      cmake_path(RELATIVE_PATH folder BASE_DIRECTORY ${PROJECT_SOURCE_DIR})
      # The subfolders of a test program are too small to be units.
      if(folder MATCHES "^tests/")
        set(folder tests)
      endif()
      string(MAKE_C_IDENTIFIER ${folder} group)
      set_source_files_properties(${source} TARGET_DIRECTORY ${target}
        PROPERTIES UNITY_GROUP ${group})
    endif()
  endforeach()
endfunction()

# Applies to the targets of `directory` and of all directories below it.
function(ceres_ext_join_sources directory)
  get_directory_property(targets DIRECTORY ${directory} BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    ceres_ext_join_sources_of_target(${target})
  endforeach()
  get_directory_property(children DIRECTORY ${directory} SUBDIRECTORIES)
  foreach(child IN LISTS children)
    ceres_ext_join_sources(${child})
  endforeach()
endfunction()
