#ifndef CERES_EXT_INTERNAL_BASE_RESOURCES_H_
#define CERES_EXT_INTERNAL_BASE_RESOURCES_H_

// How much of the machine this process may use.

#include <limits>
#include <string>

namespace ceres_ext::internal {

// The tightest limits of the process's Linux control groups, of version 1 or 2,
// and of the groups above them. Infinite where there is none.
struct ControlGroupLimits {
  // The quota of processor time, in cores. It need not be whole.
  double cores = std::numeric_limits<double>::infinity();
  double memory_bytes = std::numeric_limits<double>::infinity();
};

// `root` is put before every path, so that tests can supply the files.
ControlGroupLimits ReadControlGroupLimits(const std::string& root = "");

// The cores that this thread may run on, or the control groups' quota rounded
// up if that is less. At least 1.
int NumUsableCores();

// The bytes that this process can expect to keep in memory: the least of the
// system's available memory and the control groups' limit. Infinite if unknown.
double UsableMemoryBytes();

// Makes NumUsableCores return `count`, or the truth again if that is 0. Tests
// use it to run more threads than the machine has cores.
void OverrideNumUsableCores(int count);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_RESOURCES_H_
