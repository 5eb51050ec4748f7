#ifndef CERES_EXT_INTERNAL_BASE_HUGE_PAGES_H_
#define CERES_EXT_INTERNAL_BASE_HUGE_PAGES_H_

#include <cstddef>
#include <memory>

namespace ceres_ext::internal {

constexpr size_t kHugePage = size_t{2} << 20;

// Asks for a large block that has not been touched yet to be mapped in huge
// pages. Faulting it in page by page can take longer than all the work on it,
// above all in a virtual machine.
void AdviseHugePages(void* memory, size_t bytes);

// Returns an array with undefined elements.
template <typename T>
std::shared_ptr<T[]> NewLargeArray(size_t size) {
  std::shared_ptr<T[]> array(new T[size]);
  AdviseHugePages(array.get(), size * sizeof(T));
  return array;
}

// Resizes an Eigen vector or matrix, and leaves its entries undefined.
template <typename Array, typename... Sizes>
void ResizeLarge(Array* array, Sizes... sizes) {
  const auto old_size = array->size();
  array->resize(sizes...);
  if (array->size() == old_size) return;
  AdviseHugePages(array->data(), array->size() * sizeof(*array->data()));
}

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_HUGE_PAGES_H_
