# Puts the package in python/ceres_ext/ of the build folder.

# A distribution's packages are for its own Python, which may not be first on
# PATH. pip names the interpreter itself.
if(NOT Python_EXECUTABLE AND NOT DEFINED ENV{VIRTUAL_ENV}
   AND EXISTS /usr/bin/python3)
  set(Python_EXECUTABLE /usr/bin/python3 CACHE FILEPATH "Python to build for")
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.10 CONFIG REQUIRED)
# CeresExt::fit has the model files only if this is there.
find_package(nlohmann_json REQUIRED)

set(package ${CMAKE_CURRENT_BINARY_DIR}/ceres_ext)
file(GLOB sources CONFIGURE_DEPENDS src/*.cc)
pybind11_add_module(ceres_ext_python_core MODULE NO_EXTRAS ${sources})
set_target_properties(ceres_ext_python_core PROPERTIES
  OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})
target_compile_definitions(ceres_ext_python_core PRIVATE
  CERES_EXT_VERSION="${PROJECT_VERSION}")
target_link_libraries(ceres_ext_python_core PRIVATE CeresExt::fit)
if(CMAKE_SYSTEM_NAME STREQUAL Linux)
  # Another module in the process may hold another copy of the libraries.
  target_link_options(ceres_ext_python_core PRIVATE LINKER:--exclude-libs,ALL)
endif()

file(GLOB files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/ceres_ext
  ceres_ext/*.py ceres_ext/*.pyi ceres_ext/py.typed)
set(copies)
foreach(file IN LISTS files)
  set(original ${CMAKE_CURRENT_SOURCE_DIR}/ceres_ext/${file})
  add_custom_command(OUTPUT ${package}/${file} DEPENDS ${original}
    COMMAND ${CMAKE_COMMAND} -E copy ${original} ${package}/${file} VERBATIM)
  list(APPEND copies ${package}/${file})
endforeach()
add_custom_target(ceres_ext_python ALL DEPENDS ${copies})
add_dependencies(ceres_ext_python ceres_ext_python_core)
