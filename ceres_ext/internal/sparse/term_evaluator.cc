#include "ceres_ext/internal/sparse/term_evaluator.h"

#include <algorithm>
#include <cmath>

#include "ceres_ext/internal/arrays/derivative.h"
#include "ceres_ext/internal/arrays/row_runner.h"
#include "ceres_ext/internal/sparse/array_access.h"

namespace ceres_ext::internal {

void TermEvaluator::Prepare(const Family& family) {
  family_ = &family;
  num_parameters_ = 0;
  for (const auto& argument : family.arguments) {
    num_parameters_ += argument.size;
  }
  results_.resize(size_t{1} * family.num_residuals * (1 + num_parameters_));
  jacobians_.clear();
  double* next = results_.data() + family.num_residuals;
  for (const auto& argument : family.arguments) {
    jacobians_.push_back(argument.tangent_size > 0 ? next : nullptr);
    next += int64_t{family.num_residuals} * argument.size;
  }
}

void TermEvaluator::LocateParameters(int term) {
  const Lists::Range blocks = terms_.arguments[term];
  parameters_.resize(blocks.size());
  for (int k = 0; k < blocks.size(); ++k) {
    parameters_[k] = terms_.ValuesOf(blocks[k], point_.x);
  }
}

bool TermEvaluator::Evaluate(const Tiles& tiles, int i, double* r) {
  const Family& family = *tiles.family;
  if (&family != family_) Prepare(family);
  const int term = tiles.terms[i];
  const int count = family.num_residuals;
  const bool differentiates = point_.differentiates && family.width > 0;
  const TermList::Source& source = terms_.source_of(term);
  LocateParameters(term);
  if (source.is_array) {
    if (!EvaluateRow(term)) return false;
  } else {
    std::fill_n(results_.data(), differentiates ? results_.size() : count, NAN);
    if (!source.function->Evaluate(
            parameters_.data(), results_.data(),
            differentiates ? jacobians_.data() : nullptr)) {
      return false;
    }
  }
  r += ResidualPlace(family, i);
  for (int k = 0; k < count; ++k) r[k * kTileTerms] = results_[k];
  if (!differentiates) return true;

  const double* from = results_.data() + count;
  const int32_t* block = terms_.arguments[term].begin();
  const int64_t row_stride = int64_t{family.width} * kTileTerms;
  for (const Family::Argument& argument : family.arguments) {
    const int size = argument.size;
    const int width = argument.tangent_size;
    const int stride = source.is_array ? num_parameters_ : size;
    const double* plus =
        argument.has_manifold ? point_.PlusJacobian(*block) : nullptr;
    double* to = tiles.entries(i) + argument.column * kTileTerms;
    const double* row = from;
    for (int k = 0; k < count; ++k, row += stride, to += row_stride) {
      if (plus == nullptr) {
        for (int j = 0; j < width; ++j) to[j * kTileTerms] = row[j];
        continue;
      }
      for (int j = 0; j < width; ++j) {
        double sum = 0.0;
        for (int c = 0; c < size; ++c) sum += row[c] * plus[c * width + j];
        to[j * kTileTerms] = sum;
      }
    }
    from += source.is_array ? size : size * count;
    ++block;
  }
  return true;
}

void TermEvaluator::Clear(const Tiles& tiles, int i, double* r) const {
  const Family& family = *tiles.family;
  r += ResidualPlace(family, i);
  for (int k = 0; k < family.num_residuals; ++k) r[k * kTileTerms] = 0.0;
  if (!point_.differentiates) return;
  double* entries = tiles.entries(i);
  for (int k = 0; k < family.tile_size(); k += kTileTerms) entries[k] = 0.0;
}

bool TermEvaluator::EvaluateRow(int term) {
  const ResidualArray& array = terms_.source_of(term).array();
  const bool differentiates = point_.differentiates && family_->width > 0;
  double* jacobian = results_.data() + family_->num_residuals;
  entries_.resize(array.row_size());
  if (!ArrayAccess::Call(array, terms_.row_of(term), parameters_.data(),
                         entries_.data(), results_.data(),
                         differentiates ? jacobian : nullptr)) {
    return false;
  }
  // Jets take the row for Jets too, so sqrt(row[0]) at zero has the slope
  // 0 x infinity. A trace does not differentiate the data.
  return !differentiates || !ArrayAccess::CanBeTraced(array) ||
         ConstVectorRef(results_.data(), results_.size()).allFinite() ||
         DifferentiateTrace(term);
}

std::optional<Trace> TermEvaluator::TraceRow(int term) {
  LocateParameters(term);
  const std::vector<int> variables(parameters_.size(), 0);
  RowJob job;
  job.array = &terms_.source_of(term).array();
  job.parameters = parameters_.data();
  job.variables = variables.data();
  job.order = RowOrder::kJacobian;
  std::optional<Trace> trace = RowRunner::TraceRow(job, terms_.row_of(term));
  if (trace && trace->obstacle != nullptr) trace.reset();
  return trace;
}

// Leaves the results as they are if the functor cannot be traced.
bool TermEvaluator::DifferentiateTrace(int term) {
  const std::optional<Trace> trace = TraceRow(term);
  if (!trace || !trace->images.empty()) return true;
  std::vector<double> variables;
  for (size_t k = 0; k < parameters_.size(); ++k) {
    variables.insert(variables.end(), parameters_[k],
                     parameters_[k] + family_->arguments[k].size);
  }
  const Graph graph = Differentiate(trace->graph, /*hoists=*/false);
  std::vector<double> values(graph.size());
  for (int i = 0; i < graph.size(); ++i) {
    const auto [op, operands, index] = graph.node(i);
    const auto value = [&](int node) { return node < 0 ? 0.0 : values[node]; };
    values[i] = op == Op::kRow        ? entries_[index]
                : op == Op::kVariable ? variables[index]
                : op == Op::kConstant ? trace->constants[index]
                : op == Op::kLiteral  ? graph.literal(i)
                : op == Op::kGuard
                    ? 0.0
                    : Compute(op, value(operands[0]), value(operands[1]),
                              value(operands[2]));
  }
  for (size_t k = 0; k < results_.size(); ++k) {
    results_[k] = values[graph.outputs()[k]];
  }
  return true;
}

}  // namespace ceres_ext::internal
