// The problems that ceres_ext_compare runs by name. docs/catalogue.md describes
// them and their files.

#ifndef PROBLEMS_CATALOGUE_CATALOGUE_H_
#define PROBLEMS_CATALOGUE_CATALOGUE_H_

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "problems/catalogue/instance.h"

namespace ceres_ext::catalogue {

struct Source {
  // It has the subfolders nist and geometry, or the files themselves.
  std::string folder;
  // The size of a synthetic problem, or zero for its usual one.
  int64_t num_rows = 0;
};

struct Entry {
  std::string name;
  std::string group;
  // Appends the instances: one for each start or round. Returns false, with a
  // message, if a file is missing or malformed.
  std::function<bool(const Source&, Instances*, std::string*)> make;
};

// The group of the problems that take minutes, and run only if they are named.
inline constexpr char kLargeGroup[] = "large";

std::vector<Entry> Entries();

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_CATALOGUE_H_
