#include "problems/io/internal/storage/value_coding.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace ceres_ext::problems::internal {
namespace {

constexpr double kNoScale = std::numeric_limits<double>::infinity();
constexpr double kMaxScale = 1e9;
// A float holds every whole number up to here.
constexpr double kMaxWholeFloat = 1 << 24;

bool IsExactFloat(double value) {
  return std::abs(value) <= std::numeric_limits<float>::max() &&
         static_cast<float>(value) == value;
}

ValueType TypeForWholeNumbers(double lowest, double highest) {
  if (lowest >= 0 && highest <= UINT8_MAX) return ValueType::UINT8;
  if (lowest >= INT16_MIN && highest <= INT16_MAX) return ValueType::INT16;
  return std::max(-lowest, highest) <= kMaxWholeFloat ? ValueType::FLOAT
                                                      : ValueType::DOUBLE;
}

// A value that a scale makes whole stays so under a larger one.
double LeastScale(const std::vector<double>& values, double magnitude) {
  if (magnitude > kMaxWholeFloat) return kNoScale;
  auto next = std::find_if(values.begin(), values.end(),
                           [](double v) { return static_cast<int>(v) != v; });
  ValueCoding coding;
  while (next != values.end()) {
    coding.scale *= 10;
    if (coding.scale > kMaxScale || coding.Encode(magnitude) > kMaxWholeFloat) {
      return kNoScale;
    }
    next = std::find_if(next, values.end(), [coding](double v) {
      return coding.Encode(v) / coding.scale != v;
    });
  }
  return coding.scale;
}

}  // namespace

int64_t ValueCoding::num_bytes() const {
  constexpr std::array<int64_t, 5> kBytes = {0, 1, 2, 4, 8};
  return kBytes[static_cast<int>(type)];
}

ValueNeeds ValueNeeds::Of(const std::vector<double>& values) {
  ValueNeeds needs;
  const auto all_are = [&](auto predicate) {
    return std::all_of(values.begin(), values.end(), predicate);
  };
  if (all_are([](double v) { return v == 1; })) {
    needs.highest_ = values.empty() ? 0 : 1;
    return needs;
  }
  double lowest = 0;
  double highest = 0;
  const double* data = values.data();
#pragma omp simd reduction(min : lowest) reduction(max : highest)
  for (size_t k = 0; k < values.size(); ++k) {
    lowest = data[k] < lowest ? data[k] : lowest;
    highest = data[k] > highest ? data[k] : highest;
  }
  needs.lowest_ = lowest;
  needs.highest_ = highest;
  needs.scale_ = LeastScale(values, std::max(-lowest, highest));
  if (needs.scale_ == 1) {
    needs.unscaled_type_ = TypeForWholeNumbers(lowest, highest);
  } else {
    needs.unscaled_type_ =
        all_are(IsExactFloat) ? ValueType::FLOAT : ValueType::DOUBLE;
  }
  return needs;
}

ValueNeeds ValueNeeds::Of(const ValueCoding& coding) {
  ValueNeeds needs;
  needs.unscaled_type_ = coding.scale == 1 ? coding.type : ValueType::DOUBLE;
  needs.scale_ = kNoScale;
  return needs;
}

void ValueNeeds::Extend(const ValueNeeds& other) {
  unscaled_type_ = std::max(unscaled_type_, other.unscaled_type_);
  scale_ = std::max(scale_, other.scale_);
  lowest_ = std::min(lowest_, other.lowest_);
  highest_ = std::max(highest_, other.highest_);
}

ValueCoding ValueNeeds::Narrowest() const {
  const ValueCoding unscaled = {unscaled_type_, 1.0};
  if (scale_ == kNoScale) return unscaled;
  ValueCoding scaled = {ValueType::DOUBLE, scale_};
  scaled.type =
      TypeForWholeNumbers(scaled.Encode(lowest_), scaled.Encode(highest_));
  return scaled.type < unscaled.type ? scaled : unscaled;
}

}  // namespace ceres_ext::problems::internal
