#ifndef CERES_EXT_INTERNAL_BASE_ADDRESS_INDEX_H_
#define CERES_EXT_INTERNAL_BASE_ADDRESS_INDEX_H_

#include <cstdint>
#include <vector>

#include "ceres_ext/internal/base/random.h"

namespace ceres_ext::internal {

// Numbers parameter blocks in the order in which they first come. It is a hash
// table with linear probing, as std::unordered_map would allocate for each of a
// bundle's many points.
class AddressIndex {
 public:
  int size() const { return static_cast<int>(addresses_.size()); }
  const std::vector<double*>& addresses() const { return addresses_; }

  // -1 if the block has no number.
  int Find(const double* address) const { return slots_[SlotOf(address)]; }

  // Returns the block's number, which is size() - 1 if it is new.
  int Add(double* address) {
    int& slot = slots_[SlotOf(address)];
    if (slot >= 0) return slot;
    slot = size();
    addresses_.push_back(address);
    if (2 * addresses_.size() > slots_.size()) {
      slots_.assign(4 * slots_.size(), -1);
      for (int i = 0; i < size(); ++i) slots_[SlotOf(addresses_[i])] = i;
    }
    return size() - 1;
  }

 private:
  size_t SlotOf(const double* address) const {
    for (size_t slot = Random::Mix(reinterpret_cast<uintptr_t>(address));;
         ++slot) {
      slot &= slots_.size() - 1;
      if (slots_[slot] < 0 || addresses_[slots_[slot]] == address) return slot;
    }
  }

  std::vector<double*> addresses_;
  std::vector<int> slots_ = std::vector<int>(16, -1);
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_ADDRESS_INDEX_H_
