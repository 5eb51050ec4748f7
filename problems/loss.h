#ifndef PROBLEMS_LOSS_H_
#define PROBLEMS_LOSS_H_

#include <string>
#include <vector>

namespace ceres_ext::problems {

// The loss of a row with the score z and the target y.
enum class Loss {
  // log(1 + exp(-y z)), y = +-1. A data set without labels holds proportions p,
  // each of which counts as +1 with the share p and as -1 with the rest.
  LOGISTIC,
  // Cross-entropy, with one score per class.
  SOFTMAX,
  // max(0, 1 - y z)^2, y = +-1.
  SQUARED_HINGE,
  // (y - z)^2 / 2.
  SQUARED,
  // Half the deviance: exp(z) - y z - y + y ln y, y >= 0.
  POISSON,
  // Half the deviance: y exp(-z) + z - ln y - 1, y > 0.
  GAMMA,
  // Half the deviance for the variance exp(z)^p, y >= 0. The parameter is p.
  TWEEDIE,
  // (y - z)^2 / 2 up to |y - z| = delta, and then linear. The parameter is
  // delta.
  HUBER,
  // Not a loss: the number of those above.
  COUNT,
};

// How a score z becomes a prediction.
enum class Link {
  // A measurement: z itself, or exp(z).
  IDENTITY,
  LOG,
  // The probability of the second of two classes: 1 / (1 + exp(-z)).
  LOGIT,
  // One of two classes, by the sign of z. There are no probabilities.
  SIGN,
  // Probabilities in proportion to exp(z), with a score for each class.
  SOFTMAX,
};

// The numbers from `low` to `high`, both included.
struct Domain {
  bool Contains(double value) const { return value >= low && value <= high; }

  double low;
  double high;
  // For messages, such as "finite and at least 0".
  const char* text;
};

// A constant that shapes a loss.
struct LossParameter {
  // Also the name of its flag and of its key in a model file. Null if the loss
  // has no parameter.
  const char* name;
  double default_value;
  Domain domain;
};

// How Metrics reports the mean loss: times `factor`, unless `name` is null.
struct LossMetric {
  const char* name;
  double factor;
};

// The factor on the variance of a target, if the loss is a negative log
// likelihood: fixed at 1, or estimated from the residuals.
enum class Dispersion { FIXED, ESTIMATED, NO_LIKELIHOOD };

struct LossDescription {
  bool has_probabilities() const {
    return link == Link::LOGIT || link == Link::SOFTMAX;
  }

  Loss loss;
  const char* name;
  LossParameter parameter;
  Link link;
  // The targets that it takes from a data set without labels.
  Domain targets;
  LossMetric metric;
  Dispersion dispersion;
};

const std::vector<LossDescription>& AllLosses();
const LossDescription& Describe(Loss loss);

// Names are in lower case, such as "squared_hinge".
const char* ToString(Loss loss);
bool FromString(const std::string& name, Loss* loss);

// Whether the loss takes classes, not measurements.
bool IsClassification(Loss loss);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_LOSS_H_
