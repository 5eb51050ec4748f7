#ifndef PROBLEMS_FIT_INTERNAL_CROSS_VALIDATOR_H_
#define PROBLEMS_FIT_INTERNAL_CROSS_VALIDATOR_H_

#include <cstdint>
#include <string>
#include <vector>

#include "problems/fit/fit.h"
#include "problems/fit/internal/continuation.h"
#include "problems/fit/internal/fitter.h"

namespace ceres_ext::problems::internal {

// Scores penalties on held-out rows. Each fold goes on from where it ended for
// the last penalty.
class CrossValidator {
 public:
  // `folds` is from AssignFolds, and `start` may be empty. The solves record
  // themselves in `result`.
  CrossValidator(const LinearObjective& objective, std::vector<int> folds,
                 int num_folds, const std::vector<double>& start,
                 Fitter* fitter, FitResult* result);

  // Fits and tests every fold under the score's lambda and l1, and fills in the
  // rest of it; unless a solve is cut short.
  bool Score(CandidateScore* score, std::string* error);

  // Of the folds' last models.
  std::vector<double> MeanParameters() const;

 private:
  int num_folds() const { return static_cast<int>(fits_.size()); }

  LinearObjective WithoutFold(int fold) const;
  std::vector<double> HeldOutSums() const;
  void Test(CandidateScore* score) const;

  const LinearObjective& objective_;
  std::vector<int> folds_;
  std::vector<std::vector<int64_t>> held_rows_;
  std::vector<double> held_weights_;
  std::vector<Continuation> fits_;
  Fitter* fitter_;
  FitResult* result_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_CROSS_VALIDATOR_H_
