#ifndef CERES_EXT_INTERNAL_TERMS_ARRAY_HESSIAN_SAMPLE_H_
#define CERES_EXT_INTERNAL_TERMS_ARRAY_HESSIAN_SAMPLE_H_

#include <cstdint>
#include <vector>

#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {

// How many rows of each array AUTO's Hessian is summed over, and when it is
// summed anew. A row's Hessian
// costs several times its gradient, and a step needs it only to a few percent.
//
// Two tests enlarge the sample. A heavy row that was drawn makes the Hessian
// too large, and sets the sample's halves apart. One that was missed makes it
// too small, and a step overshoots. The second error only overstates the
// distance to the minimum, so it cannot end a solve. Steps that go on missing
// their prediction, for whatever reason, lead to all rows.
class ArrayHessianSample {
 public:
  // A step s from a point, as the model there sees it: f, g's and s'Hs.
  struct Step {
    double cost;
    double slope;
    double curvature;
  };

  // Adds an array with that many variable parameters.
  void AddArray(int width);

  // The rows to take of an array's function sample. It may be all of them.
  int64_t SizeFor(size_t array, int64_t function_sample_size) const;

  // Takes the lower triangles of an array's Hessian from the two halves of its
  // sample. Enlarges the sample, and returns false, if they differ too much in
  // any direction.
  bool CheckHalves(size_t array, const Matrix& a, const Matrix& b);

  // Whether H could serve after the step too, if that goes as predicted.
  bool IsShort(const Step& step) const;
  // Takes the cost after the step. Returns whether H can be kept.
  bool CheckStep(const Step& step, double new_cost);
  void NoteNewHessian() { drift_ = 0.0; }

  void TakeAllRows();
  // For a new function sample. What the halves have shown is kept.
  void ForgetSteps();

 private:
  struct Array {
    double least_size;
    double growth;
  };

  std::vector<Array> arrays_;
  double step_growth_ = 1.0;
  int num_misfits_ = 0;
  // The sum of |J s| / |r| over the steps since the Hessian was summed.
  double drift_ = 0.0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_ARRAY_HESSIAN_SAMPLE_H_
