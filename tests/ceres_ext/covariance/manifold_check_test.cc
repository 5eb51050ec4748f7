#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "ceres/line_manifold.h"
#include "ceres/manifold.h"
#include "ceres/product_manifold.h"
#include "ceres/rotation.h"
#include "ceres/sphere_manifold.h"
#include "ceres_ext/ceres_ext.h"
#include "gtest/gtest.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

struct Tether {
  template <typename T>
  bool operator()(const T* row, const T* x, T* r) const {
    for (int i = 0; i < 7; ++i) r[i] = x[i] - row[i];
    return true;
  }
};

// Seven parameters on a manifold, which an array ties to where they are.
struct Tethered {
  Tethered(const std::vector<double>& start, ceres::Manifold* manifold)
      : x(start), row(start) {
    problem.AddParameterBlock(x.data(), 7, manifold);
    problem.AddResidualBlock(
        new AutoDiffResidualArray<Tether, 7, 7, 7>(new Tether, row.data(), 1),
        nullptr, x.data());
  }
  std::string Complaint() const {
    std::string error;
    std::vector<double> hessian;
    ComputeHessian(problem, {x.data()}, &hessian, &error);
    return error;
  }

  std::vector<double> x;
  std::vector<double> row;
  ceres::Problem problem;
};

using Space = ceres::EuclideanManifold<3>;
using Pose = ceres::ProductManifold<Space, ceres::QuaternionManifold>;

// A shift and a quaternion, with a Jacobian that `spoil` has changed.
class SpoiledPose : public ceres::Manifold {
 public:
  using Spoil = std::function<void(double*)>;
  explicit SpoiledPose(Spoil spoil) : spoil_(std::move(spoil)) {}
  int AmbientSize() const override { return 7; }
  int TangentSize() const override { return 6; }
  bool Plus(const double* x, const double* step, double* y) const override {
    return pose_.Plus(x, step, y);
  }
  bool PlusJacobian(const double* x, double* jacobian) const override {
    pose_.PlusJacobian(x, jacobian);
    spoil_(jacobian);
    return true;
  }
  bool Minus(const double*, const double*, double*) const override {
    return false;
  }
  bool MinusJacobian(const double*, double*) const override { return false; }

 private:
  Pose pose_;
  Spoil spoil_;
};

void MakeIdentityOverZero(double* jacobian) {
  for (int i = 0; i < 42; ++i) jacobian[i] = i % 7 == 0 ? 1 : 0;
}

TEST(ManifoldCheck, NamesAJacobianThatIsNotThatOfPlus) {
  const std::vector<SpoiledPose::Spoil> spoils = {
      MakeIdentityOverZero, [](double* j) { std::fill_n(j, 42, 0.0); },
      [](double* j) {
        std::for_each(j + 18, j + 42, [](double& e) { e *= 2; });
      },
      // The step on the other side of the product. At the identity it is right.
      [](double* j) {
        for (const int i : {28, 29, 33, 35, 39, 40}) j[i] = -j[i];
      }};
  for (size_t i = 0; i < spoils.size(); ++i) {
    for (const double shift : {0.0, 5e6, 1e12}) {
      for (const double angle : {0.0, 1e-20, 1.0}) {
        const Tethered pose(
            {shift, shift, 0, std::cos(angle), 0, std::sin(angle), 0},
            new SpoiledPose(spoils[i]));
        EXPECT_TRUE(Contains(pose.Complaint(), "PlusJacobian"))
            << i << " " << shift << " " << angle;
      }
    }
  }
}

TEST(ManifoldCheck, StopsTheSolveAndTheCovariance) {
  Tethered pose({1, 2, 3, 0.6, 0, 0.8, 0},
                new SpoiledPose(MakeIdentityOverZero));
  Solver::Summary summary;
  Solve(Solver::Options(), &pose.problem, &summary);
  EXPECT_EQ(summary.termination_type, ceres::FAILURE);
  EXPECT_TRUE(Contains(summary.message,
                       "parameter block 0 of the array in residual block 0"));
  std::vector<double> covariance;
  std::string error;
  EXPECT_FALSE(
      ComputeCovariance(pose.problem, {pose.x.data()}, &covariance, &error));
  EXPECT_TRUE(Contains(error, "PlusJacobian"));
}

TEST(ManifoldCheck, LeavesAloneWhatNoArrayUses) {
  Tethered pose({1, 2, 3, 1, 0, 0, 0}, new Pose);
  std::vector<double> other = pose.x;
  pose.problem.AddParameterBlock(other.data(), 7,
                                 new SpoiledPose(MakeIdentityOverZero));
  AddPrior(other, 1, other.data(), &pose.problem);
  EXPECT_EQ(pose.Complaint(), "");
}

TEST(ManifoldCheck, PassesCeresManifoldsAtAnyOffsetAndInAnyUnit) {
  Random random;
  for (int trial = 0; trial < 300; ++trial) {
    // Three numbers in any unit, and four of length 1 or of any length.
    std::vector<double> x = random.Normals(7);
    for (double& entry : x) {
      if (random.Chance(0.3)) entry *= std::pow(10, random.Uniform(-20, 0));
      if (random.Chance(0.2)) entry = 0;
    }
    x[random.Integer(3, 5)] += 1;
    const double unit = std::pow(10, random.Uniform(-15, 15));
    const double length =
        std::hypot(std::hypot(x[3], x[4]), x[5], x[6]) *
        (random.Chance(0.5) ? 1 : std::pow(10, random.Uniform(-15, 15)));
    for (int i = 0; i < 7; ++i) x[i] *= i < 3 ? unit : 1 / length;
    const std::vector<ceres::Manifold*> manifolds = {
        new Pose,
        new ceres::ProductManifold<Space, ceres::EigenQuaternionManifold>,
        new ceres::ProductManifold<Space, ceres::SphereManifold<4>>,
        new ceres::ProductManifold<ceres::LineManifold<3>,
                                   ceres::EuclideanManifold<1>>,
        new ceres::SubsetManifold(7, {1, 4})};
    for (size_t i = 0; i < manifolds.size(); ++i) {
      EXPECT_EQ(Tethered(x, manifolds[i]).Complaint(), "") << trial << " " << i;
    }
  }
}

}  // namespace
}  // namespace ceres_ext::test
