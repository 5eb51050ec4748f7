#ifndef CERES_EXT_INTERNAL_BASE_LOGGING_H_
#define CERES_EXT_INTERNAL_BASE_LOGGING_H_

// LOG(severity) of the library that Ceres logs with, so that a program's log
// settings apply to both. That is glog up to Ceres 2.2, and Abseil after it.
// Their macros clash, so no other file includes either.

#include "ceres/version.h"

#if CERES_VERSION_MAJOR == 2 && CERES_VERSION_MINOR <= 2
#define CERES_EXT_LOGS_WITH_GLOG
#include "glog/logging.h"
#else
#include "absl/log/globals.h"
#include "absl/log/log.h"
#endif

#endif  // CERES_EXT_INTERNAL_BASE_LOGGING_H_
