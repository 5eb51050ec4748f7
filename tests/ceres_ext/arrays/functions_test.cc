// Each function of ceres/jet.h, on each vector target, against ceres::Jet.

#include <cmath>
#include <limits>
#include <string>
#include <utility>
#include <vector>

#include "ceres/version.h"
#include "tests/ceres_ext/arrays/fixtures.h"

namespace ceres_ext::test {
namespace {

template <typename T>
struct NamedFunction {
  const char* name;
  int arity;
  T (*call)(const T&, const T&, const T&);
};

template <typename T>
const std::vector<NamedFunction<T>>& Functions() {
#define ENTRY(arity, expression)                                  \
  {                                                               \
#expression, arity,                                           \
        [](const T& x, [[maybe_unused]] const T& y,               \
           [[maybe_unused]] const T& z) { return T(expression); } \
  }
  static const std::vector<NamedFunction<T>> functions = {
    ENTRY(1, -x),
    ENTRY(1, 2.5 / x),
    ENTRY(1, ceres::abs(x)),
    ENTRY(1, ceres::acos(x)),
    ENTRY(1, ceres::asin(x)),
    ENTRY(1, ceres::atan(x)),
    ENTRY(1, ceres::cbrt(x)),
    ENTRY(1, ceres::ceil(x)),
    ENTRY(1, ceres::cos(x)),
    ENTRY(1, ceres::cosh(x)),
    ENTRY(1, ceres::erf(x)),
    ENTRY(1, ceres::erfc(x)),
    ENTRY(1, ceres::exp(x)),
    ENTRY(1, ceres::exp2(x)),
    ENTRY(1, ceres::expm1(x)),
    ENTRY(1, ceres::floor(x)),
    ENTRY(1, ceres::log(x)),
    ENTRY(1, ceres::log10(x)),
    ENTRY(1, ceres::log1p(x)),
    ENTRY(1, ceres::log2(x)),
    ENTRY(1, ceres::norm(x)),
    ENTRY(1, ceres::sin(x)),
    ENTRY(1, ceres::sinh(x)),
    ENTRY(1, ceres::sqrt(x)),
    ENTRY(1, ceres::tan(x)),
    ENTRY(1, ceres::tanh(x)),
// Later versions of Ceres throw on a negative order or argument.
#if CERES_VERSION_MAJOR == 2 && CERES_VERSION_MINOR <= 2
    ENTRY(1, ceres::BesselJ0(x)),
    ENTRY(1, ceres::BesselJ1(x)),
    ENTRY(1, ceres::BesselJn(3, x)),
#endif
    ENTRY(1, ceres::pow(x, 2.0)),
    ENTRY(1, ceres::pow(x, 3)),
    ENTRY(1, ceres::pow(x, 4.0)),
    ENTRY(1, ceres::pow(x, 1.5)),
    ENTRY(1, ceres::pow(x, -1.0)),
    ENTRY(1, ceres::pow(0.0, x)),
    ENTRY(1, ceres::pow(2.0, x)),
    ENTRY(1, ceres::fmax(x, 0.5)),
    ENTRY(1, ceres::fmin(1.0, x)),
    ENTRY(1, ceres::fmax(ceres::sqrt(x), 1.0)),
    ENTRY(1, ceres::fpclassify(x)),
    ENTRY(1, ceres::isfinite(x) + 2 * ceres::isinf(x) + 4 * ceres::isnan(x) +
                 8 * ceres::isnormal(x) + 16 * ceres::signbit(x)),
    ENTRY(2, x + y),
    ENTRY(2, x - y),
    ENTRY(2, (x * y)),
    ENTRY(2, x / y),
    ENTRY(2, ceres::atan2(x, y)),
    ENTRY(2, ceres::copysign(x, y)),
    ENTRY(2, ceres::fdim(x, y)),
    ENTRY(2, ceres::fmax(x, y)),
    ENTRY(2, ceres::fmin(x, y)),
    ENTRY(2, ceres::hypot(x, y)),
    ENTRY(2, ceres::pow(x, y)),
    ENTRY(2, (x < y) + 2 * (x <= y) + 4 * (x > y) + 8 * (x >= y) +
                 16 * (x == y) + 32 * (x != y)),
    ENTRY(2, ceres::isless(x, y) + 2 * ceres::islessequal(x, y) +
                 4 * ceres::isgreater(x, y) + 8 * ceres::isgreaterequal(x, y) +
                 16 * ceres::islessgreater(x, y) +
                 32 * ceres::isunordered(x, y)),
    ENTRY(3, ceres::fma(x, y, z)),
    ENTRY(3, ceres::hypot(x, y, z)),
  };
#undef ENTRY
  return functions;
}

// With the parameters at -0, the arguments are the row, bit for bit. With the
// row at -0, they are the parameters.
AnyFunctor FunctorFor(int function, bool uses_row) {
  return AnyFunctor::From(
      [=](auto* row, auto* a, auto* b, auto* r) {
        using T = std::decay_t<decltype(*r)>;
        const auto call = Functions<T>()[function].call;
        r[0] = uses_row ? call(row[0] + a[0], row[1] + a[1], row[2] + b[0])
                        : call(a[0], a[1], b[0]);
        r[1] = T(0.0);
        return true;
      },
      /*scale=*/0.0);
}

// All choices of `arity` of the values, as rows of three.
std::vector<double> Arguments(const std::vector<double>& values, int arity) {
  const std::vector<double> unused = {1.0};
  std::vector<double> rows;
  for (const double x : values) {
    for (const double y : arity > 1 ? values : unused) {
      for (const double z : arity > 2 ? values : unused) {
        rows.insert(rows.end(), {x, y, z});
      }
    }
  }
  return rows;
}

AnyFunctor::Jet OnJets(int function, const double* row) {
  using Jet = AnyFunctor::Jet;
  return Functions<Jet>()[function].call(Jet(row[0], 0), Jet(row[1], 1),
                                         Jet(row[2], 2));
}

// Those at which Jets give finite results.
std::vector<double> Defined(int function, const std::vector<double>& rows) {
  std::vector<double> defined;
  for (size_t i = 0; i < rows.size(); i += 3) {
    const AnyFunctor::Jet y = OnJets(function, &rows[i]);
    if (std::isfinite(y.a) && y.v.allFinite()) {
      defined.insert(defined.end(), &rows[i], &rows[i] + 3);
    }
  }
  return defined;
}

std::vector<double> EdgeCases(int arity) {
  using Limits = std::numeric_limits<double>;
  std::vector<double> values = {0.0, 1.0, 2.0, 1e-200, Limits::infinity()};
  if (arity < 3) values.insert(values.end(), {0.5, 3.0, 1e-9, 710.0, 1e200});
  if (arity < 2) {
    values.insert(values.end(),
                  {Limits::denorm_min(), Limits::min(), 1 - 1e-9, 1 + 1e-9,
                   M_PI / 2, M_PI, 8.0, 20.0, 699.0, 709.0, 744.0, 1000.0,
                   38999.0, 1e5, 1e15, 1e19, Limits::max()});
  }
  for (size_t i = values.size(); i-- > 0;) values.push_back(-values[i]);
  values.push_back(Limits::quiet_NaN());
  return Arguments(values, arity);
}

void ForEachFunction(const std::function<void(int, int)>& body) {
  const auto& functions = Functions<AnyFunctor::Jet>();
  for (size_t i = 0; i < functions.size(); ++i) {
    SCOPED_TRACE(functions[i].name);
    body(static_cast<int>(i), functions[i].arity);
  }
}

TEST(ArrayFunctions, MatchJetsWithoutCallingThem) {
  ForEachVectorTarget([] {
    ForEachFunction([](int function, int /*arity*/) {
      for (const double low : {-30.0, -1.0, 0.0}) {
        const std::vector<double> rows =
            Defined(function, UniformNumbers(900, low, low == 0 ? 9 : -low));
        const int num_single = ExpectSameAsJets(FunctorFor(function, true),
                                                rows, {-0.0, -0.0, -0.0});
        if (low == 0.0) {
          EXPECT_EQ(num_single, 0);
        }
      }
    });
  });
}

TEST(ArrayFunctions, MatchJetsAtEdgeCases) {
  ForEachVectorTarget([] {
    ForEachFunction([](int function, int arity) {
      ExpectSameAsJets(FunctorFor(function, true),
                       Defined(function, EdgeCases(arity)), {-0.0, -0.0, -0.0});
    });
  });
}

TEST(ArrayFunctions, MatchJetsOnParametersAlone) {
  ForEachFunction([](int function, int arity) {
    const std::vector<double> points = Defined(function, EdgeCases(arity));
    for (auto x = points.begin(); x != points.end(); x += 3) {
      ExpectSameAsJets(FunctorFor(function, false), {0, 0, 0}, {x, x + 3});
    }
  });
}

// A Jet also gives NaN where it multiplies an infinite partial derivative by a
// zero, so only the derivatives by the arguments count.
TEST(ArrayFunctions, FailWhereJetsAreNotFinite) {
  // Each failure logs a warning.
  ::testing::internal::CaptureStderr();
  ForEachVectorTarget([] {
    ForEachFunction([](int function, int arity) {
      const std::vector<double> rows = EdgeCases(arity);
      for (size_t i = 0; i < rows.size(); i += 3) {
        const AnyFunctor::Jet y = OnJets(function, &rows[i]);
        if (std::isfinite(y.a) && !y.v.head(arity).array().isInf().any()) {
          continue;
        }
        const AnyArray array(new AnyFunctor(FunctorFor(function, true)),
                             &rows[i], 1);
        const double x[2] = {-0.0, -0.0};
        const double* parameters[2] = {x, x};
        double out[8];
        double* jacobians[2] = {out + 2, out + 6};
        EXPECT_FALSE(array.Evaluate(parameters, out, jacobians))
            << rows[i] << " " << rows[i + 1] << " " << rows[i + 2] << ": " << y;
      }
    });
  });
  ::testing::internal::GetCapturedStderr();
}

// Jets have these only from C++20 on.
TEST(ArrayFunctions, LerpAndMidpoint) {
  const AnyFunctor functor =
      AnyFunctor::From([](auto* row, auto* a, auto* b, auto* r) {
        const auto x = row[0] + a[0];
        const auto y = row[1] + a[1];
        const auto t = row[2] + b[0];
        if constexpr (std::is_same_v<decltype(r), tracing::Number*>) {
          r[0] = ceres::lerp(x, y, t);
          r[1] = ceres::midpoint(x, y);
        } else {
          r[0] = x + t * (y - x);
          r[1] = (x + y) / 2.0;
        }
        return true;
      });
  ForEachVectorTarget([&] {
    ExpectSameAsJets(functor, Arguments({-1, 0, 0.3, 1}, 3), {0, 0, 0});
  });
}

// Ceres's blocks hold their data as doubles, which have no derivative.
TEST(ArrayFunctions, DataHasNoDerivative) {
  const double row[3] = {0.0, 4.0, 49.0};
  const AnyArray array(
      new AnyFunctor(AnyFunctor::From([](auto* row, auto* a, auto* b, auto* r) {
        r[0] = a[0] * pow(row[0], a[1]) + b[0] * sqrt(row[0]);
        r[1] = floor(row[2] / 49.0);
        return true;
      })),
      row, 1);
  const double x[2] = {2.0, 0.5};
  const double* parameters[2] = {x, x};
  std::vector<double> out(8, 7.0);
  double* jacobians[2] = {&out[2], &out[6]};
  ASSERT_TRUE(array.Evaluate(parameters, out.data(), jacobians));
  EXPECT_EQ(out, std::vector<double>({0, 1, 0, 0, 0, 0, 0, 0}));
}

}  // namespace
}  // namespace ceres_ext::test
