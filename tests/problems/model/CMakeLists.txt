ceres_ext_add_tests(model_test CeresExt::problems)
target_compile_definitions(model_test PRIVATE
  CERES_EXT_MODEL_DIR="${CMAKE_CURRENT_SOURCE_DIR}/data")
