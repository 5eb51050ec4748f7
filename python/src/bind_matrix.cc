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
void PointTo(const py::buffer_info& array, std::variant<const T*...>* pointer) {
  const auto try_type = [&](auto element) {
    using Element = decltype(element);
    if (!Holds<Element>(array)) return false;
    *pointer = static_cast<const Element*>(array.ptr);
    return true;
  };
  if (!(try_type(T()) || ...)) {
    throw py::value_error("An array of X is unaligned or of the wrong type.");
  }
}

Matrix FromDense(const py::buffer& values, int num_threads, bool check_values) {
  const py::buffer_info view = values.request();
  if (view.ndim != 2) throw py::value_error("X must have two dimensions.");
  DenseArray array;
  PointTo(view, &array.values);
  array.num_rows = view.shape[0];
  array.num_columns = view.shape[1];
  array.row_stride = view.strides[0] / view.itemsize;
  array.column_stride = view.strides[1] / view.itemsize;
  Matrix matrix = {{}, values};
  const WithoutGil unlocked;
  matrix.features = MatrixFrom(array, num_threads, check_values);
  return matrix;
}

using Shape = std::pair<int64_t, int64_t>;

CompressedArrays ViewCompressed(const py::buffer_info& values,
                                const py::buffer_info& indices,
                                const Contiguous<int64_t>& starts,
                                Shape shape) {
  for (const py::buffer_info* array : {&values, &indices, &starts.view()}) {
    if (array->ndim != 1 || !IsRowMajor(*array)) {
      throw py::value_error("The arrays of a sparse X must be plain vectors.");
    }
  }
  if (shape.first < 0 || shape.second < 0 ||
      starts.view().size != shape.first + 1) {
    throw py::value_error("The length of X.indptr does not suit X.shape.");
  }
  CompressedArrays arrays;
  PointTo(values, &arrays.values);
  PointTo(indices, &arrays.indices);
  arrays.capacity = std::min(values.size, indices.size);
  arrays.row_starts = starts.begin();
  arrays.num_rows = shape.first;
  arrays.num_columns = shape.second;
  return arrays;
}

std::optional<Matrix> FromCsr(const py::buffer& values,
                              const py::buffer& indices,
                              const py::buffer& indptr, Shape shape,
                              int num_threads) {
  const Contiguous<int64_t> starts(indptr);
  const CompressedArrays arrays =
      ViewCompressed(values.request(), indices.request(), starts, shape);
  std::optional<problems::FeatureMatrix> features;
  {
    const WithoutGil unlocked;
    features = MatrixFrom(arrays, num_threads);
  }
  if (!features) return std::nullopt;
  return Matrix{std::move(*features),
                py::make_tuple(values, indices, starts.array())};
}

void CheckCompressed(const py::buffer& values, const py::buffer& indices,
                     const py::buffer& indptr, Shape shape, int num_threads) {
  const Contiguous<int64_t> starts(indptr);
  const CompressedArrays arrays =
      ViewCompressed(values.request(), indices.request(), starts, shape);
  const WithoutGil unlocked;
  CheckStructure(arrays, num_threads);
}

}  // namespace

problems::InputSchema SchemaOf(const Columns& columns) {
  problems::InputSchema schema;
  schema.format = problems::InputFormat::TABLE;
  schema.has_header = true;
  for (const auto& [name, levels] : columns) {
    problems::TableColumn& column = schema.columns.emplace_back();
    column.name = name;
    column.levels = levels;
    if (!levels.empty()) column.role = problems::TableColumn::Role::TEXT;
    schema.num_features += static_cast<int>(column.num_features());
  }
  return schema;
}

void BindMatrix(py::module_& module) {
  py::class_<Matrix>(module, "Matrix")
      .def("set_columns", [](Matrix& matrix, const Columns& columns) {
        matrix.schema = SchemaOf(columns);
      });
  module.def("from_dense", &FromDense);
  module.def("from_csr", &FromCsr);
  module.def("check_compressed", &CheckCompressed);
}

}  // namespace ceres_ext::python
