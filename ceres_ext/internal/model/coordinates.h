#ifndef CERES_EXT_INTERNAL_MODEL_COORDINATES_H_
#define CERES_EXT_INTERNAL_MODEL_COORDINATES_H_

#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {

// The coordinates that a Specialist has put the objective in. Callbacks and
// reports are always in the user's.
class Coordinates {
 public:
  virtual ~Coordinates() = default;

  virtual Vector FromUser(Vector x) const = 0;
  virtual Vector ToUser(Vector x) const = 0;
  virtual Vector GradientToUser(Vector gradient) const = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_MODEL_COORDINATES_H_
