#ifndef CERES_EXT_INTERNAL_ARRAYS_TAPE_H_
#define CERES_EXT_INTERNAL_ARRAYS_TAPE_H_

#include <vector>

#include "ceres_ext/image_interpolator.h"
#include "ceres_ext/internal/arrays/operations.h"
#include "ceres_ext/traced_number.h"

namespace ceres_ext::internal {

// The record of one call of a functor, on one row at one point.
//
// It holds for every row that takes the same branches, which its guards test.
// The values of parameters and constants are kept apart from the nodes, as
// inputs, so the nodes seldom change from one point to the next.
class Tape {
 public:
  using Number = tracing::Number;

  void Clear();

  // The variables must come first, so that they are the first inputs.
  Number AddVariable(double value);
  Number AddRowEntry(int index, double value);
  void AddResidual(int index, const Number& residual);

  // These compute a result, and record it on the tape of their operands unless
  // all are constants.
  static Number Apply(Op op, const Number& x);
  static Number Apply(Op op, const Number& x, const Number& y);
  static Number Apply(Op op, const Number& x, const Number& y, const Number& z);
  static Number Sample(const ImageInterpolator& image, const Number& r,
                       const Number& c);
  // Records a guard if the outcome could differ on another row.
  static bool Decide(Op comparison, const Number& x, const Number& y);

  static bool IsConstant(const Number& x, double value) {
    return x.tape_ == nullptr && x.value_ == value;
  }

  const std::vector<Node>& nodes() const { return nodes_; }
  const std::vector<double>& inputs() const { return inputs_; }
  const std::vector<ImageInterpolator>& images() const { return images_; }
  int num_variables() const { return num_variables_; }

 private:
  int NodeOf(const Number& x);
  Number Push(const Node& node, double value);

  std::vector<Node> nodes_;
  // For each node.
  std::vector<char> depends_on_row_;
  std::vector<double> inputs_;
  std::vector<ImageInterpolator> images_;
  int num_variables_ = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_TAPE_H_
