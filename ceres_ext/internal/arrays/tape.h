#ifndef CERES_EXT_INTERNAL_ARRAYS_TAPE_H_
#define CERES_EXT_INTERNAL_ARRAYS_TAPE_H_

#include <vector>

#include "ceres_ext/image_interpolator.h"
#include "ceres_ext/internal/arrays/graph.h"
#include "ceres_ext/traced_number.h"

namespace ceres_ext::internal {

// The record of one call of a functor. It holds for every row and every point
// that take the same path through the functor, which the graph's guards test.
struct Trace {
  Graph graph;
  // They are kept out of the graph, so that its compiled programs still serve
  // when the functor's members change.
  std::vector<double> constants = {};
  std::vector<ImageInterpolator> images = {};
  // Null, or why the graph is incomplete, as a clause about the functor.
  const char* obstacle = nullptr;
};

// Records the arithmetic on tracing::Numbers that its thread does while it
// exists.
class Tape {
 public:
  using Number = tracing::Number;
  using Value = tracing::Value;

  // Doubles divide, while Jets multiply by a reciprocal. With `as_jets`, so do
  // the quotients that depend on a variable. Unless `is_unlimited`, the tape
  // gives up on a functor that is too long to gain from vector code.
  Tape(bool as_jets, bool is_unlimited);
  Tape(const Tape&) = delete;
  ~Tape();

  // For Op::kRow and Op::kVariable.
  Number Leaf(Op op, int index, double value);
  Trace Finish(const Number* outputs, int count);

  // These compute a result, and record it unless all operands are constants.
  static Number Apply(Op op, const Value& x, const Value& y = Absent(),
                      const Value& z = Absent());
  static Number Sample(const ImageInterpolator& image, const Value& r,
                       const Value& c);
  // Records the outcome as a guard.
  static bool Decide(Op comparison, const Value& x, const Value& y);
  static bool DividesAsJets(const Value& x, const Value& y);
  static void LookInside();

 private:
  static Value Absent() { return Value(0.0, Node::kNone - 1); }
  int NodeOf(const Value& x);

  Tape* const outer_;
  const bool as_jets_;
  const bool is_unlimited_;
  GraphBuilder graph_;
  std::vector<double> constants_;
  std::vector<ImageInterpolator> images_;
  const char* obstacle_ = nullptr;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_TAPE_H_
