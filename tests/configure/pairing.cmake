# Checks the Ceres_DIR and glog_DIR that are given on the command line.
cmake_minimum_required(VERSION 3.21)
include(${CMAKE_CURRENT_LIST_DIR}/../../cmake/RefuseMixedLibraries.cmake)
ceres_ext_refuse_mixed_libraries(glog_DIR)
message(STATUS Accepted)
