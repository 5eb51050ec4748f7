# Loading shared libraries can take longer than a small fit. So the tools that
# users call in loops link the costliest ones statically, where the system has
# their archives: SuiteSparse and LAPACK below a static Ceres, and libarchive,
# which would bring libxml2 and ICU.

include(CheckCXXSourceCompiles)
include(CMakePushCheckState)

# Appends to `archives` those of the libraries that follow, where they exist.
function(ceres_ext_find_archives archives)
  foreach(name IN LISTS ARGN)
    find_library(CERES_EXT_ARCHIVE_${name} lib${name}.a)
    mark_as_advanced(CERES_EXT_ARCHIVE_${name})
    if(CERES_EXT_ARCHIVE_${name})
      list(APPEND ${archives} ${CERES_EXT_ARCHIVE_${name}})
    endif()
  endforeach()
  set(${archives} ${${archives}} PARENT_SCOPE)
endfunction()

# Adds archives, and the shared libraries that they need, to the lists below if
# a trial program links with them. PROBE makes the linker take what tools would.
function(ceres_ext_try_static check)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "PROBE" "ARCHIVES;SHARED;OTHERS")
  set(archives "")
  ceres_ext_find_archives(archives ${arg_ARCHIVES})
  list(TRANSFORM arg_SHARED PREPEND -l:)
  list(JOIN archives "," group)
  cmake_push_check_state(RESET)
  set(CMAKE_REQUIRED_QUIET ON)
  set(CMAKE_REQUIRED_LIBRARIES ${arg_PROBE}
    -Wl,--start-group,${group},--end-group ${arg_SHARED} ${arg_OTHERS})
  check_cxx_source_compiles("int main() {}" ${check})
  cmake_pop_check_state()
  if(${check} AND archives)
    set(fast_start_archives ${fast_start_archives} ${archives} PARENT_SCOPE)
    set(fast_start_shared ${fast_start_shared} ${arg_SHARED} PARENT_SCOPE)
  endif()
endfunction()

set(fast_start_archives "")
set(fast_start_shared "")
if(CERES_EXT_FAST_START AND CMAKE_SYSTEM_NAME STREQUAL Linux)
  get_target_property(ceres_type Ceres::ceres TYPE)
  if(ceres_type STREQUAL STATIC_LIBRARY)
    get_target_property(ceres_archive Ceres::ceres LOCATION)
    ceres_ext_try_static(CERES_EXT_LINKS_STATIC_LAPACK
      PROBE -Wl,--whole-archive,${ceres_archive},--no-whole-archive
      ARCHIVES spqr cholmod amd camd ccolamd colamd suitesparseconfig cxsparse
        lapack blas f77blas atlas
      SHARED libmetis.so.5 libgomp.so.1 libgfortran.so.5
      OTHERS glog::glog gflags Threads::Threads)
    if(CERES_EXT_LINKS_STATIC_LAPACK)
      list(PREPEND fast_start_archives ${ceres_archive})
    endif()
  endif()
  set(readers format_tar format_zip_streamable filter_bzip2 filter_lz4
    filter_xz filter_zstd)
  list(JOIN readers ",-u,archive_read_support_" readers)
  ceres_ext_try_static(CERES_EXT_LINKS_STATIC_LIBARCHIVE
    PROBE -Wl,-u,archive_read_support_${readers}
    ARCHIVES archive
    SHARED libnettle.so.8 libzstd.so.1 liblz4.so.1 libbz2.so.1 liblzma.so.5
      libz.so.1)
endif()

# Call it after the target's other libraries. The group then resolves symbols
# before the shared libraries that CMake appends, and the linker drops those.
function(ceres_ext_start_fast target)
  if(NOT fast_start_archives)
    return()
  endif()
  set(group $<TARGET_FILE:ceres_ext_problems> $<TARGET_FILE:ceres_ext>
    $<TARGET_FILE:ceres_ext_start_up> ${fast_start_archives})
  list(JOIN group "," group)
  target_link_options(${target} PRIVATE LINKER:--as-needed)
  target_link_libraries(${target} PRIVATE ceres_ext_start_up
    "-Wl,--start-group,${group},--end-group" ${fast_start_shared})
endfunction()
