if(NOT CERES_EXT_BUILD_TOOLS)
  return()
endif()

# The peers are packages of Debian's own Python.
find_program(CERES_EXT_PEERS_PYTHON python3 PATHS /usr/bin NO_DEFAULT_PATH)
if(CERES_EXT_PEERS_PYTHON)
  set(environment PYTHONPATH=${PROJECT_SOURCE_DIR}/tools
    PYTHONDONTWRITEBYTECODE=1 CERES_EXT_TRAIN=$<TARGET_FILE:ceres_ext_train>)
  set(lacking "No module named '(numpy|scipy|sklearn|pandas|statsmodels)'")
  foreach(name optima_test peers_test statsmodels_test)
    add_test(NAME ${name} COMMAND ${CERES_EXT_PEERS_PYTHON} -B
      ${CMAKE_CURRENT_SOURCE_DIR}/${name}.py)
    set_tests_properties(${name} PROPERTIES ENVIRONMENT "${environment}"
      SKIP_REGULAR_EXPRESSION "${lacking}|CERES_EXT_DATA_DIR is not set"
      TIMEOUT 600)
  endforeach()
endif()
