#include "problems/loss.h"

#include <algorithm>
#include <array>

namespace ceres_ext::problems {
namespace {

// In the order of the enumerators.
constexpr std::array kLossNames = {"logistic", "softmax", "squared_hinge",
                                   "squared", "poisson"};

}  // namespace

const char* ToString(Loss loss) { return kLossNames[static_cast<int>(loss)]; }

bool FromString(const std::string& name, Loss* loss) {
  const auto* found = std::find(kLossNames.begin(), kLossNames.end(), name);
  if (found == kLossNames.end()) return false;
  *loss = static_cast<Loss>(found - kLossNames.begin());
  return true;
}

bool IsClassification(Loss loss) {
  return loss != Loss::SQUARED && loss != Loss::POISSON;
}

}  // namespace ceres_ext::problems
