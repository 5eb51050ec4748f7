#include <algorithm>
#include <cstdint>
#include <utility>
#include <variant>

#include "python/src/bindings.h"
#include "python/src/matrix.h"
#include "python/src/without_gil.h"

namespace ceres_ext::python {
namespace {

// Points to the array's elements, whose type must be one of the variant's.
template <typename... T>
void PointTo(const py::array& array, std::variant<const T*...>* pointer) {
  const auto try_type = [&](auto element) {
    using Element = decltype(element);
    if (!py::isinstance<py::array_t<Element>>(array)) return false;
    *pointer = static_cast<const Element*>(array.data());
    return true;
  };
  if ((array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_) == 0 ||
      !(try_type(T()) || ...)) {
    throw py::value_error("An array of X is unaligned or of the wrong type.");
  }
}

Matrix FromDense(const py::array& values, int num_threads) {
  if (values.ndim() != 2) throw py::value_error("X must have two dimensions.");
  DenseArray array;
  PointTo(values, &array.values);
  array.num_rows = values.shape(0);
  array.num_columns = values.shape(1);
  array.row_stride = values.strides(0) / values.itemsize();
  array.column_stride = values.strides(1) / values.itemsize();
  Matrix matrix = {{}, values};
  const WithoutGil unlocked;
  matrix.features = MatrixFrom(array, num_threads);
  return matrix;
}

using Shape = std::pair<int64_t, int64_t>;

CompressedArrays ViewCompressed(const py::array& values,
                                const py::array& indices,
                                const Contiguous<int64_t>& starts,
                                Shape shape) {
  for (const py::array& array : {values, indices, py::array(starts)}) {
    if (array.ndim() != 1 || (array.flags() & py::array::c_style) == 0) {
      throw py::value_error("The arrays of a sparse X must be plain vectors.");
    }
  }
  if (shape.first < 0 || shape.second < 0 || starts.size() != shape.first + 1) {
    throw py::value_error("The length of X.indptr does not suit X.shape.");
  }
  CompressedArrays arrays;
  PointTo(values, &arrays.values);
  PointTo(indices, &arrays.indices);
  arrays.capacity = std::min(values.size(), indices.size());
  arrays.row_starts = starts.data();
  arrays.num_rows = shape.first;
  arrays.num_columns = shape.second;
  return arrays;
}

std::optional<Matrix> FromCsr(const py::array& values, const py::array& indices,
                              const Contiguous<int64_t>& starts, Shape shape,
                              int num_threads) {
  const CompressedArrays arrays =
      ViewCompressed(values, indices, starts, shape);
  std::optional<problems::FeatureMatrix> features;
  {
    const WithoutGil unlocked;
    features = MatrixFrom(arrays, num_threads);
  }
  if (!features) return std::nullopt;
  return Matrix{std::move(*features), py::make_tuple(values, indices, starts)};
}

void CheckCompressed(const py::array& values, const py::array& indices,
                     const Contiguous<int64_t>& starts, Shape shape,
                     int num_threads) {
  const CompressedArrays arrays =
      ViewCompressed(values, indices, starts, shape);
  const WithoutGil unlocked;
  CheckStructure(arrays, num_threads);
}

}  // namespace

void BindMatrix(py::module_& module) {
  const py::class_<Matrix> opaque(module, "Matrix");
  module.def("from_dense", &FromDense);
  module.def("from_csr", &FromCsr);
  module.def("check_compressed", &CheckCompressed);
}

}  // namespace ceres_ext::python
