#include "ceres_ext/internal/arrays/tape.h"

#include <cmath>
#include <utility>

namespace ceres_ext::internal {
namespace {

// The columns of a longer graph leave the caches, and Jets are then as fast.
constexpr int kLongestGraph = 1 << 13;

thread_local Tape* current_tape = nullptr;

tracing::Number NumberOf(double value, int node) {
  tracing::Number number(value);
  number.a.node = node;
  return number;
}

}  // namespace

Tape::Tape(bool as_jets, bool is_unlimited)
    : outer_(std::exchange(current_tape, this)),
      as_jets_(as_jets),
      is_unlimited_(is_unlimited) {}

Tape::~Tape() { current_tape = outer_; }

Tape::Number Tape::Leaf(Op op, int index, double value) {
  return NumberOf(value, graph_.Append(LeafOf(op, index)));
}

Trace Tape::Finish(const Number* outputs, int count) {
  std::vector<int> nodes(count);
  for (int k = 0; k < count; ++k) nodes[k] = NodeOf(outputs[k].a);
  return {graph_.Finish(std::move(nodes)), std::move(constants_),
          std::move(images_), obstacle_};
}

int Tape::NodeOf(const Value& x) {
  if (x.node >= 0) return x.node;
  if (x.node == Absent().node) return Node::kNone;
  // The compiler has uses for zero, infinity and the powers of two.
  int exponent = 0;
  const double mantissa = std::abs(std::frexp(x.value, &exponent));
  if (mantissa <= 0.5 || std::isinf(mantissa)) return graph_.Literal(x.value);
  constants_.push_back(x.value);
  return graph_.Append(LeafOf(Op::kConstant, constants_.size() - 1));
}

Tape::Number Tape::Apply(Op op, const Value& x, const Value& y,
                         const Value& z) {
  const double value = Compute(op, x.value, y.value, z.value);
  if (x.node < 0 && y.node < 0 && z.node < 0) return Number(value);
  Tape& tape = *current_tape;
  if (tape.graph_.size() > kLongestGraph && !tape.is_unlimited_) {
    tape.obstacle_ = "the functor is too long to gain from it";
    return Number(value);
  }
  return NumberOf(value,
                  tape.graph_.Append(
                      {op, {tape.NodeOf(x), tape.NodeOf(y), tape.NodeOf(z)}}));
}

Tape::Number Tape::Sample(const ImageInterpolator& image, const Value& r,
                          const Value& c) {
  double value = 0.0;
  image.Evaluate(r.value, c.value, &value);
  if (r.node < 0 && c.node < 0) return Number(value);
  Tape& tape = *current_tape;
  const bool is_linear = image.method() == ImageInterpolator::BILINEAR;
  const Node node = {is_linear ? Op::kBilinear : Op::kBicubic,
                     {tape.NodeOf(r), tape.NodeOf(c), Node::kNone},
                     static_cast<int32_t>(tape.images_.size())};
  tape.images_.push_back(image);
  return NumberOf(value, tape.graph_.Append(node));
}

bool Tape::Decide(Op comparison, const Value& x, const Value& y) {
  const Number outcome = Apply(comparison, x, y);
  const bool holds = outcome.a.value != 0.0;
  if (outcome.a.node >= 0) {
    current_tape->graph_.Append(GuardOf(outcome.a.node, holds));
  }
  return holds;
}

bool Tape::DividesAsJets(const Value& x, const Value& y) {
  const Tape* tape = current_tape;
  return tape != nullptr && tape->as_jets_ &&
         (tape->graph_.is_active(x.node) || tape->graph_.is_active(y.node));
}

void Tape::LookInside() {
  if (current_tape == nullptr) return;
  current_tape->obstacle_ = "the functor uses the parts of a Jet";
}

}  // namespace ceres_ext::internal
