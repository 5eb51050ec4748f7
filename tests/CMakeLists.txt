find_package(GTest REQUIRED)
include(GoogleTest)

# Builds the .cc files of the calling folder into the test program `name`,
# linked to the libraries that follow. Subfolders mirror those of the sources,
# and join the program unless they have a CMakeLists.txt of their own.
function(ceres_ext_add_tests name)
  file(GLOB candidates CONFIGURE_DEPENDS */*.cc)
  file(GLOB sources CONFIGURE_DEPENDS *.cc)
  foreach(source IN LISTS candidates)
    cmake_path(GET source PARENT_PATH folder)
    if(NOT EXISTS ${folder}/CMakeLists.txt)
      list(APPEND sources ${source})
    endif()
  endforeach()
  add_executable(${name} ${sources})
  target_link_libraries(${name} PRIVATE ${ARGN} GTest::gmock GTest::gtest_main)
  # The libraries do the heavy work, so tests are optimized for compile time.
  target_compile_options(${name} PRIVATE -O1)
  set_target_properties(${name} PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST PROPERTIES TIMEOUT 600)
endfunction()

# Adds a test that runs `target` on that many local ranks, which talk through
# shared memory alone. The variables mean something only to Open MPI, whose
# launcher reads those with PRTE from version 5 on.
function(ceres_ext_add_mpi_test name ranks target)
  add_test(NAME ${name} COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG}
    ${ranks} $<TARGET_FILE:${target}>)
  set(environment
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_mpi_yield_when_idle=1
    OMPI_MCA_hwloc_base_binding_policy=none
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
    PRTE_MCA_hwloc_default_binding_policy=none
    OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
    OMPI_MCA_btl_vader_single_copy_mechanism=none)
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${environment}"
    TIMEOUT 300)
endfunction()

# Each folder with a CMakeLists.txt holds one test program.
file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt */*/CMakeLists.txt)
foreach(list IN LISTS lists)
  get_filename_component(folder ${list} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
