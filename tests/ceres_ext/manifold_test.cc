#include "ceres/manifold.h"

#include <cmath>
#include <vector>

#include "ceres/product_manifold.h"
#include "ceres/sphere_manifold.h"
#include "ceres/version.h"
#include "tests/ceres_ext/testing/checks.h"

// Ceres 2.2 removed them.
#if CERES_VERSION_MAJOR == 2 && CERES_VERSION_MINOR < 2
#define CERES_EXT_HAS_LOCAL_PARAMETERIZATION
#include "ceres/local_parameterization.h"
#endif

namespace ceres_ext::test {
namespace {

double Length(const double* x, int size) {
  double sum = 0;
  for (int j = 0; j < size; ++j) sum += x[j] * x[j];
  return std::sqrt(sum);
}

// Rows that pull four parameters off the unit sphere, and two more along.
void MakeOffSphere(int count, Workload* w) {
  Random random;
  AddRows({{0.7, 0.5, -0.4, 0.6, 1, 2}, count}, AddBlocks({4, 2}, w), &random,
          &w->problem);
  SetParameters({0.5, 0.5, 0.5, 0.5, 0, 0}, w);
}

TEST(Manifolds, QuaternionsAndSpheres) {
  for (const int count : {50, 20000}) {
    for (ceres::Manifold* manifold : std::vector<ceres::Manifold*>{
             new ceres::QuaternionManifold, new ceres::EigenQuaternionManifold,
             new ceres::SphereManifold<4>}) {
      Workload w;
      MakeOffSphere(count, &w);
      w.problem.SetManifold(w.x.data(), manifold);
      ExpectAsGoodAsCeres(&w);
      EXPECT_NEAR(Length(w.x.data(), 4), 1, 1e-12);
    }
  }
}

TEST(Manifolds, SubsetHoldsItsCoordinates) {
  Workload w;
  MakeOffSphere(20000, &w);
  w.problem.SetManifold(w.x.data(), new ceres::SubsetManifold(4, {0, 2}));
  ExpectAsGoodAsCeres(&w);
  EXPECT_EQ(w.x[0], 0.5);
  EXPECT_EQ(w.x[2], 0.5);
}

TEST(Manifolds, NoTangentSpaceMeansConstant) {
  Workload w;
  MakeOffSphere(100, &w);
  AddPrior({3, 4}, 1, &w.x[4], &w.problem);
  w.problem.SetManifold(&w.x[4], new ceres::SubsetManifold(2, {0, 1}));
  EXPECT_DOUBLE_EQ(ExpectAsGoodAsCeres(&w).fixed_cost, 12.5);
  ExpectNear({w.x[4], w.x[5]}, {0, 0}, 0);
}

TEST(Manifolds, Product) {
  Workload w;
  MakeRegression({{0.7, 0.5, -0.4, 0.6, 1, 2, 3}, 20000}, &w);
  w.x[0] = 1;
  w.problem.SetManifold(
      w.x.data(), new ceres::ProductManifold<ceres::QuaternionManifold,
                                             ceres::EuclideanManifold<3>>);
  ExpectAsGoodAsCeres(&w);
  EXPECT_NEAR(Length(w.x.data(), 4), 1, 1e-12);
}

// x exp(delta), for steps up to a limit. Minus must not be needed.
class ShortStepManifold : public ceres::Manifold {
 public:
  int AmbientSize() const override { return 1; }
  int TangentSize() const override { return 1; }
  bool Plus(const double* x, const double* delta, double* sum) const override {
    *sum = *x * std::exp(*delta);
    return std::abs(*delta) < 50;
  }
  bool PlusJacobian(const double* x, double* jacobian) const override {
    *jacobian = *x;
    return true;
  }
  bool Minus(const double*, const double*, double*) const override {
    ADD_FAILURE();
    return false;
  }
  bool MinusJacobian(const double*, double*) const override {
    ADD_FAILURE();
    return false;
  }
};

TEST(Manifolds, PlusMayFail) {
  Workload w;
  w.x = {1e-3};
  AddPrior({1}, 1, w.x.data(), &w.problem);
  w.problem.SetManifold(w.x.data(), new ShortStepManifold);
  EXPECT_EQ(SolveWorkload(&w).termination_type, ceres::CONVERGENCE);
  EXPECT_NEAR(w.x[0], 1, 1e-7);
}

#ifdef CERES_EXT_HAS_LOCAL_PARAMETERIZATION
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
TEST(Manifolds, LocalParameterizations) {
  for (const int count : {50, 20000}) {
    Workload w;
    MakeOffSphere(count, &w);
    w.problem.SetParameterization(&w.x[0],
                                  new ceres::QuaternionParameterization);
    w.problem.SetParameterization(&w.x[4],
                                  new ceres::SubsetParameterization(2, {1}));
    ExpectAsGoodAsCeres(&w);
    EXPECT_NEAR(Length(w.x.data(), 4), 1, 1e-12);
    EXPECT_EQ(w.x[5], 0);
  }
}
#pragma GCC diagnostic pop
#endif

}  // namespace
}  // namespace ceres_ext::test
