#include "ceres_ext/internal/arrays/row_runner.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <numeric>
#include <utility>

#include "ceres_ext/internal/base/simd_targets.h"
#include "hwy/cache_control.h"

namespace ceres_ext::internal {
namespace {

using Limits = std::numeric_limits<double>;

// Rows are listed, and sorted into paths, this many at a time.
constexpr int64_t kSegmentRows = 16384;

RowMask FirstRows(int count) {
  return count >= kBatchRows ? kAllRows : (RowMask{1} << count) - 1;
}

void AppendRows(const int32_t* rows, RowMask mask, std::vector<int32_t>* list) {
  for (; mask != 0; mask >>= 1, ++rows) {
    if ((mask & 1) != 0) list->push_back(*rows);
  }
}

// Prefetches a third of a batch whose rows lie close together. Asked for all of
// it at once, a processor would stall. GCC drops the call unless it is inlined.
HWY_INLINE void Prefetch(const Table& table, int row_size, const int32_t* rows,
                         int third) {
  const bool is_whole = table.columns == nullptr;
  for (int j = 0; j < (is_whole ? 1 : row_size); ++j) {
    const Table& part = is_whole ? table : table.columns[j];
    const int64_t begin = rows[kBatchRows * third / 3] * part.stride;
    const int64_t end = rows[kBatchRows * (third + 1) / 3] * part.stride;
    if (end - begin > kBatchRows * row_size) return;
    const int64_t unit = part.holds_floats ? sizeof(float) : sizeof(double);
    for (int64_t i = begin * unit; i < end * unit; i += alignof(Column)) {
      hwy::Prefetch(static_cast<const char*>(part.data) + i);
    }
  }
}

// Pads the list to whole batches, and returns its size before.
int Pad(std::vector<int32_t>* rows) {
  const auto size = static_cast<int>(rows->size());
  rows->resize(size + kBatchRows - 1, int32_t{rows->back()});
  return size;
}

bool IsValidWeight(double weight) {
  return weight >= 0.0 && std::isfinite(weight);
}

int NumParameters(const ResidualArray& array) {
  const std::vector<int32_t>& sizes = array.parameter_block_sizes();
  return std::accumulate(sizes.begin(), sizes.end(), 0);
}

// r + J step, where a row holds each residual and then its derivatives.
Trace LinearModel(int num_residuals, int width) {
  GraphBuilder graph;
  std::vector<int> residuals(num_residuals);
  int entry = 0;
  for (int& r : residuals) {
    r = graph.Leaf(Op::kRow, entry++);
    for (int j = 0; j < width; ++j) {
      const int slope = graph.Leaf(Op::kRow, entry++);
      r = graph.Add(r, graph.Multiply(slope, graph.Leaf(Op::kVariable, j)));
    }
  }
  return {graph.Finish(std::move(residuals))};
}

// f + g'step + step'H step / 2, where a row holds f, g and the lower triangle
// of H, row by row.
Trace QuadraticTerm(int width) {
  GraphBuilder graph;
  int sum = graph.Leaf(Op::kRow, 0);
  for (int i = 0, entry = 1 + width; i < width; ++i) {
    int slope = graph.Leaf(Op::kRow, 1 + i);
    for (int j = 0; j <= i; ++j) {
      const int step =
          graph.Times(i == j ? 0.5 : 1.0, graph.Leaf(Op::kVariable, j));
      slope =
          graph.Add(slope, graph.Multiply(step, graph.Leaf(Op::kRow, entry++)));
    }
    sum = graph.Add(sum, graph.Multiply(slope, graph.Leaf(Op::kVariable, i)));
  }
  return {graph.Finish({sum})};
}

}  // namespace

bool RowRunner::Run(const RowJob& job, const RowSample& sample, int64_t begin,
                    int64_t end, IfNotFinite policy, RowSink* sink) {
  // A thread keeps its runner, and so its programs, from solve to solve. It is
  // taken out meanwhile, in case the functor itself evaluates an array.
  thread_local std::unique_ptr<RowRunner> kept;
  std::unique_ptr<RowRunner> runner = std::move(kept);
  if (runner == nullptr) runner = std::make_unique<RowRunner>();
  runner->job_ = job;
  runner->plan_ = PlanOf(job);
  runner->policy_ = policy;
  runner->sink_ = sink;
  runner->machine_.follows_cmath = !job.array->is_formula_;
  runner->point_.clear();
  runner->places_.clear();
  const std::vector<int32_t>& sizes = job.array->parameter_block_sizes();
  for (size_t block = 0, first = 0; block < sizes.size();
       first += sizes[block++]) {
    for (int j = 0; j < sizes[block] && job.variables[block] >= 0; ++j) {
      runner->point_.push_back(job.parameters[block][j]);
      runner->places_.push_back(first + j);
    }
  }
  bool valid = true;
  for (; valid && begin < end; begin += kSegmentRows) {
    const int64_t size = std::min(kSegmentRows, end - begin);
    runner->pending_.resize(size);
    sample.List(begin, begin + size, runner->pending_.data());
    valid = runner->RunSegment();
  }
  kept = std::move(runner);
  return valid;
}

RowPlan RowRunner::PlanOf(const RowJob& job) {
  const ResidualArray& array = *job.array;
  const std::lock_guard lock(array.history_->mutex);
  std::optional<RowPlan>& plan = array.history_->plan;
  if (!plan) {
    // The plan must not depend on what the first job wants.
    const std::vector<int> all(array.parameter_block_sizes().size(), 0);
    plan = MakeRowPlan(array.num_rows(), [&](int32_t row) {
      return TraceRow({&array, job.parameters, all.data()}, row);
    });
    // A formula has no Jets that could be faster than its vector code.
    if (array.is_formula_) plan->obstacle = nullptr;
  }
  return *plan;
}

std::optional<Trace> RowRunner::TraceRow(const RowJob& job, int32_t row,
                                         bool is_unlimited) {
  using tracing::Number;
  const ResidualArray& array = *job.array;
  if (array.weights_.data != nullptr && array.weights_.at(row, 0) == 0.0) {
    return std::nullopt;
  }
  Tape tape(job.order != RowOrder::kValue, is_unlimited);
  const int count = array.residuals_per_row();
  std::vector<Number> numbers(NumParameters(array) + array.row_size() + count,
                              Number(Limits::quiet_NaN()));
  const std::vector<int32_t>& sizes = array.parameter_block_sizes();
  std::vector<const Number*> blocks(sizes.size());
  Number* next = numbers.data();
  for (int block = 0, i = 0; block < static_cast<int>(sizes.size()); ++block) {
    blocks[block] = next;
    for (int j = 0; j < sizes[block]; ++j) {
      const double value = job.parameters[block][j];
      *next++ = job.variables[block] < 0 ? Number(value)
                                         : tape.Leaf(Op::kVariable, i++, value);
    }
  }
  const Number* entries = next;
  for (int j = 0; j < array.row_size(); ++j) {
    *next++ = tape.Leaf(Op::kRow, j, array.rows_.at(row, j));
  }
  if (!array.TraceRow(entries, blocks.data(), next)) return std::nullopt;
  return tape.Finish(next, count);
}

// Jets take the row for Jets too, so they differentiate the data: sqrt(row[0])
// at zero has the slope 0 x infinity. They also round its quotients otherwise.
// The rows that this spoils come back to the vector code, whatever that costs.
bool RowRunner::RunSegment() {
  if (!DropWeightlessRows()) return false;
  RowHistory& history = *job_.array->history_;
  history.num_rows += pending_.size();
  for_jets_.clear();
  if (!RunPaths(/*is_rescue=*/false)) return false;
  if (for_jets_.empty()) return true;
  history.num_on_jets += for_jets_.size();
  return RunJets(/*is_final=*/!job_.array->can_be_traced_) &&
         RunPaths(/*is_rescue=*/true) && RunJets(/*is_final=*/true);
}

bool RowRunner::DropWeightlessRows() {
  const Table& weights = job_.array->weights_;
  if (weights.data == nullptr) return true;
  bool valid = true;
  size_t count = 0;
  for (const int32_t row : pending_) {
    const double weight = weights.at(row, 0);
    valid &= IsValidWeight(weight);
    pending_[count] = row;
    count += weight > 0.0 ? 1 : 0;
  }
  pending_.resize(count);
  return valid;
}

bool RowRunner::RunPaths(bool is_rescue) {
  const bool is_careful = is_rescue || policy_ == IfNotFinite::kUseJets;
  int paths_left = plan_.obstacle == nullptr ? kMaxPaths : 0;
  if (job_.trace != nullptr && !pending_.empty()) {
    RunPath(*job_.trace, is_careful);
  }
  while ((is_rescue || paths_left > 0) && !pending_.empty()) {
    const auto trace = TraceRow(job_, pending_.front(), is_rescue);
    if (!trace) return false;
    const size_t before = pending_.size();
    RunPath(*trace, is_careful);
    const size_t taken = before - pending_.size();
    if (taken == 0) break;
    // A path that few of the rows take foretells many more such paths.
    paths_left -= taken * kMaxPaths < before ? kMaxPaths / 3 : 1;
  }
  for_jets_.insert(for_jets_.end(), pending_.begin(), pending_.end());
  pending_.clear();
  return true;
}

const Program& RowRunner::ProgramOf(const Trace& trace, bool rearranges) {
  return cache_.Get(trace.graph, job_.order, rearranges,
                    job_.array->holds_terms());
}

void RowRunner::RunPath(const Trace& trace, bool is_careful) {
  const auto load = [&](bool rearranges) {
    return machine_.Load(ProgramOf(trace, rearranges), trace, point_.data());
  };
  if (trace.obstacle != nullptr) return;
  if ((is_careful || !load(true)) && !load(false)) return;
  sink_->Begin(machine_);
  diverted_.clear();
  const Table& table = job_.array->rows_;
  const int row_size = job_.array->row_size();
  const int size = Pad(&pending_);
  for (int first = 0; first < size; first += kBatchRows) {
    const int32_t* rows = pending_.data() + first;
    const int32_t* later =
        first + 3 * kBatchRows < size ? rows + 2 * kBatchRows : nullptr;
    if (later != nullptr) Prefetch(table, row_size, later, 0);
    LoadRows(table, row_size, rows, machine_.columns.data());
    if (later != nullptr) Prefetch(table, row_size, later, 1);
    const RowMask present = FirstRows(size - first);
    const RowMask live = RunProgram(present, &machine_);
    if (later != nullptr) Prefetch(table, row_size, later, 2);
    AppendRows(rows, present & ~live, &diverted_);
    const RowMask not_finite =
        is_careful && live != 0 ? live & ~FiniteRows(machine_) : 0;
    AppendRows(rows, not_finite, &for_jets_);
    Deliver(rows, live & ~not_finite);
  }
  sink_->End(machine_);
  pending_.swap(diverted_);
}

// The results of the Jets become the rows of a Taylor polynomial, whose program
// hands them to the sink like any other.
bool RowRunner::RunJets(bool is_final) {
  if (for_jets_.empty()) return true;
  if (!std::is_sorted(for_jets_.begin(), for_jets_.end())) {
    std::sort(for_jets_.begin(), for_jets_.end());
  }
  const int count = job_.array->residuals_per_row();
  const int size_of_point = NumParameters(*job_.array);
  const bool is_quadratic =
      job_.array->holds_terms() && job_.order >= RowOrder::kGaussNewton;
  const Trace model =
      is_quadratic
          ? QuadraticTerm(job_.width)
          : LinearModel(count, job_.order == RowOrder::kValue ? 0 : job_.width);
  machine_.Load(ProgramOf(model, false), model,
                std::vector<double>(job_.width).data());
  sink_->Begin(machine_);
  jet_scratch_.resize(job_.array->row_size() + count * (2 + size_of_point) +
                      (is_quadratic ? size_of_point * size_of_point : 0));
  const int size = Pad(&for_jets_);
  for (int first = 0; first < size; first += kBatchRows) {
    const int32_t* rows = for_jets_.data() + first;
    const RowMask present = FirstRows(size - first);
    RowMask live = 0;
    for (int i = 0; i < std::min(kBatchRows, size - first); ++i) {
      bool is_sound = true;
      if (!EvaluateByJets(rows[i], i, is_final, &is_sound)) return false;
      live |= RowMask{is_sound} << i;
    }
    RunProgram(present, &machine_);
    live &= FiniteRows(machine_);
    if (is_final && live != present) return false;
    AppendRows(rows, present & ~live, &pending_);
    Deliver(rows, live);
  }
  sink_->End(machine_);
  for_jets_.clear();
  return true;
}

bool RowRunner::EvaluateByJets(int32_t row, int i, bool is_final,
                               bool* is_sound) {
  const ResidualArray& array = *job_.array;
  const int count = array.residuals_per_row();
  double* entries = jet_scratch_.data();
  double* r = entries + array.row_size();
  double* plain = r + count;
  double* jacobian = job_.order == RowOrder::kValue ? nullptr : plain + count;
  const bool compares = plan_.divides_data && jacobian != nullptr && !is_final;
  const int n = NumParameters(array);
  double* hessian = array.holds_terms() && job_.order >= RowOrder::kGaussNewton
                        ? jacobian + n
                        : nullptr;
  if (!(hessian == nullptr
            ? array.CallOnRow(row, job_.parameters, entries, r, jacobian)
            : array.CallOnTerm(row, job_.parameters, entries, r, jacobian,
                               hessian)) ||
      (compares &&
       !array.CallOnRow(row, job_.parameters, entries, plain, nullptr))) {
    *is_sound = false;
    return compares;
  }
  Column* out = machine_.columns.data();
  for (int k = 0; k < count; ++k) {
    if (!compares && !std::isfinite(r[k])) return false;
    *is_sound &= !compares || std::abs(r[k] - plain[k]) <=
                                  std::sqrt(Limits::epsilon()) * std::abs(r[k]);
    (out++)->rows[i] = r[k];
    if (jacobian == nullptr) continue;
    for (const int j : places_) (out++)->rows[i] = jacobian[k * n + j];
  }
  for (size_t k = 0; hessian != nullptr && k < places_.size(); ++k) {
    for (size_t j = 0; j <= k; ++j) {
      (out++)->rows[i] = hessian[places_[k] * n + places_[j]];
    }
  }
  return true;
}

void RowRunner::Deliver(const int32_t* rows, RowMask live) {
  if (live == 0) return;
  const Table& table = job_.array->weights_;
  if (table.data == nullptr) return sink_->Add(rows, live, nullptr, &machine_);
  Column weights;
  LoadRows(table, 1, rows, &weights);
  sink_->Add(rows, live, &weights, &machine_);
}

const char* RowRunner::Diagnose(const RowJob& job, int32_t row) {
  const ResidualArray& array = *job.array;
  if (array.weights_.data != nullptr &&
      !IsValidWeight(array.weights_.at(row, 0))) {
    return "its weight is negative or not finite";
  }
  std::vector<double> entries(array.row_size());
  std::vector<double> r(array.residuals_per_row());
  if (!array.CallOnRow(row, job.parameters, entries.data(), r.data(),
                       nullptr)) {
    return kRefused;
  }
  return std::all_of(r.begin(), r.end(),
                     [](double x) { return std::isfinite(x); })
             ? "its cost or one of its derivatives is not finite"
         : array.holds_terms()
             ? "the term is NaN, infinite or left unwritten"
             : "a residual is NaN, infinite or left unwritten";
}

}  // namespace ceres_ext::internal
