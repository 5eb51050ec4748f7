find_package(gflags REQUIRED)

# Each folder with a CMakeLists.txt is a tool or a library that tools share.
file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list IN LISTS lists)
  get_filename_component(folder ${list} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
