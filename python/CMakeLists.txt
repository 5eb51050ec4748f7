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

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cc)
add_library(ceres_ext_python_objects OBJECT ${sources})
set_target_properties(ceres_ext_python_objects PROPERTIES
  CXX_VISIBILITY_PRESET hidden)
target_compile_definitions(ceres_ext_python_objects PRIVATE
  CERES_EXT_VERSION="${PROJECT_VERSION}")
target_link_libraries(ceres_ext_python_objects PRIVATE
  CeresExt::fit hwy::hwy pybind11::module)

# The module takes our two archives as files, and so without the libraries that
# their targets bring: see src/standalone/README.md.
set(package ${CMAKE_CURRENT_BINARY_DIR}/ceres_ext)
Python_add_library(ceres_ext_python_core MODULE WITH_SOABI
  $<TARGET_OBJECTS:ceres_ext_python_objects>)
set_target_properties(ceres_ext_python_core PROPERTIES
  OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package} LINKER_LANGUAGE CXX)
foreach(library ceres_ext_fit ceres_ext)
  # With these flags, the linker can drop each function that is not reached.
  target_compile_options(${library} PRIVATE -ffunction-sections -fdata-sections)
  target_link_libraries(ceres_ext_python_core PRIVATE $<TARGET_FILE:${library}>)
  add_dependencies(ceres_ext_python_core ${library})
endforeach()
target_link_libraries(ceres_ext_python_core PRIVATE Threads::Threads)
if(APPLE)
  target_link_options(ceres_ext_python_core PRIVATE
    LINKER:-dead_strip,-exported_symbol,_PyInit__core)
else()
  target_link_options(ceres_ext_python_core PRIVATE LINKER:--gc-sections
    LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/src/exports.map)
endif()
if(SKBUILD)
  install(TARGETS ceres_ext_python_core LIBRARY DESTINATION ceres_ext
    COMPONENT python)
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
