#include "problems/catalogue/fits/fit_problems.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <utility>

#include "ceres/rotation.h"
#include "problems/catalogue/fits/fit.h"

namespace ceres_ext::catalogue {
namespace {

// Adds a view whose rows `fill` starts. Their last entries are then set so that
// the residuals at the true blocks are noise, of the deviation that `fill`
// returns.
void AddView(int64_t num_rows, const double* first, const double* second,
             const std::function<double(int64_t, double*)>& fill, Draws* draws,
             Fit* fit) {
  const FitFunctions model = FunctionsOf(fit->kind);
  // That with which those entries enter the residuals.
  const double sign = fit->kind == Fit::Kind::kPlane ? 1.0 : -1.0;
  std::vector<double>& rows =
      fit->views.emplace_back(num_rows * model.row_size);
  for (int64_t i = 0; i < num_rows; ++i) {
    double* row = &rows[i * model.row_size];
    const double deviation = fill(i, row);
    std::array<double, 3> r = {};
    model.evaluate(*fit, row, first, second, r.data());
    for (int k = 0; k < model.num_residuals; ++k) {
      row[model.row_size - model.num_residuals + k] =
          draws->Normal(deviation) - sign * r[k];
    }
  }
}

Instance MakeRigidMotion(int64_t num_rows, Fit::Kind kind, RobustLoss loss) {
  const double turn[3] = {0.3, -0.2, 0.4};
  const double shift[3] = {0.5, -0.3, 0.2};
  double q[4];
  ceres::AngleAxisToQuaternion(turn, q);
  std::rotate(q, q + 1, q + 4);
  Fit fit = {kind, IdentityPose(), loss};
  Draws draws;
  const auto fill = [&](int64_t /*i*/, double* row) {
    const bool has_normal = kind == Fit::Kind::kPlane;
    for (int j = 0; j < (has_normal ? 6 : 3); ++j) row[j] = draws.Normal(1.0);
    if (has_normal) {
      const double length = std::hypot(row[3], row[4], row[5]);
      for (int j = 3; j < 6; ++j) row[j] /= length;
    }
    return draws.Uniform(0, 1) < 0.1 ? 1.0 : 0.02;
  };
  AddView(num_rows, q, shift, fill, &draws, &fit);
  return InstanceOf(std::move(fit));
}

}  // namespace

Instance MakeRegistration(int64_t num_rows) {
  return MakeRigidMotion(num_rows, Fit::Kind::kPoint,
                         {RobustLoss::Kind::kCauchy, 0.1});
}

Instance MakePlanes(int64_t num_rows) {
  return MakeRigidMotion(num_rows, Fit::Kind::kPlane,
                         {RobustLoss::Kind::kHuber, 0.1});
}

Instance MakeCalibration(int64_t num_rows) {
  constexpr int kNumViews = 5;
  const double camera[8] = {820, 810, 650, 470, -0.2, 0.05, 1e-3, -2e-3};
  Fit fit = {Fit::Kind::kCorner, {750, 750, 640, 480, 0, 0, 0, 0}};
  Draws draws;
  const auto fill = [&](int64_t /*i*/, double* row) {
    for (int j = 0; j < 2; ++j) row[j] = draws.Uniform(-1, 1);
    return 0.3;
  };
  for (int view = 0; view < kNumViews; ++view) {
    const double tilt = 2 * M_PI * view / kNumViews;
    const double pose[6] = {0.5 * std::cos(tilt), 0.5 * std::sin(tilt),
                            draws.Normal(0.2),    draws.Normal(0.2),
                            draws.Normal(0.2),    draws.Uniform(2, 3)};
    for (const double x : pose) fit.start.push_back(x + draws.Normal(0.05));
    AddView(num_rows / kNumViews, camera, pose, fill, &draws, &fit);
  }
  return InstanceOf(std::move(fit));
}

Instance MakeCurveFit(int64_t num_rows) {
  const double truth[5] = {5.0, 0.4, 2.0, 6.0, 0.8};
  Fit fit = {Fit::Kind::kCurve, {3.0, 0.2, 1.0, 5.5, 1.5}};
  Draws draws;
  const auto fill = [&](int64_t i, double* row) {
    row[0] = 10.0 * static_cast<double>(i) / static_cast<double>(num_rows);
    return 0.1;
  };
  AddView(num_rows, truth, truth + 2, fill, &draws, &fit);
  return InstanceOf(std::move(fit));
}

Instance InstanceOf(Fit given, int max_num_iterations) {
  const auto fit = std::make_shared<const Fit>(std::move(given));
  const FitFunctions functions = FunctionsOf(fit->kind);
  Instance instance;
  for (const std::vector<double>& view : fit->views) {
    instance.num_rows += static_cast<int64_t>(view.size()) / functions.row_size;
  }
  instance.build = [=](Form form, Workload* w) {
    functions.build(*fit, form, w);
  };
  instance.solve_by_hand = [=](int num_threads, int iterations) {
    return SolveByHand(*fit, num_threads, iterations);
  };
  instance.options.max_num_iterations = max_num_iterations;
  instance.linear_solvers = {ceres::DENSE_NORMAL_CHOLESKY, ceres::DENSE_QR};
  if (fit->views.size() > 1) {
    instance.linear_solvers.insert(instance.linear_solvers.begin(),
                                   ceres::DENSE_SCHUR);
  }
  instance.options.linear_solver_type = instance.linear_solvers[0];
  return instance;
}

}  // namespace ceres_ext::catalogue
