// The narrowest way to store values without rounding any.

#ifndef PROBLEMS_IO_INTERNAL_STORAGE_VALUE_CODING_H_
#define PROBLEMS_IO_INTERNAL_STORAGE_VALUE_CODING_H_

#include <cstdint>
#include <vector>

#include "problems/io/internal/common/messages.h"

namespace ceres_ext::problems::internal {

// Each holds all values of those before it. Binary files store these numbers.
enum class ValueType { ONES, UINT8, INT16, FLOAT, DOUBLE };

// Short decimals are stored as whole numbers over a power of ten. Division and
// parsing both round correctly, so 125 / 100 has the very bits of "1.25".
struct ValueCoding {
  int64_t num_bytes() const;

  double Encode(double value) const {
    // Adding and subtracting this rounds to a whole number.
    constexpr double kRounder = 0x1.8p52;
    return scale == 1 ? value : (value * scale + kRounder) - kRounder;
  }

  void Transfer(Wire* wire) { (*wire)(type, scale); }

  ValueType type = ValueType::ONES;
  double scale = 1.0;
};

// The range and number of decimals of some values, from which the narrowest
// coding that holds them all follows.
class ValueNeeds {
 public:
  static ValueNeeds Of(const std::vector<double>& values);
  // For any values that `coding` holds.
  static ValueNeeds Of(const ValueCoding& coding);

  void Extend(const ValueNeeds& other);
  ValueCoding Narrowest() const;

  void Transfer(Wire* wire) {
    (*wire)(unscaled_type_, scale_, lowest_, highest_);
  }

 private:
  ValueType unscaled_type_ = ValueType::ONES;
  // The least power of ten that makes all whole. Infinite if none is of use.
  double scale_ = 1.0;
  double lowest_ = 0.0;
  double highest_ = 0.0;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_STORAGE_VALUE_CODING_H_
