#include "ceres_ext/internal/arrays/tape.h"

#include <cmath>

namespace ceres_ext::internal {

using tracing::Number;

void Tape::Clear() {
  nodes_.clear();
  depends_on_row_.clear();
  inputs_.clear();
  images_.clear();
  num_variables_ = 0;
}

Number Tape::Push(const Node& node, double value) {
  bool depends_on_row = node.op == Op::kRow;
  for (const int operand : node.operands) {
    depends_on_row |= operand != Node::kNone && depends_on_row_[operand] != 0;
  }
  Number result(value);
  result.tape_ = this;
  result.node_ = static_cast<int32_t>(nodes_.size());
  nodes_.push_back(node);
  depends_on_row_.push_back(depends_on_row ? 1 : 0);
  return result;
}

int Tape::NodeOf(const Number& x) {
  if (x.tape_ != nullptr) return x.node_;
  Node node = {Op::kLiteral};
  if ((x.value_ == 0.0 && !std::signbit(x.value_)) || x.value_ == 1.0) {
    node.index = static_cast<int32_t>(x.value_);
  } else {
    node.op = Op::kInput;
    node.index = static_cast<int32_t>(inputs_.size());
    inputs_.push_back(x.value_);
  }
  return Push(node, x.value_).node_;
}

Number Tape::AddVariable(double value) {
  Node node = {Op::kInput};
  node.index = num_variables_++;
  inputs_.push_back(value);
  return Push(node, value);
}

Number Tape::AddRowEntry(int index, double value) {
  Node node = {Op::kRow};
  node.index = index;
  return Push(node, value);
}

void Tape::AddResidual(int index, const Number& residual) {
  Push({Op::kResidual, {NodeOf(residual), Node::kNone, Node::kNone}, index},
       0.0);
}

Number Tape::Apply(Op op, const Number& x) {
  const double value = Compute(op, x.value_, 0.0, 0.0);
  if (x.tape_ == nullptr) return Number(value);
  return x.tape_->Push({op, {x.node_, Node::kNone, Node::kNone}}, value);
}

Number Tape::Apply(Op op, const Number& x, const Number& y) {
  const double value = Compute(op, x.value_, y.value_, 0.0);
  Tape* tape = x.tape_ != nullptr ? x.tape_ : y.tape_;
  if (tape == nullptr) return Number(value);
  return tape->Push({op, {tape->NodeOf(x), tape->NodeOf(y), Node::kNone}},
                    value);
}

Number Tape::Apply(Op op, const Number& x, const Number& y, const Number& z) {
  const double value = Compute(op, x.value_, y.value_, z.value_);
  Tape* tape = x.tape_ != nullptr ? x.tape_ : y.tape_;
  if (tape == nullptr) tape = z.tape_;
  if (tape == nullptr) return Number(value);
  return tape->Push({op, {tape->NodeOf(x), tape->NodeOf(y), tape->NodeOf(z)}},
                    value);
}

Number Tape::Sample(const ImageInterpolator& image, const Number& r,
                    const Number& c) {
  double value = 0.0;
  image.Evaluate(r.value_, c.value_, &value);
  Tape* tape = r.tape_ != nullptr ? r.tape_ : c.tape_;
  if (tape == nullptr) return Number(value);
  const auto index = static_cast<int32_t>(tape->images_.size());
  tape->images_.push_back(image);
  return tape->Push(
      {Op::kImage, {tape->NodeOf(r), tape->NodeOf(c), Node::kNone}, index},
      value);
}

bool Tape::Decide(Op comparison, const Number& x, const Number& y) {
  const Number outcome = Apply(comparison, x, y);
  Tape* tape = outcome.tape_;
  const bool holds = outcome.value_ != 0.0;
  if (tape != nullptr && tape->depends_on_row_[outcome.node_] != 0) {
    tape->Push(
        {Op::kGuard, {outcome.node_, Node::kNone, Node::kNone}, holds ? 1 : 0},
        0.0);
  }
  return holds;
}

}  // namespace ceres_ext::internal
