// The catalogue's problems whose rows choose their own parameter blocks. A
// robust one has a Huber loss of width 1.

#ifndef PROBLEMS_CATALOGUE_SCENES_SCENES_H_
#define PROBLEMS_CATALOGUE_SCENES_SCENES_H_

#include <cstdint>
#include <string>

#include "problems/catalogue/instance.h"

namespace ceres_ext::catalogue {

// From a g2o file, with a manifold on each angle or quaternion, and the first
// pose constant.
bool MakePoseGraph(const std::string& path, bool is_robust,
                   Instances* instances, std::string* error);

// Synthetic. Planar poses along the rows of a square, with odometry along the
// path and loop closures between the rows. It starts from the odometry.
Instance MakeGridOfPoses(int64_t num_edges);

enum class BundleKind {
  // Each camera has its own f, k1 and k2, and the gauge is free.
  kBal,
  kBalWithQuaternions,
  // Each focal length stays within 2% of its start.
  kBalWithBounds,
  // In these the first camera is constant. The cameras share f, k1 and k2,
  // which vary; they share constant intrinsics; they are KITTI's stereo pair.
  kLibmv,
  kKeyframes,
  kStereo,
};
bool MakeBundle(const std::string& folder, const std::string& file,
                BundleKind kind, bool is_robust, Instances* instances,
                std::string* error);

// Synthetic, of the kind kBal. Cameras on a ring look at points that five of
// them see each. The first has about sqrt(observations / 20) cameras.
Instance MakeRingOfCameras(int64_t num_observations);
Instance MakeThousandCameras(int64_t num_observations);

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_SCENES_SCENES_H_
