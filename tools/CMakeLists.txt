find_package(gflags REQUIRED)

# Each folder with a CMakeLists.txt is a tool or a library that tools share.
file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list IN LISTS lists)
  get_filename_component(folder ${list} DIRECTORY)
  add_subdirectory(${folder})
endforeach()

# All of the above, and the libraries, but no tests.
add_custom_target(ceres_ext_tools)
add_dependencies(ceres_ext_tools ceres_ext_problems)
get_directory_property(folders SUBDIRECTORIES)
foreach(folder IN LISTS folders)
  get_directory_property(targets DIRECTORY ${folder} BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(is_on_demand ${target} EXCLUDE_FROM_ALL)
    if(NOT is_on_demand)
      add_dependencies(ceres_ext_tools ${target})
    endif()
  endforeach()
endforeach()
