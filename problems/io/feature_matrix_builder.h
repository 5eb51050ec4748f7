#ifndef PROBLEMS_IO_FEATURE_MATRIX_BUILDER_H_
#define PROBLEMS_IO_FEATURE_MATRIX_BUILDER_H_

#include <memory>
#include <string>
#include <vector>

#include "problems/feature_matrix.h"

namespace ceres_ext::problems {

// Makes a FeatureMatrix from rows in memory, in the same form as the readers
// would: dense or sparse, and in the narrowest type that rounds no value.
//
//   FeatureMatrixBuilder builder(3);
//   builder.AddDenseRow({0.5, 0.0, 2.0});
//   builder.AddSparseRow({2}, {1.0});
//   builder.Build(&dataset.features, &error);
class FeatureMatrixBuilder {
 public:
  enum class Layout { AUTO, DENSE, SPARSE };

  explicit FeatureMatrixBuilder(int num_columns, Layout layout = Layout::AUTO);
  ~FeatureMatrixBuilder();

  // Values must be finite, and indices zero-based and distinct, in any order.
  // Build reports the first row that breaks a rule.
  void AddDenseRow(const double* values);
  void AddDenseRow(const std::vector<double>& values);
  void AddSparseRow(const int* indices, const double* values, int size);
  void AddSparseRow(const std::vector<int>& indices,
                    const std::vector<double>& values);

  // Leaves the builder without rows.
  bool Build(FeatureMatrix* matrix, std::string* error);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_IO_FEATURE_MATRIX_BUILDER_H_
