// Functors that a compiler could get wrong by rearranging their arithmetic, and
// the choice between vector code and Jets.

#include <cmath>
#include <string>
#include <vector>

#include "ceres/cubic_interpolation.h"
#include "ceres_ext/internal/arrays/row_sums.h"
#include "tests/ceres_ext/arrays/fixtures.h"

namespace ceres_ext::test {
namespace {

using internal::RowOrder;

template <typename Lambda>
std::unique_ptr<AnyArray> ArrayOf(const Lambda& lambda,
                                  const std::vector<double>& rows) {
  return std::make_unique<AnyArray>(new AnyFunctor(AnyFunctor::From(lambda)),
                                    rows.data(), rows.size() / 3);
}

internal::RowSums SumsAt(const ResidualArray& array,
                         const std::vector<double>& x, RowOrder order) {
  const double* parameters[2] = {&x[0], &x[2]};
  const int variables[2] = {0, 1};
  internal::RowSums sums;
  EXPECT_TRUE(SumRows({{&array, parameters, variables, 3, order}, {}},
                      internal::RowSample(array.num_rows()), 0,
                      array.num_rows(), &sums));
  sums.hessian.resize(16);
  return sums;
}

// Compares each entry of the cost, gradient and Hessian with that of Jets.
void ExpectSumsOfJets(const AnyArray& array, const std::vector<double>& rows,
                      const std::vector<double>& x) {
  using Jet = AnyFunctor::Jet;
  const Jet point[3] = {Jet(x[0], 0), Jet(x[1], 1), Jet(x[2], 2)};
  Eigen::Matrix4d gram = Eigen::Matrix4d::Zero();
  for (size_t i = 0; i < rows.size(); i += 3) {
    const Jet row[3] = {Jet(rows[i]), Jet(rows[i + 1]), Jet(rows[i + 2])};
    Jet r[2];
    array.functor().jets(row, point, point + 2, r);
    for (const Jet& y : r) {
      const Eigen::Vector4d u(y.v[0], y.v[1], y.v[2], y.a);
      gram += u * u.transpose();
    }
  }
  const Eigen::Vector4d norms = gram.diagonal().cwiseSqrt();
  for (const RowOrder order :
       {RowOrder::kValue, RowOrder::kGradient, RowOrder::kGaussNewton}) {
    internal::RowSums sums = SumsAt(array, x, order);
    sums.hessian[15] = 2.0 * sums.cost;
    for (int i = order == RowOrder::kGaussNewton ? 0 : 3; i < 4; ++i) {
      for (int j = order == RowOrder::kValue ? 3 : 0; j <= i; ++j) {
        EXPECT_NEAR(sums.hessian[4 * i + j], gram(i, j),
                    1e-12 * norms[i] * norms[j])
            << "entry " << i << ", " << j;
      }
    }
  }
}

// Rows of t = first + i / per_unit, of t + i % 7, and of noise.
std::vector<double> GriddedRows(int count, double first, double per_unit) {
  std::vector<double> rows = UniformNumbers(3 * count, -1, 1);
  for (int i = 0; i < count; ++i) {
    rows[3 * i] = first + i / per_unit;
    rows[3 * i + 1] = rows[3 * i] + i % 7;
  }
  return rows;
}

// An Arrhenius rate: its two factors are extreme, and their product is not.
TEST(ArrayExactness, AnExtremeFactorIsNotHoisted) {
  const std::vector<double> rows = GriddedRows(200, 300, 100);
  const auto array = ArrayOf(
      [](auto* row, auto* a, auto* b, auto* r) {
        r[0] = exp(a[0]) * exp(a[1] / row[0]) - row[2];
        r[1] = b[0];
        return true;
      },
      rows);
  for (const double exponent : {-600.0, -380.0, -200.0, 200.0, 380.0, 600.0}) {
    SCOPED_TRACE(exponent);
    ExpectSumsOfJets(*array, rows, {exponent, -301 * exponent, 1});
  }
}

// The square of 1 / (1 + e^z) underflows, but no term of the chain rule does.
TEST(ArrayExactness, TheSlopeOfAQuotientDoesNotUnderflow) {
  const std::vector<double> rows = GriddedRows(100, 400, 1);
  const auto array = ArrayOf(
      [](auto* row, auto* a, auto* b, auto* r) {
        using T = std::decay_t<decltype(*r)>;
        const T e = exp(a[0] * row[0]);
        r[0] = log(T(1.0) / (1.0 + e));
        r[1] = e / (b[0] + e) + a[0] + b[0];
        return true;
      },
      rows);
  ExpectSumsOfJets(*array, rows, {1, 0, 1});
}

TEST(ArrayExactness, StepsOnGriddedDataFallAsOnDoubles) {
  const auto step = [](int form, auto t) {
    using T = decltype(t);
    if (form == 0) return ceres::floor(t * 20.0 - 7.0);
    if (form == 1) return ceres::ceil(t * 0.3 * 1000.0);
    // NOLINTNEXTLINE(misc-redundant-expression)
    if (form == 2) return t * 50.0 - t * 50.0 < 0.0 ? T(1.0) : T(2.0);
    if (form == 3) return ceres::sin(M_PI * 10.0 * t) > 0.0 ? T(1.0) : T(2.0);
    if (form == 4) return ceres::floor(100.0 * ceres::log(ceres::exp(t)));
    return ceres::floor(1e6 * ceres::pow(t, 3.0));
  };
  const std::vector<double> rows = GriddedRows(700, 0, 100);
  const double one[2] = {1, 1};
  const double* parameters[2] = {one, one};
  ForEachVectorTarget([&] {
    for (int form = 0; form < 6; ++form) {
      const auto lambda = [&](auto* row, auto* a, auto* b, auto* r) {
        r[0] = a[0] * step(form, row[0]);
        r[1] = step(form, b[0] * row[0]);
        return true;
      };
      std::vector<double> r(2 * 700);
      ASSERT_TRUE(ArrayOf(lambda, rows)->Evaluate(parameters, &r[0], nullptr));
      int num_wrong = 0;
      for (int i = 0; i < 2 * 700; ++i) {
        num_wrong += r[i] != step(form, rows[i / 2 * 3]);
      }
      EXPECT_EQ(num_wrong, 0) << "form " << form;
    }
  });
}

TEST(ArrayExactness, LikeTermsKeepTheDigitsOfMapCoordinates) {
  const std::vector<double> rows = GriddedRows(200, 4.4e9, 8);
  for (int form = 0; form < 4; ++form) {
    SCOPED_TRACE(form);
    const auto array = ArrayOf(
        [&](auto* row, auto* a, auto* b, auto* r) {
          const auto gap = form == 0   ? 4.0 * row[0] - b[0]
                           : form == 1 ? 1000.0 * row[0] - 1000.0 * row[1]
                           : form == 2 ? row[0] - a[1] * row[1]
                                       : a[1] * row[0] - a[1] * 4.4e9;
          r[0] = a[0] * gap + a[0] * a[0] * gap - row[2];
          r[1] = 0.0 * row[2];
          return true;
        },
        rows);
    ExpectSumsOfJets(*array, rows, {0.3, 1.0, 4 * 4.4e9});
  }
}

// Each of 60 bands of the data is a path of its own.
struct Bands {
  template <typename T>
  bool operator()(const T* row, const T* a, const T* b, T* r) const {
    int band = 0;
    while (band < 60 && row[0] / 0.1 >= band + 1.0) ++band;
    r[0] = a[0] * ceres::sqrt(row[0]) + a[1] * ceres::cbrt(row[0]);
    r[1] = b[0] * static_cast<double>(band);
    return true;
  }
};

TEST(ArrayExactness, JetsNeitherDifferentiateNorRoundTheData) {
  for (const double first : {0.0, 6.0}) {
    const std::vector<double> rows =
        GriddedRows(61, first, first > 0 ? -10 : 10);
    const AutoDiffResidualArray<Bands, 2, 3, 2, 1> array(new Bands, rows.data(),
                                                         61);
    double by_a = 0.0;
    double by_b = 0.0;
    for (int i = 0; i < 61; ++i) {
      by_a += rows[3 * i];
      by_b += std::pow(std::floor(rows[3 * i] / 0.1), 2);
    }
    const internal::RowSums sums =
        SumsAt(array, {1, 1, 1}, RowOrder::kGaussNewton);
    EXPECT_NEAR(sums.hessian[0], by_a, 1e-11);
    EXPECT_EQ(sums.hessian[10], by_b);
    EXPECT_FALSE(array.is_vectorized());
  }
}

// A phase that is wrapped by a loop, and then a chain of `length` steps.
std::unique_ptr<AnyArray> PhaseArray(const std::vector<double>& rows,
                                     int length = 0) {
  return ArrayOf(
      [=](auto* row, auto* a, auto* b, auto* r) {
        r[0] = a[0] + a[1] * row[0];
        while (r[0] > 0.5) r[0] -= 1.0;
        r[1] = sqrt(row[0]);
        for (int i = 0; i < length; ++i) r[1] -= 1e-4 * b[0] * r[1];
        return true;
      },
      rows);
}

TEST(ArrayPlans, ChooseJetsWhereVectorCodeWouldLose) {
  struct Case {
    int num_rows;
    double turns;
    int length;
    const char* reason;
  };
  for (const auto& [num_rows, turns, length, reason] :
       {Case{3000, 4, 0, ""}, Case{3000, 50, 0, "too many paths"},
        Case{3000, 0, 300, ""}, Case{40, 0, 500, "too few"},
        Case{3000, 0, 5000, "too long"}}) {
    SCOPED_TRACE(reason);
    const std::vector<double> rows = GriddedRows(num_rows, 0, num_rows);
    const auto array = PhaseArray(rows, length);
    SumsAt(*array, {0.1, turns, 0.7}, RowOrder::kGaussNewton);
    const bool is_suited = *reason == '\0';
    EXPECT_EQ(array->is_vectorized(), is_suited);
    EXPECT_EQ(*array->functor().num_single_rows, is_suited ? 0 : num_rows);
    EXPECT_TRUE(Contains(array->HowItRuns(), reason));
    EXPECT_TRUE(Contains(array->HowItRuns(), internal::VectorTarget()));
  }
}

TEST(ArrayPlans, RowsGoToJetsWhenTheirPathsMultiplyLater) {
  const std::vector<double> rows = GriddedRows(2000, 1, 2000);
  const auto array = PhaseArray(rows);
  SumsAt(*array, {0.1, 0, 1}, RowOrder::kValue);
  EXPECT_TRUE(array->is_vectorized());
  ExpectSumsOfJets(*array, rows, {0.1, 50, 1});
  EXPECT_FALSE(array->is_vectorized());
  EXPECT_TRUE(Contains(array->HowItRuns(), "but on Jets for"));
  array->SetRows(rows.data(), 2000);
  EXPECT_TRUE(array->is_vectorized());
}

TEST(ArrayPlans, GiveTheSameBitsOnAnyThreadsAndOnEachCall) {
  const ScopedCores cores(4);
  const std::vector<double> rows = GriddedRows(30000, 0, 30000);
  for (const double turns : {5.0, 12.0, 50.0}) {
    double x[3] = {0.1, turns, 0.7};
    ceres::Problem problem;
    problem.AddResidualBlock(PhaseArray(rows, 3).release(), nullptr, x, x + 2);
    std::vector<double> first;
    for (const int num_threads : {1, 4, 2}) {
      std::vector<double> hessian;
      std::string error;
      ASSERT_TRUE(
          ComputeHessian(problem, {x, x + 2}, &hessian, &error, num_threads));
      if (first.empty()) first = hessian;
      EXPECT_EQ(hessian, first);
    }
  }
}

TEST(ArrayPlans, AFunctorThatUsesThePartsOfAJetRunsOnJets) {
  const std::vector<double> rows = UniformNumbers(300, 0, 9);
  const std::vector<double> table = UniformNumbers(12, -1, 1);
  const ceres::Grid1D<double> grid(table.data(), 0, 12);
  const ceres::CubicInterpolator<ceres::Grid1D<double>> spline(grid);
  for (int form = 0; form < 3; ++form) {
    const auto array = ArrayOf(
        [&](auto* row, auto* a, auto* b, auto* r) {
          const auto x = row[0] + a[0];
          r[0] = floor(x);
          if (form == 0) spline.Evaluate(x, r);
          if (form == 1) r[0] = a[1] * table[static_cast<int>(x.a)];
          if (form == 2) r[0].v = 2.0 * x.v;
          r[1] = b[0];
          return true;
        },
        rows);
    ExpectSumsOfJets(*array, rows, {0.3, 0.7, 1});
    EXPECT_TRUE(Contains(array->HowItRuns(), "parts of a Jet"));
  }
}

TEST(RawResiduals, HaveNoLossAndNoWeight) {
  const std::vector<double> rows = {40, 1, 0, 3, 2, 0, -1, 0, 0};
  const auto array = ArrayOf(
      [](auto* row, auto* a, auto* b, auto* r) {
        r[0] = row[0] - a[1];
        r[1] = row[1] * b[0];
        return row[0] > 0.0;
      },
      rows);
  const ceres::TukeyLoss loss(0.5);
  const double weights[3] = {7, 0, 1};
  array->SetLoss(&loss);
  array->SetWeights(weights);
  const double x[3] = {0, 1, 5};
  std::vector<double> r;
  ASSERT_TRUE(array->RawResiduals({x, x + 2}, &r));
  EXPECT_TRUE(std::isnan(r.at(4)) && std::isnan(r.at(5)));
  r.resize(4);
  EXPECT_EQ(r, std::vector<double>({39, 5, 2, 10}));
  std::string error;
  EXPECT_FALSE(array->RawResiduals({x}, &r, &error));
  EXPECT_TRUE(Contains(error, "2 parameter blocks"));
  EXPECT_FALSE(array->RawResiduals({x, nullptr}, &r));
}

}  // namespace
}  // namespace ceres_ext::test
