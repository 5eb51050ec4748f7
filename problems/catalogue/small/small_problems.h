// Two classic collections of small, hard least-squares problems.

#ifndef PROBLEMS_CATALOGUE_SMALL_SMALL_PROBLEMS_H_
#define PROBLEMS_CATALOGUE_SMALL_SMALL_PROBLEMS_H_

#include <string>
#include <vector>

#include "problems/catalogue/instance.h"

namespace ceres_ext::catalogue {

// The nonlinear regressions of NIST's Statistical Reference Datasets. Each is
// read from NAME.dat, and has two starts and a certified solution.
std::vector<std::string> NistNames();
bool MakeNist(const std::string& folder, const std::string& name,
              Instances* instances, std::string* error);

// Problems 1 to 19 of J. Moré, B. Garbow and K. Hillstrom, "Testing
// unconstrained optimization software", ACM TOMS 7 (1981). Each starts from 1,
// 10 and 100 times its starting point, and has a least cost of six digits.
std::vector<std::string> MoreGarbowHillstromNames();
Instances MakeMoreGarbowHillstrom(const std::string& name);

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_SMALL_SMALL_PROBLEMS_H_
