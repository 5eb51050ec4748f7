#include "ceres_ext/formula_array.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <string_view>
#include <unordered_map>

#include "ceres_ext/internal/arrays/derivative.h"
#include "ceres_ext/internal/arrays/row_square_root.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/square_root.h"

namespace ceres_ext {
namespace {

using internal::Graph;
using internal::Node;
using internal::Op;
using internal::Tape;

// The tape gives up on a functor of about this many nodes.
constexpr int kMaxFormulaSteps = 8000;

struct NamedOperation {
  Op op;
  int num_operands;
};

const NamedOperation* FindOperation(std::string_view name) {
  // clang-format off
  static const std::unordered_map<std::string_view, NamedOperation> all = {
#define CERES_EXT_ENTRY(name, op) {#name, {Op::op, 1}},
      CERES_EXT_UNARY_FUNCTIONS(CERES_EXT_ENTRY)
#undef CERES_EXT_ENTRY
      {"column", {Op::kRow, 0}},         {"parameter", {Op::kVariable, 0}},
      {"constant", {Op::kConstant, 0}},  {"i0e", {Op::kScaledI0, 1}},
      {"i1e", {Op::kScaledI1, 1}},       {"lgamma", {Op::kLogGamma, 1}},
      {"rint", {Op::kRint, 1}},          {"tgamma", {Op::kGamma, 1}},
      {"add", {Op::kAdd, 2}},            {"multiply", {Op::kMultiply, 2}},
      {"divide", {Op::kDivide, 2}},      {"atan2", {Op::kAtan2, 2}},
      {"copysign", {Op::kCopySign, 2}},  {"fmax", {Op::kMax, 2}},
      {"fmin", {Op::kMin, 2}},           {"fmod", {Op::kFmod, 2}},
      {"hypot", {Op::kHypot, 2}},        {"pow", {Op::kPow, 2}},
      {"jn", {Op::kBessel, 2}},          {"polygamma", {Op::kPolygamma, 2}},
      {"less", {Op::kLess, 2}},          {"less_equal", {Op::kLessOrEqual, 2}},
      {"equal", {Op::kEqual, 2}},        {"select", {Op::kSelect, 3}}};
  // clang-format on
  const auto found = all.find(name);
  return found == all.end() ? nullptr : &found->second;
}

// The value of each node. From `first_derivative` on, a product or a quotient
// is zero if its first or only factor is, even where the rest is not finite.
template <typename NodeAt, typename LeafValue>
std::vector<double> Interpret(int size, int first_derivative,
                              const NodeAt& node_at, const LeafValue& leaf) {
  // An absent operand reads the extra first entry.
  std::vector<double> values(size + 1);
  double* v = values.data() + 1;
  for (int i = 0; i < size; ++i) {
    const Node node = node_at(i);
    const auto [a, b, c] = node.operands;
    const bool has_zero =
        i >= first_derivative &&
        (node.op == Op::kMultiply ? v[a] == 0.0 || v[b] == 0.0
                                  : node.op == Op::kDivide && v[a] == 0.0);
    v[i] = node.op <= Op::kLiteral ? leaf(i, node)
           : has_zero              ? 0.0
                                   : Compute(node.op, v[a], v[b], v[c]);
  }
  values.erase(values.begin());
  return values;
}

}  // namespace

// A formula that has been checked.
class FormulaArray::Path {
 public:
  // Returns null, or what is wrong with the step at `*place`.
  const char* Init(const Formula& formula, int row_size, int num_parameters,
                   int* place);

  bool HoldsAt(const double* parameters) const {
    if (assumptions_.empty()) return true;
    const std::vector<double> values = Values(nullptr, parameters);
    return std::all_of(assumptions_.begin(), assumptions_.end(), [&](auto a) {
      return (values[a.first] != 0.0) == a.second;
    });
  }

  double Value(const double* row, const double* parameters) const {
    return Values(row, parameters)[result_];
  }

  tracing::Number Replay(const tracing::Number* row,
                         const tracing::Number* parameters) const;

  // The outputs of DifferentiateTerm.
  std::vector<double> Derivatives(const double* row, const double* parameters,
                                  bool with_hessian) const;

 private:
  // Without a row, the steps that depend on it are arbitrary.
  std::vector<double> Values(const double* row,
                             const double* parameters) const {
    const auto size = static_cast<int>(steps_.size());
    return Interpret(
        size, size, [&](int i) { return steps_[i]; },
        [&](int /*i*/, const Node& leaf) {
          return LeafValue(leaf, row, parameters);
        });
  }

  double LeafValue(const Node& leaf, const double* row,
                   const double* parameters) const {
    if (leaf.op == Op::kRow) return row == nullptr ? 0.0 : row[leaf.index];
    return (leaf.op == Op::kVariable ? parameters
                                     : constants_.data())[leaf.index];
  }

  int num_parameters_ = 0;
  std::vector<Node> steps_;
  std::vector<double> constants_;
  int result_ = 0;
  std::vector<std::pair<int, bool>> assumptions_;

  // Without and with the Hessian, each made when a row first needs it.
  struct Derivative {
    std::once_flag is_made;
    std::optional<Graph> graph;
    int first_node = 0;
  };
  mutable std::array<Derivative, 2> derivatives_;
};

const char* FormulaArray::Path::Init(const Formula& formula, int row_size,
                                     int num_parameters, int* place) {
  num_parameters_ = num_parameters;
  constants_ = formula.constants;
  result_ = formula.result;
  assumptions_ = formula.assumptions;
  const auto size = static_cast<int>(formula.steps.size());
  steps_.reserve(size);
  std::vector<bool> is_varying(size);
  for (int& i = *place = 0; i < size; ++i) {
    if (i + row_size + num_parameters > kMaxFormulaSteps) {
      return "is one too many";
    }
    const auto& [name, a, b, c] = formula.steps[i];
    const NamedOperation* found = FindOperation(name);
    if (found == nullptr) return "has an unknown operation";
    const auto [op, count] = *found;
    if (count == 0) {
      const size_t limit = op == Op::kRow        ? row_size
                           : op == Op::kVariable ? num_parameters
                                                 : constants_.size();
      if (static_cast<size_t>(a) >= limit) return "has an index out of range";
      is_varying[i] = op == Op::kRow;
      steps_.push_back(internal::LeafOf(op, a));
      continue;
    }
    const Node& step = steps_.emplace_back(Node{op, {a, b, c}});
    for (int k = 0; k < 3; ++k) {
      const int operand = step.operands[k];
      if (k < count ? operand < 0 || operand >= i : operand != Node::kNone) {
        return "has a wrong operand";
      }
      if (k < count && is_varying[operand]) is_varying[i] = true;
    }
    if ((op == Op::kBessel || op == Op::kPolygamma) &&
        steps_[b].op != Op::kConstant) {
      return "has an order that is not constant";
    }
  }
  for (const auto& [step, holds] : assumptions_) {
    *place = step;
    if (step < 0 || step >= size || is_varying[step]) {
      return "cannot be assumed";
    }
  }
  *place = result_;
  return result_ < 0 || result_ >= size ? "cannot be the result" : nullptr;
}

tracing::Number FormulaArray::Path::Replay(
    const tracing::Number* row, const tracing::Number* parameters) const {
  std::vector<tracing::Number> v(result_ + 1);
  for (int i = 0; i <= result_; ++i) {
    const auto& [op, operands, index] = steps_[i];
    const auto [a, b, c] = operands;
    v[i] = op == Op::kRow        ? row[index]
           : op == Op::kVariable ? parameters[index]
           : op == Op::kConstant ? tracing::Number(constants_[index])
           : b == Node::kNone    ? Tape::Apply(op, v[a].a)
           : c == Node::kNone    ? Tape::Apply(op, v[a].a, v[b].a)
                                 : Tape::Apply(op, v[a].a, v[b].a, v[c].a);
  }
  return v.back();
}

std::vector<double> FormulaArray::Path::Derivatives(const double* row,
                                                    const double* parameters,
                                                    bool with_hessian) const {
  Derivative& derivative = derivatives_[with_hessian ? 1 : 0];
  std::call_once(derivative.is_made, [&] {
    internal::GraphBuilder builder;
    builder.Leaf(Op::kVariable, num_parameters_ - 1);
    std::vector<int> places;
    for (Node step : steps_) {
      for (int32_t& operand : step.operands) {
        if (operand != Node::kNone) operand = places[operand];
      }
      places.push_back(builder.Make(step));
    }
    derivative.first_node = builder.size();
    derivative.graph = DifferentiateTerm(builder.Finish({places[result_]}),
                                         with_hessian, /*hoists=*/false);
  });
  const Graph& graph = *derivative.graph;
  const std::vector<double> values = Interpret(
      graph.size(), derivative.first_node, [&](int i) { return graph.node(i); },
      [&](int i, const Node& leaf) {
        return graph.is_literal(i) ? graph.literal(i)
                                   : LeafValue(leaf, row, parameters);
      });
  std::vector<double> outputs;
  for (const int output : graph.outputs()) outputs.push_back(values[output]);
  return outputs;
}

FormulaArray::FormulaArray(const std::vector<Column>& columns, int64_t num_rows,
                           int num_parameters, bool holds_terms)
    : ResidualArray(1, static_cast<int>(columns.size()), {num_parameters},
                    /*can_be_traced=*/true),
      num_parameters_(num_parameters) {
  is_formula_ = true;
  if (holds_terms) HoldTerms(0.0);
  for (const auto& [data, stride] : columns) {
    columns_.push_back({data, false, stride});
  }
  // A table with a null column is not valid.
  const bool is_null = std::any_of(columns.begin(), columns.end(),
                                   [](Column c) { return c.data == nullptr; });
  SetTable({nullptr, false, 1, is_null ? nullptr : columns_.data()}, num_rows);
}

FormulaArray::~FormulaArray() = default;

bool FormulaArray::AddFormula(const Formula& formula, std::string* error) {
  auto path = std::make_unique<Path>();
  int place = 0;
  if (const char* fault =
          path->Init(formula, row_size(), num_parameters_, &place)) {
    *error = internal::Format("Step %d of the formula %s.", place, fault);
    return false;
  }
  paths_.push_back(std::move(path));
  uncovered_point_.clear();
  return true;
}

std::vector<double> FormulaArray::uncovered_point() const {
  const std::lock_guard lock(mutex_);
  return uncovered_point_;
}

const FormulaArray::Path* FormulaArray::PathAt(const double* parameters) const {
  for (const auto& path : paths_) {
    if (path->HoldsAt(parameters)) return path.get();
  }
  const std::lock_guard lock(mutex_);
  if (uncovered_point_.empty()) {
    uncovered_point_.assign(parameters, parameters + num_parameters_);
  }
  return nullptr;
}

bool FormulaArray::TraceRow(const tracing::Number* row,
                            tracing::Number const* const* parameters,
                            tracing::Number* result) const {
  std::vector<double> point(num_parameters_);
  for (int j = 0; j < num_parameters_; ++j) point[j] = parameters[0][j].a.value;
  const Path* path = PathAt(point.data());
  if (path != nullptr) *result = path->Replay(row, parameters[0]);
  return path != nullptr;
}

bool FormulaArray::EvaluateRow(const double* row,
                               double const* const* parameters, double* result,
                               double* gradient) const {
  return EvaluateTerm(row, parameters, result, gradient, nullptr);
}

bool FormulaArray::EvaluateTerm(const double* row,
                                double const* const* parameters, double* value,
                                double* gradient, double* hessian) const {
  const Path* path = PathAt(parameters[0]);
  if (path == nullptr) return false;
  if (gradient == nullptr) {
    *value = path->Value(row, parameters[0]);
    return true;
  }
  const std::vector<double> outputs =
      path->Derivatives(row, parameters[0], hessian != nullptr);
  const int n = num_parameters_;
  *value = outputs[0];
  std::copy_n(&outputs[1], n, gradient);
  for (int i = 0, k = 1 + n; hessian != nullptr && i < n; ++i) {
    for (int j = 0; j <= i; ++j) {
      hessian[i * n + j] = hessian[j * n + i] = outputs[k++];
    }
  }
  return true;
}

double FormulaArray::ValueOfRow(int64_t row, const double* parameters,
                                double* gradient) const {
  std::vector<double> entries(row_size());
  double value = NAN;
  CallOnRow(row, &parameters, entries.data(), &value, gradient);
  return value;
}

bool FormulaArray::SquareRoot(const double* parameters, int num_threads,
                              std::vector<double>* root) const {
  if (holds_terms() || !IsValid(nullptr)) return false;
  const int variable = 0;
  internal::RowPiece all;
  all.request = {{this, &parameters, &variable, num_parameters_,
                  internal::RowOrder::kJacobian},
                 internal::RowLoss(loss())};
  all.sample = internal::RowSample(num_rows());
  std::vector<internal::RowPiece> pieces;
  CutPieces(all, num_rows(), &pieces);
  std::vector<std::vector<double>> roots(pieces.size());
  if (RunPieces(pieces, num_threads,
                [&](int k) { return FactorRows(pieces[k], &roots[k]); })) {
    return false;
  }
  const int width = num_parameters_ + 1;
  root->assign(width * width, 0.0);
  for (std::vector<double>& rows : roots) {
    internal::AddRowsToSquareRoot(rows.data(), width, width, width,
                                  root->data());
  }
  return true;
}

}  // namespace ceres_ext
