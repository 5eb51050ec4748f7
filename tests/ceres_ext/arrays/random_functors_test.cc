// Seeded random functors with branches, on gridded data, against ceres::Jet.
// CERES_EXT_RANDOM_FUNCTORS sets the number of cases.

#include <array>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <string>
#include <vector>

#include "ceres_ext/internal/arrays/row_sums.h"
#include "ceres_ext/internal/base/random.h"
#include "tests/ceres_ext/arrays/fixtures.h"

namespace ceres_ext::test {
namespace {

using Jet = AnyFunctor::Jet;
using Triple = Eigen::Array3d;
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// From kFloor on, they are linear between their jumps and kinks.
enum class Kind {
  kAdd,
  kSubtract,
  kMultiply,
  kScale,
  kDivide,
  kRoot,
  kExp,
  kLog,
  kSin,
  kAngle,
  kLength,
  kCube,
  kFloor,
  kAbs,
  kMax,
  kBranch,
  kWrap,
};

// A step's operands are earlier values: the row, the parameters, and the
// results of the steps before it.
struct Step {
  Kind kind;
  std::array<int, 3> operands;
  double constant;
};

template <typename T>
T Apply(const Step& step, const T& x, const T& y, const T& z) {
  switch (step.kind) {
    case Kind::kAdd:
      return x + y;
    case Kind::kSubtract:
      return x - y;
    case Kind::kMultiply:
      return x * y;
    case Kind::kScale:
      return step.constant * x;
    case Kind::kDivide:
      return x / y;
    case Kind::kRoot:
      return ceres::sqrt(x);
    case Kind::kExp:
      return ceres::exp(x);
    case Kind::kLog:
      return ceres::log(x);
    case Kind::kSin:
      return ceres::sin(x);
    case Kind::kAngle:
      return ceres::atan2(x, y);
    case Kind::kLength:
      return ceres::hypot(x, y);
    case Kind::kCube:
      return ceres::pow(x, 3.0);
    case Kind::kFloor:
      return ceres::floor(x);
    case Kind::kAbs:
      return ceres::abs(x);
    case Kind::kMax:
      return ceres::fmax(x, y);
    case Kind::kBranch:
      return x < y ? z : -x;
    case Kind::kWrap:
      break;
  }
  T rest = x;
  for (int i = 0; i < 40 && rest >= 0.25; ++i) rest -= 0.25;
  return rest;
}

// A value as a block computes it, with bounds on the rounding errors that the
// functor itself makes. An exact sum or product has none.
struct Judged {
  Jet jet;
  bool is_active = false;
  double error = 0.0;
  // The sum of the magnitudes of the chain rule's terms, and its error.
  Triple slope = Triple::Zero();
  Triple slope_error = Triple::Zero();
};

bool IsExact(const Step& step, double x, double y, double result) {
  const double addend = step.kind == Kind::kAdd ? y : -y;
  if (step.kind <= Kind::kSubtract) {
    return result - x == addend && result - addend == x;
  }
  if (step.kind <= Kind::kScale) {
    const double factor = step.kind == Kind::kScale ? step.constant : y;
    return std::fma(x, factor, -result) == 0.0;
  }
  return step.kind >= Kind::kFloor && step.kind != Kind::kWrap;
}

// A block runs on doubles for its cost, and on Jets for its derivatives. Its
// data stays doubles in both.
Judged Judge(const Step& step, const std::array<Judged, 3>& in, bool on_jets) {
  const Triple at(in[0].jet.a, in[1].jet.a, in[2].jet.a);
  const auto local = [&](const Triple& x) {
    return Apply(step, Jet(x[0], 0), Jet(x[1], 1), Jet(x[2], 2));
  };
  const Jet partials = local(at);
  Judged out;
  out.is_active = in[0].is_active || in[1].is_active;
  if (step.kind == Kind::kBranch)
    out.is_active = in[at[0] < at[1] ? 2 : 0].is_active;
  out.jet = on_jets && out.is_active
                ? Apply(step, in[0].jet, in[1].jet, in[2].jet)
                : Jet(Apply(step, at[0], at[1], at[2]));
  if (!IsExact(step, at[0], at[1], out.jet.a)) {
    out.error =
        kEpsilon * std::abs(step.kind == Kind::kWrap ? at[0] : out.jet.a);
  }
  Triple spread = kEpsilon * partials.v.array().abs();
  for (int k = 0; k < 3; ++k) {
    if (in[k].error == 0.0) continue;
    out.error += std::abs(partials.v[k]) * in[k].error;
    Triple moved = at;
    moved[k] += 2.0 * in[k].error;
    if (step.kind >= Kind::kFloor) continue;
    spread += (local(moved).v - partials.v).array().abs();
    out.error += std::abs(local(moved).v[k] - partials.v[k]) * in[k].error;
  }
  for (int k = 0; k < 3 && out.is_active; ++k) {
    out.slope += std::abs(partials.v[k]) * in[k].slope;
    out.slope_error +=
        std::abs(partials.v[k]) * in[k].slope_error + spread[k] * in[k].slope;
    // A Jet's derivative may underflow on the way.
    out.slope_error += std::numeric_limits<double>::denorm_min();
  }
  return out;
}

class RandomCase {
 public:
  explicit RandomCase(uint64_t seed) : random_(seed) {
    const double offset = Pick({0.0, 0.0, 0.0, 2010.0, 5e6, 1.7e9, 1e12});
    const double grid = Pick({1.0, 10.0, 100.0, 49.0});
    const double unit = Pick({1.0, 1.0, 1.0, 1.0, 1e-15, 1e15, 1e-90, 1e90});
    for (double& x : x_) {
      x = Pick({1.0, 1.0, 0.1, unit, 1.0 / unit}) *
          Pick({1.0, 2.0, 3.0, random_.Uniform(), -random_.Uniform()});
    }
    x_[2] += Pick({0.0, offset, 2.0 * offset});
    DrawSteps(/*is_mostly_linear=*/seed % 2 == 0);
    for (int i = 0; i < 150; ++i) {
      const std::array<double, 3> row = {offset + Below(100) / grid,
                                         Pick({0.0, offset}) + i / grid,
                                         Pick({1.0, unit}) * Below(8) / 4.0};
      if (IsOrdinary(row.data()))
        rows_.insert(rows_.end(), row.begin(), row.end());
    }
  }

  int64_t num_rows() const { return static_cast<int64_t>(rows_.size()) / 3; }

  // Returns whether the array ran in vector code.
  bool Check() const {
    const Array array(new Functor{this}, rows_.data(), num_rows());
    for (const bool on_jets : {false, true}) CheckRows(array, on_jets);
    for (const auto order :
         {internal::RowOrder::kValue, internal::RowOrder::kGradient,
          internal::RowOrder::kGaussNewton}) {
      CheckSums(array, order);
    }
    return array.is_vectorized();
  }

 private:
  struct Functor {
    template <typename T>
    bool operator()(const T* row, const T* a, const T* b, T* r) const {
      std::vector<T> v = {row[0], row[1], row[2], a[0], a[1], b[0]};
      for (const Step& step : test->steps_) {
        const auto [x, y, z] = step.operands;
        v.push_back(Apply(step, v[x], v[y], v[z]));
      }
      for (int k = 0; k < 2; ++k) r[k] = v[test->results_[k]];
      return true;
    }
    const RandomCase* test;
  };
  using Array = AutoDiffResidualArray<Functor, 2, 3, 2, 1>;

  // The errors may be this many times their first-order bounds.
  static constexpr double kSlack = 32.0;

  int Below(size_t count) { return static_cast<int>(random_.Next() % count); }
  double Pick(const std::vector<double>& from) {
    return from[Below(from.size())];
  }

  void DrawSteps(bool is_mostly_linear) {
    const int size = 6 + 2 + Below(16);
    for (int i = 6; i < size; ++i) {
      const auto kind = static_cast<Kind>(
          Below(Below(is_mostly_linear ? 8 : 2) == 0 ? 17 : 4));
      const auto operand = [&] {
        return Below(2) ? Below(i) : i - 1 - Below(3);
      };
      Step step = {kind, {}, Pick({2.0, -1.0, 0.1, 10.0, 100.0, M_PI, 1e3})};
      const int arity = kind == Kind::kBranch ? 3 : HasTwo(kind) ? 2 : 1;
      for (int k = 0; k < 3; ++k) {
        step.operands[k] = k < arity ? operand() : step.operands[0];
      }
      steps_.push_back(step);
    }
    results_ = {size - 1, 6 + Below(size - 6)};
  }

  static bool HasTwo(Kind kind) {
    return kind <= Kind::kMultiply || kind == Kind::kDivide ||
           kind == Kind::kAngle || kind == Kind::kLength || kind == Kind::kMax;
  }

  std::vector<Judged> JudgeRow(const double* row, bool on_jets) const {
    std::vector<Judged> v(6);
    for (int j = 0; j < 3; ++j) {
      v[j].jet = Jet(row[j]);
      v[3 + j] = {Jet(x_[j], j), true};
      v[3 + j].slope[j] = 1.0;
    }
    for (const Step& step : steps_) {
      const auto [x, y, z] = step.operands;
      v.push_back(Judge(step, {v[x], v[y], v[z]}, on_jets));
    }
    return v;
  }

  // Whether a block would succeed, and its squares would not overflow.
  bool IsOrdinary(const double* row) const {
    for (const bool on_jets : {false, true}) {
      const std::vector<Judged> v = JudgeRow(row, on_jets);
      for (const int k : results_) {
        if (!(std::abs(v[k].jet.a) + v[k].jet.v.lpNorm<1>() + v[k].error +
                  (v[k].slope + v[k].slope_error).sum() <
              1e100)) {
          return false;
        }
      }
    }
    return true;
  }

  static bool IsNear(double actual, double wanted, double error) {
    return std::abs(actual - wanted) <= kSlack * error + 1e-200;
  }

  void CheckRows(const Array& array, bool on_jets) const {
    const double* parameters[2] = {&x_[0], &x_[2]};
    std::vector<double> r(2 * num_rows());
    std::vector<double> by_a(2 * r.size());
    std::vector<double> by_b(r.size());
    double* jacobians[2] = {by_a.data(), by_b.data()};
    ASSERT_TRUE(
        array.Evaluate(parameters, r.data(), on_jets ? jacobians : nullptr));
    for (size_t i = 0; i < r.size(); ++i) {
      const Judged y = JudgeRow(&rows_[i / 2 * 3], on_jets)[results_[i % 2]];
      ASSERT_PRED3(IsNear, r[i], y.jet.a, y.error) << "residual " << i;
      const Triple slopes(by_a[2 * i], by_a[2 * i + 1], by_b[i]);
      for (int j = 0; j < 3 && on_jets; ++j) {
        ASSERT_PRED3(IsNear, slopes[j], y.jet.v[j], y.slope_error[j])
            << "residual " << i << ", variable " << j;
      }
    }
  }

  // Against the Gram matrix of [J r], which holds cost, gradient and Hessian.
  void CheckSums(const Array& array, internal::RowOrder order) const {
    const bool on_jets = order != internal::RowOrder::kValue;
    Eigen::Matrix4d gram = Eigen::Matrix4d::Zero();
    Eigen::Matrix4d error = Eigen::Matrix4d::Zero();
    for (int64_t i = 0; i < 2 * num_rows(); ++i) {
      const Judged y = JudgeRow(&rows_[i / 2 * 3], on_jets)[results_[i % 2]];
      Eigen::Vector4d u;
      Eigen::Vector4d size;
      Eigen::Vector4d e;
      u << y.jet.v, y.jet.a;
      size << y.slope, std::abs(y.jet.a);
      e << y.slope_error, y.error;
      e += kEpsilon * size;
      gram += u * u.transpose();
      error += e * (size + e).transpose() + size * e.transpose();
    }
    const double* parameters[2] = {&x_[0], &x_[2]};
    const int variables[2] = {0, 1};
    internal::RowSums sums;
    ASSERT_TRUE(SumRows({{&array, parameters, variables, 3, order}, {}},
                        internal::RowSample(num_rows()), 0, num_rows(), &sums));
    ASSERT_PRED3(IsNear, 2.0 * sums.cost, gram(3, 3), error(3, 3));
    const int first = order == internal::RowOrder::kGaussNewton ? 0 : 3;
    for (int i = first; i < 4 && on_jets; ++i) {
      for (int j = 0; j <= std::min(i, 2); ++j) {
        ASSERT_PRED3(IsNear, sums.hessian[4 * i + j], gram(i, j), error(i, j))
            << "entry " << i << ", " << j;
      }
    }
  }

  internal::Random random_;
  std::array<double, 3> x_;
  std::vector<Step> steps_;
  std::array<int, 2> results_;
  std::vector<double> rows_;
};

TEST(RandomFunctors, GiveWhatTheirBlocksGive) {
  const char* setting = std::getenv("CERES_EXT_RANDOM_FUNCTORS");
  const int count = setting == nullptr ? 96 : std::atoi(setting);
  int num_run = 0;
  int num_on_jets = 0;
  for (int seed = 0; num_run < count; ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    const RandomCase test(seed);
    if (test.num_rows() == 0) continue;
    ++num_run;
    num_on_jets += test.Check() ? 0 : 1;
  }
  RecordProperty("on_jets", num_on_jets);
  EXPECT_GT(num_on_jets, 0);
  EXPECT_LT(num_on_jets, count / 4);
}

}  // namespace
}  // namespace ceres_ext::test
