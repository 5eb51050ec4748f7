#include "ceres_ext/autodiff_scalar_term.h"

#include <cmath>
#include <vector>

#include "ceres/rotation.h"
#include "tests/ceres_ext/testing/checks.h"
#include "tests/ceres_ext/testing/logistic.h"

namespace ceres_ext::test {
namespace {

// One functor for all formulas, since each instantiation is slow to compile.
struct Formula {
  static constexpr int kCount = 12;

  template <typename T>
  bool operator()(const T* a, const T* b, T* value) const {
    *value = Of(a[0], a[1], b[0]);
    return index < kCount;
  }

  template <typename T>
  T Of(const T& x, const T& y, const T& z) const {
    using ceres::abs;
    switch (index) {
      case 0:
        return T(2.0) * x * y + T(3) / z - x / y;
      case 1:
        return (2.0 * x + 1.0) * (y * 3.0 - 1.0) * (1.0 - z / 2.0) +
               1.0 / (2.0 + x);
      case 2:
        return exp(x * y) + ceres::exp(-z) + log(x + z) + log1p(y * z);
      case 3:
        return pow(x - y, 2.0) + ceres::pow(y, 2.5) + ceres::pow(2.0, z) +
               pow(x, z);
      case 4:
        return abs(x - y) * ceres::abs(z) + sqrt(x * z) + hypot(y, z);
      case 5:
        return x < 0.0 || 1.0 <= y || x > z || x == y ? x * x : y * z * z;
      case 6:
        return ceres::fmax(x * y, 0.0) * fmin(1.0, z) +
               fmax(x, y) * fdim(z, 0.1);
      case 7:
        return sin(x) * cos(y) + tanh(z) + atan2(x, y) + erf(y) + expm1(z);
      case 8:
        return Compound(x, y, z);
      case 9:
        return ceres::isfinite(x) && !ceres::isnan(y) ? cosh(x * y) : z;
      case 10: {
        const Eigen::Matrix<T, 3, 1> v(x, y, z);
        const Eigen::Matrix3d m = Eigen::Vector3d(1, 2, 3).asDiagonal();
        return (m * v).norm() +
               (2.0 * v).dot(Eigen::Vector3d(1, 0, 1).cast<T>());
      }
      default: {
        const T angle_axis[3] = {x, y, z};
        const T point[3] = {T(1.0), T(2.0), T(3.0)};
        T rotated[3];
        ceres::AngleAxisRotatePoint(angle_axis, point, rotated);
        return rotated[0];
      }
    }
  }

  template <typename T>
  static T Compound(T x, const T& y, const T& z) {
    x += 1.0;
    x *= y;
    x -= 2.0;
    x /= z;
    x *= 3.0;
    x /= 2.0;
    return x;
  }

  int index;
};

struct Derivatives {
  double value = 0.0;
  std::vector<double> gradient = std::vector<double>(3);
  std::vector<double> hessian = std::vector<double>(9);
};

Derivatives DeriveFormula(int index, const std::vector<double>& x, int order) {
  const AutoDiffScalarTerm<Formula, 2, 1> term(new Formula{index});
  const double* blocks[] = {&x[0], &x[2]};
  Derivatives result;
  EXPECT_TRUE(term.EvaluateTerm(blocks, &result.value,
                                order > 0 ? result.gradient.data() : nullptr,
                                order > 1 ? result.hessian.data() : nullptr));
  return result;
}

void ExpectFiniteDifferences(int index, const std::vector<double>& x) {
  constexpr double kStep = 1e-5;
  const Derivatives second = DeriveFormula(index, x, 2);
  EXPECT_NEAR(second.value, DeriveFormula(index, x, 0).value, 1e-13);
  ExpectNear(second.gradient, DeriveFormula(index, x, 1).gradient, 1e-12);
  for (int i = 0; i < 3; ++i) {
    const auto moved = [&](double step) {
      std::vector<double> y = x;
      y[i] += step;
      return DeriveFormula(index, y, 1);
    };
    const Derivatives up = moved(kStep);
    const Derivatives down = moved(-kStep);
    EXPECT_NEAR(second.gradient[i], (up.value - down.value) / (2 * kStep),
                1e-6);
    for (int j = 0; j < 3; ++j) {
      EXPECT_NEAR(second.hessian[3 * i + j],
                  (up.gradient[j] - down.gradient[j]) / (2 * kStep), 1e-6);
      EXPECT_EQ(second.hessian[3 * i + j], second.hessian[3 * j + i]);
    }
  }
}

TEST(AutoDiffScalarTerm, MatchesFiniteDifferences) {
  Random random;
  for (int index = 0; index < Formula::kCount; ++index) {
    SCOPED_TRACE(index);
    for (int trial = 0; trial < 10; ++trial) {
      ExpectFiniteDifferences(
          index, {random.Uniform(0.4, 1.4), random.Uniform(0.4, 1.4),
                  random.Uniform(0.4, 1.4)});
    }
  }
}

TEST(AutoDiffScalarTerm, IsFiniteAtZeroBasesAndKinks) {
  ExpectFiniteDifferences(3, {1, 1, 1});
  for (const double entry : DeriveFormula(4, {1, 1, 1}, 2).hessian) {
    EXPECT_TRUE(std::isfinite(entry));
  }
}

TEST(AutoDiffScalarTerm, PassesOnFailure) {
  Workload w;
  w.problem.AddResidualBlock(
      new AutoDiffScalarTerm<Formula, 2, 1>(new Formula{Formula::kCount}),
      nullptr, AddBlocks({2, 1}, &w));
  ExpectFailure(&w);
}

// The logistic loss less one, with its weights in two blocks.
struct ShiftedLogistic {
  template <typename T>
  bool operator()(const T* a, const T* b, T* value) const {
    *value = log1p(exp(-row[0] * a[0] - row[1] * a[1] - row[2] * b[0])) - 1.0;
    return true;
  }

  std::vector<double> row;
};

TEST(AutoDiffScalarTerm, IsMinimizedByAllThreeMinimizers) {
  Random random;
  const SignedRows rows = DrawSignedRows({1, -1, 0.5}, 200, &random);
  for (const auto minimizer : {SUBSAMPLED_NEWTON, TRUST_REGION, LINE_SEARCH}) {
    Workload w;
    const std::vector<double*> blocks = AddBlocks({2, 1}, &w);
    for (const std::vector<double>& row : rows) {
      w.problem.AddResidualBlock(new AutoDiffScalarTerm<ShiftedLogistic, 2, 1>(
                                     new ShiftedLogistic{row}, -1.0),
                                 nullptr, blocks);
    }
    Solver::Options options = TightOptions();
    options.minimizer = minimizer;
    EXPECT_NEAR(SolveWorkload(&w, options).initial_cost, 200 * std::log(2),
                1e-10);
    ExpectNear(w.x, LogisticMinimizer(rows, 0), 1e-5);
  }
}

}  // namespace
}  // namespace ceres_ext::test
