#include "tests/ceres_ext/arrays/fixtures.h"

#include <algorithm>
#include <cmath>
#include <string>

#include "ceres_ext/internal/arrays/row_sums.h"
#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/base/simd_targets.h"
#include "hwy/targets.h"

namespace ceres_ext::test {
namespace {

struct OneMatch {
  template <typename T>
  bool operator()(const T* q, const T* shift, T* r) const {
    const T entries[6] = {T(row[0]), T(row[1]), T(row[2]),
                          T(row[3]), T(row[4]), T(row[5])};
    return Match()(entries, q, shift, r);
  }
  const double* row;
};

std::vector<double*> BlocksOf(Workload* workload) {
  std::vector<double*> blocks;
  for (double& value : workload->x) {
    if (workload->problem.HasParameterBlock(&value)) blocks.push_back(&value);
  }
  return blocks;
}

// A pass for the gradient alone has a program of its own, which never forms J.
void ExpectGradientOfJets(const AnyFunctor& functor, const AnyArray& array,
                          double const* const* parameters, int64_t row,
                          const AnyFunctor::Jet* results) {
  Eigen::Array3d wanted = Eigen::Array3d::Zero();
  double size = 0.0;
  for (const AnyFunctor::Jet* r = results; r != results + 2; ++r) {
    wanted += r->a * r->v.array();
    size += (std::abs(r->a) + functor.scale) *
            (r->v.lpNorm<Eigen::Infinity>() + functor.scale + 1e-2);
    if (!(size + r->a * r->a < 1e300)) return;
  }
  const int variables[2] = {0, 1};
  internal::RowSums sums;
  ASSERT_TRUE(SumRows(
      {{&array, parameters, variables, 3, internal::RowOrder::kGradient}, {}},
      internal::RowSample(array.num_rows()), row, row + 1, &sums));
  const auto gradient = Eigen::Array3d::Map(&sums.hessian[12]);
  EXPECT_LE((gradient - wanted).abs().maxCoeff(), 1e-12 * size + 1e-300)
      << "Row " << row << " gives " << gradient.transpose() << " for "
      << results[0] << " and " << results[1];
}

}  // namespace

void ForEachVectorTarget(const std::function<void()>& body) {
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    body();
  }
  hwy::SetSupportedTargetsForTest(0);
}

int ExpectSameAsJets(const AnyFunctor& functor, const std::vector<double>& rows,
                     const std::vector<double>& x) {
  using Jet = AnyFunctor::Jet;
  const size_t count = rows.size() / 3;
  const AnyArray array(new AnyFunctor(functor), rows.data(), count);
  const double* parameters[2] = {x.data(), x.data() + 2};
  std::vector<double> values(2 * count);
  std::vector<double> r(2 * count);
  std::vector<double> by_a(4 * count);
  std::vector<double> by_b(2 * count);
  double* jacobians[2] = {by_a.data(), by_b.data()};
  *functor.num_single_rows = 0;
  EXPECT_TRUE(array.Evaluate(parameters, r.data(), jacobians));
  EXPECT_TRUE(array.Evaluate(parameters, values.data(), nullptr));

  const Jet point[3] = {Jet(x[0], 0), Jet(x[1], 1), Jet(x[2], 2)};
  int num_wrong = 0;
  for (size_t i = 0; i < 2 * count && num_wrong < 3; ++i) {
    const double* row = &rows[i / 2 * 3];
    const Jet entries[3] = {Jet(row[0]), Jet(row[1]), Jet(row[2])};
    Jet results[2];
    functor.jets(entries, point, point + 2, results);
    constexpr size_t kRowsWithGradients = 500;
    if (i % 2 == 0 && i / 2 < kRowsWithGradients) {
      ExpectGradientOfJets(functor, array, parameters, i / 2, results);
    }
    const Jet& wanted = results[i % 2];
    const auto is_near = [](double a, double b, double floor) {
      return std::abs(a - b) <= 1e-13 * std::abs(b) + floor;
    };
    // Derivatives such as 1 - tanh^2 cancel.
    const double floor = 1e-14 * wanted.v.lpNorm<Eigen::Infinity>() + 1e-15;
    const double value_floor = 1e-300 + 1e-14 * functor.scale;
    if (is_near(r[i], wanted.a, value_floor) &&
        is_near(values[i], wanted.a, value_floor) &&
        is_near(by_a[2 * i], wanted.v[0], floor + value_floor) &&
        is_near(by_a[2 * i + 1], wanted.v[1], floor + value_floor) &&
        is_near(by_b[i], wanted.v[2], floor + value_floor)) {
      continue;
    }
    ++num_wrong;
    ADD_FAILURE() << "Row " << row[0] << " " << row[1] << " " << row[2]
                  << " at " << x[0] << " " << x[1] << " " << x[2] << " gives "
                  << r[i] << " or " << values[i] << " ; " << by_a[2 * i] << " "
                  << by_a[2 * i + 1] << " " << by_b[i] << ", not " << wanted;
  }
  return *functor.num_single_rows;
}

std::vector<double> UniformNumbers(int count, double low, double high) {
  internal::Random random(count);
  std::vector<double> numbers(count);
  for (double& x : numbers) x = low + (high - low) * random.Uniform();
  return numbers;
}

std::vector<std::shared_ptr<ceres::LossFunction>> Losses() {
  return {std::make_shared<ceres::HuberLoss>(0.7),
          std::make_shared<ceres::CauchyLoss>(0.3),
          std::make_shared<ceres::SoftLOneLoss>(0.4),
          std::make_shared<ceres::ArctanLoss>(0.6),
          std::make_shared<ceres::TukeyLoss>(1.1),
          std::make_shared<ceres::TolerantLoss>(0.5, 0.3),
          std::make_shared<ceres::ScaledLoss>(new ceres::HuberLoss(0.2), 3.0,
                                              ceres::TAKE_OWNERSHIP),
          std::make_shared<ceres::TrivialLoss>(),
          nullptr};
}

std::vector<double> MakeMatches(int count, uint64_t seed) {
  const double angle_axis[3] = {0.2, -0.1, 0.3};
  internal::Random random(seed);
  std::vector<double> rows(6 * count);
  for (double* row = rows.data(); row < rows.data() + rows.size(); row += 6) {
    for (int i = 0; i < 3; ++i) row[i] = 4.0 * random.Uniform() - 2.0;
    ceres::AngleAxisRotatePoint(angle_axis, row, row + 3);
    const double noise = random.Uniform() < 0.1 ? 3.0 : 0.1;
    for (int i = 0; i < 3; ++i) {
      row[3 + i] += 0.2 * i + noise * (random.Uniform() - 0.5);
    }
  }
  return rows;
}

void AddPose(Workload* workload, int num_shifts) {
  workload->x.assign(4 + 3 * num_shifts, 0.0);
  double* x = workload->x.data();
  x[0] = 1.0;
  workload->problem.AddParameterBlock(x, 4, new ceres::QuaternionManifold);
  for (int i = 0; i < num_shifts; ++i) {
    workload->problem.AddParameterBlock(x + 4 + 3 * i, 3);
  }
}

MatchArray* AddArray(const std::vector<double>& rows,
                     const ceres::LossFunction* loss, Workload* workload,
                     int shift) {
  auto* array = new MatchArray(new Match, rows.data(), rows.size() / 6, loss);
  double* x = workload->x.data();
  workload->problem.AddResidualBlock(array, nullptr, x, x + 4 + 3 * shift);
  return array;
}

void AddMatchBlocks(const std::vector<double>& rows,
                    const ceres::LossFunction* loss, const double* weights,
                    Workload* workload, int shift) {
  double* x = workload->x.data();
  for (size_t i = 0; i < rows.size() / 6; ++i) {
    const double weight = weights == nullptr ? 1.0 : weights[i];
    if (weight == 0.0) continue;
    workload->problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<OneMatch, 3, 4, 3>(
            new OneMatch{&rows[6 * i]}),
        new ceres::ScaledLoss(loss, weight, ceres::DO_NOT_TAKE_OWNERSHIP), x,
        x + 4 + 3 * shift);
  }
}

std::vector<double> HessianOf(Workload* workload) {
  const std::vector<double*> blocks = BlocksOf(workload);
  std::vector<double> hessian;
  std::string error;
  EXPECT_TRUE(ComputeHessian(workload->problem, {blocks.begin(), blocks.end()},
                             &hessian, &error))
      << error;
  return hessian;
}

std::vector<double> JacobianProductOf(Workload* workload) {
  ceres::Problem::EvaluateOptions options;
  options.parameter_blocks = BlocksOf(workload);
  ceres::CRSMatrix j;
  EXPECT_TRUE(
      workload->problem.Evaluate(options, nullptr, nullptr, nullptr, &j));
  std::vector<double> product(j.num_cols * j.num_cols);
  for (int row = 0; row < j.num_rows; ++row) {
    for (int a = j.rows[row]; a < j.rows[row + 1]; ++a) {
      for (int b = j.rows[row]; b < j.rows[row + 1]; ++b) {
        product[j.cols[a] * j.num_cols + j.cols[b]] +=
            j.values[a] * j.values[b];
      }
    }
  }
  return product;
}

void ExpectClose(const std::vector<double>& actual,
                 const std::vector<double>& expected, double tolerance) {
  ASSERT_EQ(actual.size(), expected.size());
  double largest = 0.0;
  for (const double x : expected) largest = std::max(largest, std::abs(x));
  for (size_t i = 0; i < actual.size(); ++i) {
    ASSERT_NEAR(actual[i], expected[i], tolerance * largest) << "entry " << i;
  }
}

}  // namespace ceres_ext::test
