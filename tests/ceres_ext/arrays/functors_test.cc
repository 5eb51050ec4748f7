// Whole functors, written as Ceres's users write them, against ceres::Jet.

#include <algorithm>
#include <cstdint>
#include <vector>

#include "Eigen/Geometry"
#include "ceres/cubic_interpolation.h"
#include "ceres_ext/internal/base/random.h"
#include "tests/ceres_ext/arrays/fixtures.h"

namespace ceres_ext::test {
namespace {

// Also compares the sums that the minimizer uses with those from Evaluate.
int CheckFunctor(const AnyFunctor& functor, const std::vector<double>& rows,
                 const std::vector<double>& x = {0.3, -0.7, 0.4}) {
  Workload workload;
  workload.x = x;
  workload.problem.AddResidualBlock(
      new AnyArray(new AnyFunctor(functor), rows.data(), rows.size() / 3),
      nullptr, workload.x.data(), workload.x.data() + 2);
  ExpectClose(HessianOf(&workload), JacobianProductOf(&workload));
  Solver::Options options;
  options.max_num_iterations = 0;
  const Solver::Summary summary = SolveWorkload(&workload, options);
  double squared_norm = 0.0;
  for (const double g : Gradient(&workload)) squared_norm += g * g;
  ExpectClose({summary.final_cost}, {Cost(&workload.problem)});
  ExpectClose({summary.final_gradient_norm}, {std::sqrt(squared_norm)}, 1e-9);
  return ExpectSameAsJets(functor, rows, x);
}

TEST(ArrayFunctors, RotationsOfCeres) {
  const AnyFunctor functor = AnyFunctor::From(
      [](auto* row, auto* a, auto* b, auto* r) {
        using T = std::decay_t<decltype(*r)>;
        const T fixed[3] = {a[0], a[1], b[0]};
        // As under a rolling shutter, this rotation depends on the row.
        const T moving[3] = {a[0] * row[0], row[1], 3.0 * row[2] + b[0]};
        T matrix[9];
        T back[3];
        T point[3];
        ceres::AngleAxisToRotationMatrix(moving, matrix);
        ceres::RotationMatrixToAngleAxis(matrix, back);
        ceres::AngleAxisRotatePoint(fixed, back, point);
        r[0] = point[0] / (point[2] + 5.0);
        r[1] = point[1];
        return true;
      },
      /*scale=*/30.0);
  const std::vector<double> rows = UniformNumbers(900, -1, 1);
  ForEachVectorTarget([&] {
    EXPECT_EQ(CheckFunctor(functor, rows), 0);
    EXPECT_EQ(CheckFunctor(functor, rows, {0, 0, 0}), 0);
    EXPECT_EQ(CheckFunctor(functor, rows, {0, 0, 0.5}), 0);
  });
}

TEST(ArrayFunctors, TypesOfEigen) {
  const AnyFunctor functor = AnyFunctor::From(
      [](auto* row, auto* a, auto* b, auto* r) {
        using T = std::decay_t<decltype(*r)>;
        using Vector3 = Eigen::Matrix<T, 3, 1>;
        const Eigen::Map<const Vector3> point(row);
        const Eigen::Quaternion<T> q =
            Eigen::Quaternion<T>(T(1.0), a[0], a[1], b[0]).normalized();
        const Vector3 moved =
            Eigen::Quaternion<T>::Identity().slerp(row[0], q) * point;
        const Eigen::Vector3d up(0.1, 0.2, 0.9);
        r[0] = up.dot(0.5 * moved.normalized());
        r[1] = moved.cross(up.cast<T>()).norm() + moved.cwiseAbs().maxCoeff();
        return true;
      },
      /*scale=*/10.0);
  EXPECT_EQ(CheckFunctor(functor, UniformNumbers(900, -1, 1)), 0);
}

TEST(ArrayFunctors, RowsThatBranchKeepToVectorCode) {
  const AnyFunctor functor =
      AnyFunctor::From([](auto* row, auto* a, auto* b, auto* r) {
        using T = std::decay_t<decltype(*r)>;
        // The branch not taken would give NaN.
        const T x = row[0] + a[0];
        r[0] = x > 0.0 ? sqrt(x) * b[0] : log(-x) + a[1];
        r[1] = std::min(row[1] * a[1], T(0.2));
        if (row[2] < -0.9) r[0] = r[1] = T(0.0);
        return true;
      });
  ForEachVectorTarget([&] {
    EXPECT_EQ(CheckFunctor(functor, UniformNumbers(3 * 20001, -1, 1)), 0);
  });
}

TEST(ArrayFunctors, CountlessBranchesFallBackToJets) {
  const AnyFunctor functor =
      AnyFunctor::From([](auto* row, auto* a, auto* b, auto* r) {
        r[0] = r[1] = a[0];
        for (auto rest = 100.0 * row[0]; rest > 0.0; rest -= 1.0) {
          r[0] = sin(r[0] * a[1] + row[1]) + b[0];
        }
        return true;
      });
  EXPECT_GT(CheckFunctor(functor, UniformNumbers(1500, 0, 1)), 0);
}

TEST(ArrayFunctors, OffsetsAreSubtractedBeforeScaling) {
  const AnyFunctor functor =
      AnyFunctor::From([](auto* row, auto* a, auto* b, auto* r) {
        r[0] = a[0] * (row[0] - 1e12) + (row[1] - row[2]) * a[1];
        r[1] = (row[0] - b[0]) / a[1];
        return true;
      });
  CheckFunctor(functor, UniformNumbers(300, 1e12, 1e12 + 1), {0.3, 0.7, 1e12});
}

TEST(ArrayFunctors, LikeTermsDoNotUndoAnOffset) {
  const AnyFunctor functor =
      AnyFunctor::From([](auto* row, auto* a, auto* b, auto* r) {
        const auto t = row[0] - b[0];
        const auto gap = row[1] - row[2];
        r[0] = a[0] * t + a[1] * (t + 0.3 * gap);
        r[1] = gap * a[0] - (-gap) * a[1];
        return true;
      });
  CheckFunctor(functor, UniformNumbers(300, 1e12, 1e12 + 1), {0.3, 0.7, 1e12});
}

// Straight-line programs of random operations, which share their results.
TEST(ArrayFunctors, RandomExpressions) {
  const std::vector<double> rows = UniformNumbers(3 * 70, -1, 1);
  for (uint64_t seed = 0; seed < 400 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    const auto lambda = [seed](auto* row, auto* a, auto* b, auto* r) {
      using T = std::decay_t<decltype(*r)>;
      internal::Random random(seed);
      std::vector<T> v = {row[0], row[1], row[2], a[0],   a[1],
                          b[0],   T(0.0), T(1.0), T(-0.6)};
      for (uint64_t step = 0; step < seed % 40; ++step) {
        const T x = v[random.Next() % v.size()];
        const T y = v[v.size() - 1 - random.Next() % 5];
        const T options[] = {x + y,
                             y - x,
                             x * y,
                             0.7 * (x * y),
                             -x,
                             x / (2.0 + y * y),
                             sin(x),
                             0.5 * (y + y),
                             x * 0.3 + y * 0.4,
                             row[0] * 3.0 < a[0] ? x : atan(y)};
        v.push_back(options[random.Next() % std::size(options)]);
      }
      r[0] = v.back();
      r[1] = v[random.Next() % v.size()] + a[0];
      return true;
    };
    EXPECT_EQ(CheckFunctor(AnyFunctor::From(lambda, 10.0), rows), 0);
  }
}

struct TableLookup {
  template <typename T>
  bool operator()(const double* row, const T* values, T* r) const {
    r[0] = values[static_cast<int>(row[0])] - row[1];
    return true;
  }
};

TEST(ArrayFunctors, ARowOfDoublesRunsSingly) {
  std::vector<double> rows;
  for (int i = 0; i < 3000; ++i)
    rows.insert(rows.end(), {i % 3 * 1.0, i * 1.0});
  Workload workload;
  workload.x = {0, 0, 0};
  auto* array = new AutoDiffResidualArray<TableLookup, 1, 2, 3>(
      new TableLookup, rows.data(), 3000);
  workload.problem.AddResidualBlock(array, nullptr, workload.x.data());
  EXPECT_FALSE(array->is_vectorized());
  EXPECT_EQ(SolveWorkload(&workload, TightOptions()).num_terms, 3000);
  ExpectNear(workload.x, {1498.5, 1499.5, 1500.5}, 1e-5);
}

template <typename Pixel>
void CheckImage(int height, int width, int stride) {
  const std::vector<double> values =
      UniformNumbers((height - 1) * stride + width, 0, 255);
  const std::vector<Pixel> pixels(values.begin(), values.end());
  // Positions inside, outside and far outside, and at whole numbers.
  std::vector<double> rows = UniformNumbers(1500, -4, 16);
  for (int i = 0; i < 300; ++i) rows[i] = std::round(rows[i]);
  rows[400] = 1e30;
  for (const auto method :
       {ImageInterpolator::BILINEAR, ImageInterpolator::BICUBIC}) {
    const ImageInterpolator image(pixels.data(), height, width, method, stride);
    const auto lambda = [&](auto* row, auto* a, auto* b, auto* r) {
      image.Evaluate(row[0] + a[0], row[1] + a[1], r);
      image.Evaluate(b[0], 1.0 + b[0], r + 1);
      return true;
    };
    ForEachVectorTarget([&] {
      EXPECT_EQ(CheckFunctor(AnyFunctor::From(lambda, 255), rows, {0, 0, 1.3}),
                0);
    });
  }
}

TEST(ImageInterpolator, GivesArraysTheValuesOfJets) {
  CheckImage<uint8_t>(11, 13, 16);
  CheckImage<float>(12, 9, 9);
  CheckImage<double>(4, 4, 5);
  CheckImage<float>(1, 3, 3);
}

TEST(ImageInterpolator, BicubicIsThatOfCeres) {
  const std::vector<double> pixels = UniformNumbers(6 * 7, 0, 1);
  const ceres::Grid2D<double> grid(pixels.data(), 0, 6, 0, 7);
  const ceres::BiCubicInterpolator<ceres::Grid2D<double>> theirs(grid);
  const ImageInterpolator ours(pixels.data(), 6, 7);
  const std::vector<double> at = UniformNumbers(1000, -4, 11);
  for (size_t i = 0; i < at.size(); i += 2) {
    std::vector<double> a(3);
    std::vector<double> b(3);
    ours.Evaluate(at[i], at[i + 1], &a[0], &a[1], &a[2]);
    theirs.Evaluate(at[i], at[i + 1], &b[0], &b[1], &b[2]);
    ExpectNear(a, b, 1e-13);
  }
}

TEST(ImageInterpolator, BilinearAndInvalid) {
  const float pixels[4] = {1, 2, 3, 8};
  std::vector<double> f(3);
  ImageInterpolator(pixels, 2, 2, ImageInterpolator::BILINEAR)
      .Evaluate(0.5, 0.25, &f[0], &f[1], &f[2]);
  EXPECT_EQ(f, std::vector<double>({2.75, 3, 3}));
  ImageInterpolator(pixels, 0, 2).Evaluate(0, 0, f.data());
  EXPECT_TRUE(std::isnan(f[0]));
}

}  // namespace
}  // namespace ceres_ext::test
