// Seeded problems whose rank is known from their geometry.

#ifndef TESTS_CERES_EXT_COVARIANCE_SCENES_H_
#define TESTS_CERES_EXT_COVARIANCE_SCENES_H_

#include <cstdint>
#include <deque>
#include <memory>
#include <vector>

#include "ceres/loss_function.h"
#include "ceres/problem.h"
#include "tests/ceres_ext/testing/rows.h"

namespace ceres_ext::test {

// The same cost twice, on the same parameters.
struct Scene {
  explicit Scene(uint64_t seed);

  double* AddBlock(std::vector<double> values,
                   ceres::Manifold* manifold = nullptr);
  void HoldConstant(double* block);
  std::vector<const double*> Listed() const;

  Random random;
  // The parameter blocks and the rows.
  std::deque<std::vector<double>> numbers;
  std::vector<double*> blocks;
  std::vector<std::unique_ptr<ceres::Manifold>> manifolds;
  // May be null.
  std::unique_ptr<ceres::LossFunction> loss;
  bool uses_arrays = false;
  bool is_singular = false;
  // With arrays if `uses_arrays`.
  ceres::Problem ours;
  // With a residual block for each row.
  ceres::Problem plain;
};

// The coefficients of a polynomial, from its values at `times`.
void MakePolynomial(int degree, const std::vector<double>& times, Scene* scene);

// Points in four cameras, the first of them constant. Unless the second is
// too, the scale is free.
void MakeBundle(int num_points, bool fixes_scale, Scene* scene);

// Adds to such a bundle a point at about that depth, which these cameras see.
double* AddPoint(double depth, const std::vector<int>& cameras, Scene* scene);

// A pose from distances to a surface, whose symmetries leave it free.
enum class Surface { kRough, kPlane, kCylinder, kSphere };
void MakeRegistration(Surface surface, double offset, Scene* scene);

// One of the above, or a sparse network of differences in mixed units.
void MakeRandomScene(Scene* scene);

}  // namespace ceres_ext::test

#endif  // TESTS_CERES_EXT_COVARIANCE_SCENES_H_
