// The catalogue's problems that have many rows on few parameters.

#ifndef PROBLEMS_CATALOGUE_FITS_FIT_PROBLEMS_H_
#define PROBLEMS_CATALOGUE_FITS_FIT_PROBLEMS_H_

#include <cstdint>
#include <string>

#include "problems/catalogue/instance.h"

namespace ceres_ext::catalogue {

// Synthetic. A rigid motion between matched points, under a Cauchy loss, or
// between points and planes, under a Huber loss. A tenth are matched wrongly.
Instance MakeRegistration(int64_t num_rows);
Instance MakePlanes(int64_t num_rows);
// Synthetic. A camera with distortion, and its pose in five views of a board.
Instance MakeCalibration(int64_t num_rows);
// Synthetic. A decaying background and a Gaussian peak, sorted by time.
Instance MakeCurveFit(int64_t num_rows);

// These have several rounds. Each starts where the hand-written loop ends the
// one before, so that all solvers get the same problems.
//
// Point-to-plane ICP as in LOAM: a Huber loss, and 4 iterations between
// searches for neighbours. See ScanPair::Load about the arguments.
bool MakePlaneIcp(const std::string& folder, double voxel_size,
                  Instances* rounds, std::string* error);
// With no loss, and 10 iterations.
bool MakeGeneralizedIcp(const std::string& folder, Instances* rounds,
                        std::string* error);
// With a Huber loss, and 10 iterations on each level of a pyramid.
bool MakeImageAlignment(const std::string& folder, Instances* rounds,
                        std::string* error);

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_FITS_FIT_PROBLEMS_H_
