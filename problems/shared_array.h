#ifndef PROBLEMS_SHARED_ARRAY_H_
#define PROBLEMS_SHARED_ARRAY_H_

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

namespace ceres_ext::problems {

// A read-only array whose copies share its memory, on the heap or in a mapped
// file.
template <typename T>
class SharedArray {
 public:
  SharedArray() = default;

  explicit SharedArray(std::vector<T> values) {
    auto owner = std::make_shared<std::vector<T>>(std::move(values));
    data_ = owner->data();
    size_ = owner->size();
    owner_ = std::move(owner);
  }

  // `owner` keeps the memory alive. It may be null if the caller does.
  SharedArray(const T* data, size_t size, std::shared_ptr<const void> owner)
      : data_(data), size_(size), owner_(std::move(owner)) {}

  const T* data() const { return data_; }
  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  const T* begin() const { return data_; }
  const T* end() const { return data_ + size_; }
  const T& operator[](size_t i) const { return data_[i]; }

 private:
  const T* data_ = nullptr;
  size_t size_ = 0;
  std::shared_ptr<const void> owner_;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_SHARED_ARRAY_H_
