#include "ceres_ext/internal/arrays/row_runner.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <numeric>
#include <utility>

#include "ceres_ext/internal/arrays/batch_prefetcher.h"

namespace ceres_ext::internal {
namespace {

// Rows are listed, and the functor traced, for this many rows at a time.
constexpr int64_t kSegmentRows = 16384;
// Jets take over after this many branches of a segment, or after programs have
// run on this many times its rows.
constexpr int kMaxBranches = 32;
constexpr size_t kMaxRunsPerRow = 12;
// Rows are prefetched this far ahead.
constexpr int kPrefetchRows = 2 * kBatchRows;

constexpr double kUnwrittenResidual = std::numeric_limits<double>::quiet_NaN();

RowMask FirstRows(int count) {
  return count >= kBatchRows ? kAllRows : (RowMask{1} << count) - 1;
}

void AppendRows(const int32_t* rows, RowMask mask, std::vector<int32_t>* list) {
  for (; mask != 0; mask >>= 1, ++rows) {
    if ((mask & 1) != 0) list->push_back(*rows);
  }
}

bool IsValidWeight(double weight) {
  return weight >= 0.0 && std::isfinite(weight);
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
  runner->policy_ = policy;
  runner->sink_ = sink;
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

bool RowRunner::RunSegment() {
  if (!DropWeightlessRows()) return false;
  for_jets_.clear();
  size_t budget =
      job_.array->is_vectorized() ? kMaxRunsPerRow * pending_.size() : 0;
  for (int branch = 0;
       branch < kMaxBranches && !pending_.empty() && pending_.size() <= budget;
       ++branch) {
    budget -= pending_.size();
    if (!RunBranch()) return false;
  }
  for_jets_.insert(for_jets_.end(), pending_.begin(), pending_.end());
  return for_jets_.empty() || RunJets();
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

int RowRunner::Pad(std::vector<int32_t>* rows) {
  const auto size = static_cast<int>(rows->size());
  rows->resize(size + kBatchRows - 1, int32_t{rows->back()});
  return size;
}

bool RowRunner::RunBranch() {
  const int32_t traced_row = pending_.front();
  if (!Trace(traced_row)) return false;
  Start();
  diverted_.clear();
  const int size = Pad(&pending_);
  for (int first = 0; first < size; first += kBatchRows) {
    const int32_t* rows = pending_.data() + first;
    const BatchPrefetcher prefetcher(
        job_.array->rows_, job_.array->row_size(),
        first + kPrefetchRows < size ? rows + kPrefetchRows : nullptr);
    prefetcher.Fetch(0);
    LoadRows(job_.array->rows_, job_.array->row_size(), rows,
             machine_.columns.data());
    prefetcher.Fetch(1);
    const RowMask present = FirstRows(size - first);
    RowMask live = RunProgram(present, &machine_);
    prefetcher.Fetch(2);
    // Rounding can take the traced row itself down another branch.
    const RowMask stuck = first == 0 ? ~live & 1 : 0;
    AppendRows(rows, present & ~live & ~stuck, &diverted_);
    const RowMask not_finite = policy_ == IfNotFinite::kUseJets && live != 0
                                   ? live & ~FiniteRows(machine_)
                                   : 0;
    AppendRows(rows, stuck | not_finite, &for_jets_);
    Deliver(rows, live & ~not_finite);
  }
  sink_->End(machine_);
  pending_.swap(diverted_);
  return true;
}

// The results of the Jets become the rows of a linear model, whose program
// hands them to the sink like any other.
bool RowRunner::RunJets() {
  std::sort(for_jets_.begin(), for_jets_.end());
  TraceLinearModel();
  Start();
  const int row_size = machine_.program->row_size;
  jet_results_.resize(static_cast<size_t>(kBatchRows) * row_size);
  std::array<int32_t, kBatchRows> slots;
  std::iota(slots.begin(), slots.end(), 0);
  const int size = Pad(&for_jets_);
  for (int first = 0; first < size; first += kBatchRows) {
    const int32_t* rows = for_jets_.data() + first;
    for (int i = 0; i < std::min(kBatchRows, size - first); ++i) {
      if (!EvaluateByJets(rows[i], &jet_results_[i * row_size])) return false;
    }
    LoadRows({jet_results_.data(), false, row_size}, row_size, slots.data(),
             machine_.columns.data());
    const RowMask live = RunProgram(FirstRows(size - first), &machine_);
    if ((live & ~FiniteRows(machine_)) != 0) return false;
    Deliver(rows, live);
  }
  sink_->End(machine_);
  return true;
}

void RowRunner::Start() {
  machine_.Load(cache_.Get(tape_, job_.order), tape_);
  sink_->Begin(machine_);
}

void RowRunner::Deliver(const int32_t* rows, RowMask live) {
  if (live == 0) return;
  const Table& table = job_.array->weights_;
  if (table.data == nullptr) return sink_->Add(rows, live, nullptr, &machine_);
  Column weights;
  LoadRows(table, 1, rows, &weights);
  sink_->Add(rows, live, &weights, &machine_);
}

bool RowRunner::Trace(int32_t row) {
  using tracing::Number;
  const ResidualArray& array = *job_.array;
  const std::vector<int32_t>& sizes = array.parameter_block_sizes();
  tape_.Clear();
  numbers_.assign(std::accumulate(sizes.begin(), sizes.end(),
                                  array.row_size() + array.residuals_per_row()),
                  Number(kUnwrittenResidual));
  blocks_.clear();
  Number* next = numbers_.data();
  for (size_t block = 0; block < sizes.size(); ++block) {
    blocks_.push_back(next);
    for (int j = 0; j < sizes[block]; ++j) {
      const double value = job_.parameters[block][j];
      *next++ =
          job_.variables[block] < 0 ? Number(value) : tape_.AddVariable(value);
    }
  }
  const Number* entries = next;
  for (int j = 0; j < array.row_size(); ++j) {
    *next++ = tape_.AddRowEntry(j, array.rows_.at(row, j));
  }
  if (!array.TraceRow(entries, blocks_.data(), next)) return false;
  for (int k = 0; k < array.residuals_per_row(); ++k) {
    tape_.AddResidual(k, next[k]);
  }
  return true;
}

// r + J step, at a step of zero.
void RowRunner::TraceLinearModel() {
  tape_.Clear();
  numbers_.clear();
  for (int j = 0; j < job_.width && job_.order != RowOrder::kValue; ++j) {
    numbers_.push_back(tape_.AddVariable(0.0));
  }
  int entry = 0;
  for (int k = 0; k < job_.array->residuals_per_row(); ++k) {
    tracing::Number residual = tape_.AddRowEntry(entry++, 0.0);
    for (const tracing::Number& step : numbers_) {
      residual += tape_.AddRowEntry(entry++, 0.0) * step;
    }
    tape_.AddResidual(k, residual);
  }
}

bool RowRunner::EvaluateByJets(int32_t row, double* out) {
  const ResidualArray& array = *job_.array;
  const std::vector<int32_t>& sizes = array.parameter_block_sizes();
  const int count = array.residuals_per_row();
  jet_scratch_.resize(array.row_size() +
                      count * std::accumulate(sizes.begin(), sizes.end(), 1));
  double* entries = jet_scratch_.data();
  double* residuals = entries + array.row_size();
  double* jacobian =
      job_.order == RowOrder::kValue ? nullptr : residuals + count;
  for (int j = 0; j < array.row_size(); ++j)
    entries[j] = array.rows_.at(row, j);
  std::fill_n(residuals, count, kUnwrittenResidual);
  if (!array.EvaluateRow(entries, job_.parameters, residuals, jacobian)) {
    return false;
  }
  for (int k = 0; k < count; ++k) {
    *out++ = residuals[k];
    for (size_t block = 0; jacobian != nullptr && block < sizes.size();
         jacobian += sizes[block++]) {
      if (job_.variables[block] < 0) continue;
      for (int j = 0; j < sizes[block]; ++j) *out++ = jacobian[j];
    }
  }
  return true;
}

const char* RowRunner::Diagnose(const RowJob& job, int32_t row) {
  const Table& weights = job.array->weights_;
  if (weights.data != nullptr && !IsValidWeight(weights.at(row, 0))) {
    return "its weight is negative or not finite";
  }
  RowRunner runner;
  runner.job_ = job;
  runner.job_.order = RowOrder::kValue;
  std::vector<double> residuals(job.array->residuals_per_row());
  if (!runner.EvaluateByJets(row, residuals.data())) {
    return kRefused;
  }
  return std::all_of(residuals.begin(), residuals.end(),
                     [](double r) { return std::isfinite(r); })
             ? "its cost or one of its derivatives is not finite"
             : "a residual is NaN, infinite or left unwritten";
}

}  // namespace ceres_ext::internal
