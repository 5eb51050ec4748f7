#include "problems/loss.h"

namespace ceres_ext::problems {

const LossDescription& Describe(Loss loss) {
  return AllLosses().at(static_cast<size_t>(loss));
}

const char* ToString(Loss loss) { return Describe(loss).name; }

bool FromString(const std::string& name, Loss* loss) {
  for (const LossDescription& description : AllLosses()) {
    if (name != description.name) continue;
    *loss = description.loss;
    return true;
  }
  return false;
}

bool IsClassification(Loss loss) {
  const Link link = Describe(loss).link;
  return link != Link::IDENTITY && link != Link::LOG;
}

}  // namespace ceres_ext::problems
