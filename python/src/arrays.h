// NumPy's arrays, by way of Python's buffer protocol. pybind11/numpy.h would
// read NumPy's own structures, which differ between NumPy 1 and 2. Without it,
// one build of the module suits every NumPy, whichever pybind11 made it.

#ifndef PYTHON_SRC_ARRAYS_H_
#define PYTHON_SRC_ARRAYS_H_

#include <pybind11/pybind11.h>

#include <cstdint>
#include <optional>
#include <string_view>
#include <type_traits>

#include "problems/feature_matrix.h"

namespace ceres_ext::python {

namespace py = pybind11;

// Whether the elements are of type T, aligned, and in this machine's order.
template <typename T>
bool Holds(const py::buffer_info& array) {
  // The letters are those of Python's struct module.
  const std::string_view orders = PY_LITTLE_ENDIAN ? "@=<" : "@=>";
  const std::string_view kinds = std::is_floating_point_v<T> ? "fd"
                                 : std::is_signed_v<T>       ? "bhilq"
                                                             : "BHILQ";
  const size_t kind = array.format.find_first_not_of(orders);
  auto address_bits = reinterpret_cast<uintptr_t>(array.ptr);
  for (py::ssize_t i = 0; i < array.ndim; ++i) {
    if (array.shape[i] > 1) address_bits |= array.strides[i];
  }
  return array.itemsize == sizeof(T) && kind + 1 == array.format.size() &&
         kinds.find(array.format.back()) != std::string_view::npos &&
         (array.size == 0 || address_bits % alignof(T) == 0);
}

inline bool IsRowMajor(const py::buffer_info& array) {
  return PyBuffer_IsContiguous(array.view(), 'C') != 0;
}

// A row-major array of doubles or of 64-bit integers.
template <typename T>
class Contiguous {
 public:
  // Copies the array only if it has another form.
  explicit Contiguous(const py::buffer& array)
      : array_(array), view_(array_.request()) {
    if (Holds<T>(view_) && IsRowMajor(view_)) return;
    array_ = NumPy("array")(array, kType, py::arg("order") = "C");
    view_ = array_.request();
  }

  // A new array, whose elements are undefined.
  static Contiguous Matrix(int64_t rows, int64_t columns) {
    return Contiguous(NumPy("empty")(py::make_tuple(rows, columns), kType));
  }

  const py::buffer& array() const { return array_; }
  const py::buffer_info& view() const { return view_; }
  T* begin() const { return static_cast<T*>(view_.ptr); }
  T* end() const { return begin() + view_.size; }

  // Valid as long as array() lives.
  problems::SharedArray<T> Borrow() const {
    return {begin(), static_cast<size_t>(view_.size), nullptr};
  }

 private:
  static_assert(std::is_same_v<T, double> || std::is_same_v<T, int64_t>);
  static constexpr const char* kType = std::is_integral_v<T> ? "i8" : "f8";

  static py::object NumPy(const char* function) {
    return py::module_::import("numpy").attr(function);
  }

  py::buffer array_;
  py::buffer_info view_;
};

using Doubles = Contiguous<double>;

// An argument that has a number for each row, or is None.
class PerRow {
 public:
  explicit PerRow(const py::object& array) {
    if (!array.is_none()) doubles_.emplace(array);
  }

  problems::SharedArray<double> Borrow() const {
    return doubles_ ? doubles_->Borrow() : problems::SharedArray<double>();
  }

 private:
  std::optional<Doubles> doubles_;
};

}  // namespace ceres_ext::python

#endif  // PYTHON_SRC_ARRAYS_H_
