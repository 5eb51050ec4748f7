#include "tools/compare/comparison.h"

namespace ceres_ext::tools {

const char* ToString(Outcome outcome) {
  switch (outcome) {
    case Outcome::CONVERGED:
      return "converged";
    case Outcome::ITERATION_LIMIT:
      return "iteration limit";
    case Outcome::TIME_CAP:
      return "time cap";
    case Outcome::STALLED:
      return "stalled";
    case Outcome::OUT_OF_MEMORY:
      return "not enough memory";
    case Outcome::FAILED:
      break;
  }
  return "failed";
}

}  // namespace ceres_ext::tools
