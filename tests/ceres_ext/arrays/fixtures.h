#ifndef TESTS_CERES_EXT_ARRAYS_FIXTURES_H_
#define TESTS_CERES_EXT_ARRAYS_FIXTURES_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <type_traits>
#include <vector>

#include "ceres/rotation.h"
#include "ceres_ext/ceres_ext.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {

// Runs `body` once for each instruction set that this processor has.
void ForEachVectorTarget(const std::function<void()>& body);

// A functor of 2 residuals, 3 numbers a row, and parameter blocks of 2 and 1,
// given as a generic lambda. It spares each test the instantiation of an array.
struct AnyFunctor {
  using Jet = ceres::Jet<double, 3>;
  template <typename T>
  using Function = std::function<bool(const T*, const T*, const T*, T*)>;

  template <typename Lambda>
  static AnyFunctor From(const Lambda& lambda, double scale = 1.0) {
    return {lambda, lambda, scale};
  }

  template <typename T>
  bool operator()(const T* row, const T* a, const T* b, T* r) const {
    if constexpr (std::is_same_v<T, tracing::Number>) {
      return traced(row, a, b, r);
    } else if constexpr (std::is_same_v<T, Jet>) {
      ++*num_single_rows;
      return jets(row, a, b, r);
    } else {
      const Jet in[6] = {Jet(row[0]), Jet(row[1]), Jet(row[2]),
                         Jet(a[0]),   Jet(a[1]),   Jet(b[0])};
      Jet out[2] = {Jet(r[0]), Jet(r[1])};
      const bool valid = (*this)(in, in + 3, in + 5, out);
      for (int k = 0; k < 2; ++k) r[k] = out[k].a;
      return valid;
    }
  }

  Function<tracing::Number> traced;
  Function<Jet> jets;
  // Of the terms that may cancel in a result.
  double scale;
  // The calls that were not for a trace.
  std::shared_ptr<int> num_single_rows = std::make_shared<int>(0);
};
using AnyArray = AutoDiffResidualArray<AnyFunctor, 2, 3, 2, 1>;

// Compares the array's Evaluate at x, 3 numbers, with the functor on Jets.
// Returns the number of rows that the array ran singly.
int ExpectSameAsJets(const AnyFunctor& functor, const std::vector<double>& rows,
                     const std::vector<double>& x);

std::vector<double> UniformNumbers(int count, double low, double high);

// The first five have vector code, and the last is null.
std::vector<std::shared_ptr<ceres::LossFunction>> Losses();

// A point and its match, under a quaternion and a shift.
struct Match {
  template <typename T>
  bool operator()(const T* row, const T* q, const T* shift, T* r) const {
    ceres::UnitQuaternionRotatePoint(q, row, r);
    for (int i = 0; i < 3; ++i) r[i] += shift[i] - row[3 + i];
    return true;
  }
};
using MatchArray = AutoDiffResidualArray<Match, 3, 6, 4, 3>;

// Rows for Match, a tenth of them outliers.
std::vector<double> MakeMatches(int count, uint64_t seed = 0);

// Gives an empty workload a quaternion at x[0], and shifts at x[4], x[7], ...
void AddPose(Workload* workload, int num_shifts = 1);

// Each adds the same cost on the quaternion and that shift. They borrow the
// loss and the weights, which may be null.
MatchArray* AddArray(const std::vector<double>& rows,
                     const ceres::LossFunction* loss, Workload* workload,
                     int shift = 0);
void AddMatchBlocks(const std::vector<double>& rows,
                    const ceres::LossFunction* loss, const double* weights,
                    Workload* workload, int shift = 0);

// ComputeHessian over all parameter blocks, and the same from the Jacobian of
// Problem::Evaluate.
std::vector<double> HessianOf(Workload* workload);
std::vector<double> JacobianProductOf(Workload* workload);

// To a tolerance relative to the largest entry.
void ExpectClose(const std::vector<double>& actual,
                 const std::vector<double>& expected, double tolerance = 1e-11);

}  // namespace ceres_ext::test

#endif  // TESTS_CERES_EXT_ARRAYS_FIXTURES_H_
