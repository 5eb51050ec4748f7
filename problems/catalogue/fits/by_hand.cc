// The loop that people write when Ceres is too slow: Gauss-Newton with analytic
// derivatives and reweighting, damped only after a step has failed. It makes
// one pass for each step, on the same threads as the library, and it stops
// without evaluating its last step.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "Eigen/Cholesky"
#include "ceres_ext/internal/base/parallel.h"
#include "problems/catalogue/fits/analytic.h"
#include "problems/catalogue/fits/fit.h"

namespace ceres_ext::catalogue {
namespace {

template <int kSize>
struct NormalEquations {
  double cost = 0.0;
  Eigen::Matrix<double, kSize, 1> gradient;
  // The lower triangle.
  Eigen::Matrix<double, kSize, kSize> hessian;
};

template <typename Model>
auto SumByHand(const Fit& fit, const std::vector<double>& x, size_t view,
               const internal::Chunk& rows) {
  constexpr int kSize = Model::kFirstStep + Model::kSecond;
  const Model analytic(fit, x.data(), &x[Model::SecondBlock(view)]);
  NormalEquations<kSize> sums;
  sums.gradient.setZero();
  sums.hessian.setZero();
  const double a = fit.loss.scale;
  const double inverse_square =
      fit.loss.kind == RobustLoss::Kind::kNone ? 0 : 1 / (a * a);
  for (int64_t i = rows.begin; i < rows.end; ++i) {
    typename Model::Residual r;
    typename Model::Transposed j;
    analytic(&fit.views[view][i * Model::kRowSize], &r, &j);
    double rho = r.squaredNorm();
    double weight = 1.0;
    if (fit.loss.kind == RobustLoss::Kind::kCauchy) {
      const double sum = 1.0 + rho * inverse_square;
      weight = 1.0 / sum;
      rho = a * a * std::log(sum);
    } else if (fit.loss.kind == RobustLoss::Kind::kHuber && rho > a * a) {
      const double norm =
          Model::kResiduals == 1 ? std::abs(r[0]) : std::sqrt(rho);
      weight = a / norm;
      rho = a * (2.0 * norm - a);
    }
    const typename Model::Transposed weighted = weight * j;
    sums.cost += 0.5 * rho;
    sums.gradient.noalias() += weighted * r;
    // Pairs of entries, which fill the vectors of any processor.
#pragma GCC unroll 16
    for (int column = 0; column < kSize; ++column) {
      const int top = column == 0 ? 0 : column - 1;
#pragma GCC unroll 16
      for (int row = kSize - 2; row >= top; row -= 2) {
        sums.hessian.col(column).template segment<2>(row).noalias() +=
            weighted.template middleRows<2>(row).lazyProduct(
                j.row(column).transpose());
      }
    }
    if (kSize % 2 == 1) sums.hessian(0, 0) += weighted.row(0).dot(j.row(0));
  }
  return sums;
}

template <typename Model>
NormalEquations<Eigen::Dynamic> Linearize(const Fit& fit,
                                          const std::vector<double>& x,
                                          int num_threads) {
  constexpr int kShared = Model::kFirstStep;
  constexpr int kSize = kShared + Model::kSecond;
  const int size = kShared + Model::kSecond * fit.views.size();
  NormalEquations<Eigen::Dynamic> all = {0.0, Eigen::VectorXd::Zero(size),
                                         Eigen::MatrixXd::Zero(size, size)};
  std::vector<NormalEquations<kSize>> parts(4 * num_threads);
  for (size_t view = 0; view < fit.views.size(); ++view) {
    internal::ForEachChunk(num_threads, Model::NumRows(fit.views[view]),
                           parts.size(), [&](const internal::Chunk& rows) {
                             parts[rows.index] =
                                 SumByHand<Model>(fit, x, view, rows);
                           });
    const auto place = [&](int i) {
      return i < kShared ? i : i + Model::kSecond * view;
    };
    for (const NormalEquations<kSize>& part : parts) {
      all.cost += part.cost;
      for (int i = 0; i < kSize; ++i) {
        all.gradient[place(i)] += part.gradient[i];
        for (int k = 0; k <= i; ++k) {
          all.hessian(place(i), place(k)) += part.hessian(i, k);
        }
      }
    }
  }
  return all;
}

template <typename Model>
std::vector<double> GaussNewton(const Fit& fit, int num_threads,
                                int max_num_iterations) {
  // That of Ceres.
  constexpr double kFunctionTolerance = 1e-6;
  std::vector<double> x = fit.start;
  NormalEquations<Eigen::Dynamic> here = Linearize<Model>(fit, x, num_threads);
  double damping = 0.0;
  for (int iteration = 1;; ++iteration) {
    Eigen::MatrixXd damped = here.hessian;
    damped.diagonal() *= 1.0 + damping;
    const Eigen::VectorXd step = damped.llt().solve(-here.gradient);
    std::vector<double> trial = x;
    Model::MoveFirst(step.data(), trial.data());
    for (size_t view = 0; view < fit.views.size(); ++view) {
      Model::MoveSecond(step.data() + Model::kFirstStep + view * Model::kSecond,
                        &trial[Model::SecondBlock(view)]);
    }
    if (-0.5 * step.dot(here.gradient) <= kFunctionTolerance * here.cost ||
        iteration == max_num_iterations) {
      return trial;
    }
    NormalEquations<Eigen::Dynamic> there =
        Linearize<Model>(fit, trial, num_threads);
    if (there.cost < here.cost) {
      x = trial;
      here = there;
      damping /= 10;
    } else {
      damping = std::max(10 * damping, 1e-2);
    }
  }
}

}  // namespace

std::vector<double> SolveByHand(const Fit& fit, int num_threads,
                                int max_num_iterations) {
  // In the order of Fit::Kind.
  constexpr std::array kLoops = {
      GaussNewton<AnalyticPoint>,   GaussNewton<AnalyticPlane>,
      GaussNewton<AnalyticSurface>, GaussNewton<AnalyticImage>,
      GaussNewton<AnalyticCorner>,  GaussNewton<AnalyticCurve>};
  return kLoops[static_cast<int>(fit.kind)](fit, num_threads,
                                            max_num_iterations);
}

}  // namespace ceres_ext::catalogue
