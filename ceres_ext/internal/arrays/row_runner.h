#ifndef CERES_EXT_INTERNAL_ARRAYS_ROW_RUNNER_H_
#define CERES_EXT_INTERNAL_ARRAYS_ROW_RUNNER_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "ceres_ext/internal/arrays/row_kernels.h"
#include "ceres_ext/internal/arrays/row_plan.h"
#include "ceres_ext/internal/arrays/row_sample.h"
#include "ceres_ext/residual_array.h"

namespace ceres_ext::internal {

// A valid array at a point, and what is wanted of it.
struct RowJob {
  const ResidualArray* array = nullptr;
  double const* const* parameters = nullptr;
  // For each parameter block: negative if it is constant.
  const int* variables = nullptr;
  // The number of variable parameters.
  int width = 0;
  RowOrder order = RowOrder::kValue;
  // Null, or a trace for this job that all pieces of a pass try first.
  const Trace* trace = nullptr;
};

// Takes the results of batches of rows.
class RowSink {
 public:
  // The batches between Begin and End come from one program.
  virtual void Begin(const Machine& /*machine*/) {}
  // `weights` may be null.
  virtual void Add(const int32_t* rows, RowMask live, const Column* weights,
                   Machine* machine) = 0;
  virtual void End(const Machine& /*machine*/) {}

 protected:
  ~RowSink() = default;
};

// Evaluates rows of an array, on the calling thread.
//
// It runs the program of one trace on all rows. The rows that take another path
// are set aside, and get a trace of their own in turn. What is left after many
// paths runs on ceres::Jet, as all rows do if the array's RowPlan says so.
class RowRunner {
 public:
  // What becomes of a row whose results are not finite. With kUseJets, no
  // arithmetic is rearranged, and such a row is tried again on Jets, because
  // reverse mode can overflow or give NaN where they do not.
  enum class IfNotFinite { kPassOn, kUseJets };

  // Gives the sink the sample's rows at the positions [begin, end), apart from
  // those of weight zero. Returns false if a row fails.
  static bool Run(const RowJob& job, const RowSample& sample, int64_t begin,
                  int64_t end, IfNotFinite policy, RowSink* sink);

  // The first call for an array's rows makes the plan, at the job's point.
  static RowPlan PlanOf(const RowJob& job);
  // Gives none if the row has no weight or the functor returns false.
  static std::optional<Trace> TraceRow(const RowJob& job, int32_t row,
                                       bool is_unlimited = false);

  // Says why the row fails, as the end of a sentence about it.
  static const char* Diagnose(const RowJob& job, int32_t row);
  static constexpr const char* kRefused = "the functor returned false";

 private:
  bool RunSegment();
  bool DropWeightlessRows();
  // Each of these takes rows off its own list, and may add to the other.
  bool RunPaths(bool is_rescue);
  void RunPath(const Trace& trace, bool is_careful);
  bool RunJets(bool is_final);
  // Writes the i-th row of the model's batch. Returns false if the row
  // fails, and sets `is_sound` to whether its results can be trusted.
  bool EvaluateByJets(int32_t row, int i, bool is_final, bool* is_sound);
  const Program& ProgramOf(const Trace& trace, bool rearranges);
  void Deliver(const int32_t* rows, RowMask live);

  RowJob job_;
  RowPlan plan_;
  IfNotFinite policy_ = IfNotFinite::kPassOn;
  RowSink* sink_ = nullptr;
  // The values of the variables, and their places among all parameters.
  std::vector<double> point_;
  std::vector<int> places_;

  // The rows that wait for a program, for the next one, and for Jets.
  std::vector<int32_t> pending_;
  std::vector<int32_t> diverted_;
  std::vector<int32_t> for_jets_;

  ProgramCache cache_;
  Machine machine_;
  std::vector<double> jet_scratch_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_ROW_RUNNER_H_
