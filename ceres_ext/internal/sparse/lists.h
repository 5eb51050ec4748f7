// The containers of the block-sparse solver.

#ifndef CERES_EXT_INTERNAL_SPARSE_LISTS_H_
#define CERES_EXT_INTERNAL_SPARSE_LISTS_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <numeric>
#include <vector>

#include "ceres_ext/internal/base/huge_pages.h"

namespace ceres_ext::internal {

// The kernels move four doubles at a time, and blocks are padded to suit them.
constexpr int kQuad = 4;
constexpr int PadToQuad(int size) { return (size + kQuad - 1) / kQuad * kQuad; }

// Many short lists of integers, laid end to end.
struct Lists {
  struct Range {
    const int32_t* begin() const { return first; }
    const int32_t* end() const { return last; }
    int size() const { return static_cast<int>(last - first); }
    int32_t operator[](int i) const { return first[i]; }

    const int32_t* first;
    const int32_t* last;
  };

  // Makes `count` lists. for_each(add) is called twice, and must call
  // add(list, item) for the same items both times.
  template <typename ForEach>
  static Lists Collect(int count, const ForEach& for_each) {
    Lists lists;
    lists.starts.assign(count + 2, 0);
    for_each([&](int list, int32_t /*item*/) { ++lists.starts[list + 2]; });
    std::partial_sum(lists.starts.begin(), lists.starts.end(),
                     lists.starts.begin());
    lists.items.resize(lists.starts.back());
    for_each([&](int list, int32_t item) {
      lists.items[lists.starts[list + 1]++] = item;
    });
    lists.starts.pop_back();
    return lists;
  }

  // For each of `count` items, the lists that hold it, in ascending order.
  Lists Transposed(int count) const {
    return Collect(count, [&](const auto& add) {
      for (int i = 0; i < size(); ++i) {
        for (const int32_t item : (*this)[i]) add(item, i);
      }
    });
  }

  int size() const { return static_cast<int>(starts.size()) - 1; }
  Range operator[](int i) const {
    return {items.data() + starts[i], items.data() + starts[i + 1]};
  }
  // Makes a list of the items that have been added since the last one.
  void Close() { starts.push_back(static_cast<int64_t>(items.size())); }

  std::vector<int64_t> starts = {0};
  std::vector<int32_t> items;
};

// Doubles that start on a cache line, and are not initialized: the threads that
// fill them also fault them in.
class Buffer {
 public:
  // Makes room for `size` numbers and a spare quad. The contents are lost.
  double* Reserve(size_t size) {
    if (data_ != nullptr && size <= capacity_) return data();
    const size_t bytes = (size + kQuad) * sizeof(double);
    data_.reset(static_cast<double*>(::operator new(bytes, kAlignment)));
    AdviseHugePages(data(), bytes);
    capacity_ = size;
    return data();
  }
  double* data() const { return data_.get(); }

 private:
  static constexpr std::align_val_t kAlignment{64};
  struct Free {
    void operator()(double* data) const { ::operator delete(data, kAlignment); }
  };

  std::unique_ptr<double, Free> data_;
  size_t capacity_ = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_LISTS_H_
