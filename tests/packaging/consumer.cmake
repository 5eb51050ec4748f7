# The CMakeLists.txt of a program outside the checkout.
cmake_minimum_required(VERSION 3.21)
project(Consumer LANGUAGES CXX)

if(GIT_URL)
  include(FetchContent)
  FetchContent_Declare(CeresExt GIT_REPOSITORY ${GIT_URL} GIT_TAG main)
  FetchContent_MakeAvailable(CeresExt)
else()
  find_package(CeresExt REQUIRED)
endif()

add_executable(one_word_change one_word_change.cc)
target_link_libraries(one_word_change PRIVATE CeresExt::ceres_ext)

if(NOT CMAKE_DISABLE_FIND_PACKAGE_LibArchive)
  add_executable(linear_model linear_model.cc ${EXTRA_SOURCE})
  target_link_libraries(linear_model PRIVATE CeresExt::problems)
endif()

add_executable(host EXCLUDE_FROM_ALL host.cc)
target_link_libraries(host PRIVATE CeresExt::ceres_ext)
if(NOT CMAKE_DISABLE_FIND_PACKAGE_LibArchive)
  target_link_libraries(host PRIVATE CeresExt::problems)
  target_compile_definitions(host PRIVATE WITH_PROBLEMS)
endif()

if(TARGET CeresExt::compare)
  add_executable(compare_solvers EXCLUDE_FROM_ALL compare_solvers.cc)
  target_link_libraries(compare_solvers PRIVATE CeresExt::compare)
endif()

add_executable(fit EXCLUDE_FROM_ALL fit.cc)
target_link_libraries(fit PRIVATE CeresExt::fit)
