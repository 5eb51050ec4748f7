find_package(LibArchive REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(Threads REQUIRED)

ceres_ext_add_tests(io_test CeresExt::problems LibArchive::LibArchive
  nlohmann_json::nlohmann_json Threads::Threads)
target_compile_definitions(io_test PRIVATE
  CERES_EXT_IO_FIXTURES="${CMAKE_CURRENT_SOURCE_DIR}")
