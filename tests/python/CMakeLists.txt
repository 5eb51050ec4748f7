# Python cannot load a module with sanitizers unless it was built with them.
if(NOT CERES_EXT_BUILD_PYTHON OR CMAKE_BUILD_TYPE STREQUAL Sanitize)
  return()
endif()
find_package(Python REQUIRED COMPONENTS Interpreter)

set(environment PYTHONPATH=${PROJECT_BINARY_DIR}/python
  PYTHONDONTWRITEBYTECODE=1 CERES_EXT_BIN=${PROJECT_BINARY_DIR}/bin)
file(GLOB files CONFIGURE_DEPENDS *_test.py)
foreach(file IN LISTS files)
  cmake_path(GET file STEM name)
  add_test(NAME Python.${name}
    COMMAND ${Python_EXECUTABLE} -m pytest -q -rs -p no:cacheprovider ${file})
  set_tests_properties(Python.${name} PROPERTIES
    ENVIRONMENT "${environment}" TIMEOUT 600)
endforeach()

add_test(NAME Python.pip COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/pip.sh
  ${PROJECT_SOURCE_DIR} ${Python_EXECUTABLE})
# It is long, so it starts first.
set_tests_properties(Python.pip PROPERTIES TIMEOUT 1200 COST 60
  SKIP_RETURN_CODE 77)
