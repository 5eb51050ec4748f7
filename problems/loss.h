#ifndef PROBLEMS_LOSS_H_
#define PROBLEMS_LOSS_H_

#include <string>

namespace ceres_ext::problems {

// The loss of a row with the score z and the target y.
enum class Loss {
  // log(1 + exp(-y z)), y = +-1.
  LOGISTIC,
  // Cross-entropy, with one score per class.
  SOFTMAX,
  // max(0, 1 - y z)^2, y = +-1.
  SQUARED_HINGE,
  // (y - z)^2 / 2.
  SQUARED,
  // Half the deviance: exp(z) - y z - y + y ln y, y >= 0.
  POISSON,
};

// Names are in lower case, such as "squared_hinge".
const char* ToString(Loss loss);
bool FromString(const std::string& name, Loss* loss);

// Whether the targets are classes, not measurements.
bool IsClassification(Loss loss);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_LOSS_H_
