#ifndef CERES_EXT_INTERNAL_TUNE_H_
#define CERES_EXT_INTERNAL_TUNE_H_

#include <cstdlib>

namespace ceres_ext::internal {

// Reads a constant that is being tuned from the environment.
inline double Tune(const char* name, double value) {
  const char* text = std::getenv(name);
  return text == nullptr ? value : std::atof(text);
}

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TUNE_H_
