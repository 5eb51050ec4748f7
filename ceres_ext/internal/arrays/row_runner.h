#ifndef CERES_EXT_INTERNAL_ARRAYS_ROW_RUNNER_H_
#define CERES_EXT_INTERNAL_ARRAYS_ROW_RUNNER_H_

#include <cstdint>
#include <vector>

#include "ceres_ext/internal/arrays/program_cache.h"
#include "ceres_ext/internal/arrays/row_kernels.h"
#include "ceres_ext/internal/arrays/row_sample.h"
#include "ceres_ext/internal/arrays/tape.h"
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
};

// Takes the results of batches of rows.
class RowSink {
 public:
  // The batches between Begin and End come from one program.
  virtual void Begin(const Machine& machine) = 0;
  // `weights` may be null.
  virtual void Add(const int32_t* rows, RowMask live, const Column* weights,
                   Machine* machine) = 0;
  virtual void End(const Machine& machine) = 0;

 protected:
  ~RowSink() = default;
};

// Evaluates rows of an array, on the calling thread.
//
// It traces the functor on the first row, and runs the program on all rows.
// Those that take another branch are set aside, and get a trace of their own in
// turn. What is left after many branches goes through ceres::Jet. The results
// depend on nothing but the arguments of Run.
class RowRunner {
 public:
  // What becomes of a row whose program gives a result that is not finite.
  // Reverse mode can give NaN where a Jet does not, as in fmax(sqrt(x), 1) at
  // x = 0.
  enum class IfNotFinite { kPassOn, kUseJets };

  // Gives the sink the sample's rows at the positions [begin, end), apart from
  // those of weight zero. Returns false if a row fails.
  static bool Run(const RowJob& job, const RowSample& sample, int64_t begin,
                  int64_t end, IfNotFinite policy, RowSink* sink);

  // Says why the row fails, as the end of a sentence about it.
  static const char* Diagnose(const RowJob& job, int32_t row);
  static constexpr const char* kRefused = "the functor returned false";

 private:
  bool RunSegment();
  bool DropWeightlessRows();
  bool RunBranch();
  bool RunJets();

  bool Trace(int32_t row);
  void TraceLinearModel();
  // Makes the machine run the tape.
  void Start();
  // Pads the list to whole batches, and returns its size before.
  static int Pad(std::vector<int32_t>* rows);
  void Deliver(const int32_t* rows, RowMask live);
  // Writes the rows of [r J], or returns false if the functor fails.
  bool EvaluateByJets(int32_t row, double* out);

  RowJob job_;
  IfNotFinite policy_ = IfNotFinite::kPassOn;
  RowSink* sink_ = nullptr;

  // The rows that wait for a program, for the next one, and for Jets.
  std::vector<int32_t> pending_;
  std::vector<int32_t> diverted_;
  std::vector<int32_t> for_jets_;

  Tape tape_;
  ProgramCache cache_;
  Machine machine_;
  std::vector<tracing::Number> numbers_;
  std::vector<const tracing::Number*> blocks_;
  std::vector<double> jet_scratch_;
  std::vector<double> jet_results_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_ROW_RUNNER_H_
