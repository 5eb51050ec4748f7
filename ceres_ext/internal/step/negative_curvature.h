#ifndef CERES_EXT_INTERNAL_STEP_NEGATIVE_CURVATURE_H_
#define CERES_EXT_INTERNAL_STEP_NEGATIVE_CURVATURE_H_

namespace ceres_ext::internal {

// Chooses CurvatureRequest::negative_share.
//
// Without the negative curvature of a robust loss, a step is that of
// iteratively reweighted least squares, which converges only linearly. As an
// average over many blocks it can be trusted at once. A parameter on few blocks
// may have no curvature left with it, so there it is let in by degrees.
class NegativeCurvaturePolicy {
 public:
  explicit NegativeCurvaturePolicy(bool has_few_blocks)
      : has_few_blocks_(has_few_blocks) {}

  // The caller asks for Newton steps as long as they go well.
  double NextShare(bool newton);

 private:
  const bool has_few_blocks_;
  // The share that Newton steps leave out, and its least value.
  double caution_ = 1.0;
  double min_caution_ = 0.0;
  bool last_was_newton_ = false;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_NEGATIVE_CURVATURE_H_
