if(NOT CERES_EXT_BUILD_TOOLS)
  return()
endif()

# The peers are packages of Debian's own Python.
find_program(CERES_EXT_PEERS_PYTHON python3 PATHS /usr/bin NO_DEFAULT_PATH)
if(CERES_EXT_PEERS_PYTHON)
  add_test(NAME peers_test
    COMMAND ${CERES_EXT_PEERS_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/peers_test.py)
  set(environment PYTHONPATH=${PROJECT_SOURCE_DIR}/tools
    PYTHONDONTWRITEBYTECODE=1 CERES_EXT_TRAIN=$<TARGET_FILE:ceres_ext_train>)
  set_tests_properties(peers_test PROPERTIES ENVIRONMENT "${environment}"
    SKIP_REGULAR_EXPRESSION "No module named '(numpy|scipy|sklearn)'"
    TIMEOUT 600)
endif()
