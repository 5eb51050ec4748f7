#include "tools/residual_array_benchmark/cases.h"

#include <array>
#include <cstring>
#include <memory>
#include <random>
#include <utility>

#include "ceres_ext/ceres_ext.h"
#include "tools/geometry/scans.h"
#include "tools/residual_array_benchmark/by_hand.h"
#include "tools/residual_array_benchmark/models.h"

namespace ceres_ext::tools {
namespace {

// The functor of one residual block. Its data stays doubles.
template <typename Model>
struct OneRow {
  template <typename T>
  bool operator()(const T* first, const T* second, T* residual) const {
    return (*model)(row.data(), first, second, residual);
  }

  const Model* model;
  std::array<double, Model::kRowSize> row;
};

std::unique_ptr<ceres::LossFunction> MakeLoss(LossKind kind, double scale) {
  if (kind == LossKind::kHuber)
    return std::make_unique<ceres::HuberLoss>(scale);
  if (kind == LossKind::kNone) return nullptr;
  return std::make_unique<ceres::CauchyLoss>(scale);
}

template <typename M>
std::vector<double> SolveAsProblem(const Fit<M>& fit, Way way, int num_threads,
                                   int max_num_iterations) {
  std::vector<double> x = fit.start;
  const auto loss = MakeLoss(fit.loss, fit.loss_scale);
  ceres::Problem::Options problem_options;
  problem_options.loss_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  ceres::Problem problem(problem_options);
  if (M::kFirstStep < M::kFirst) {
    problem.AddParameterBlock(x.data(), 4, new ceres::EigenQuaternionManifold);
  }
  for (size_t view = 0; view < fit.views.size(); ++view) {
    const double* rows = fit.views[view].data();
    double* second = &x[fit.second_block(view)];
    if (way == Way::kArray) {
      problem.AddResidualBlock(
          new AutoDiffResidualArray<M, M::kResiduals, M::kRowSize, M::kFirst,
                                    M::kSecond>(new M(fit.model), rows,
                                                fit.num_rows(view), loss.get()),
          nullptr, x.data(), second);
      continue;
    }
    for (int64_t i = 0; i < fit.num_rows(view); ++i) {
      auto* functor = new OneRow<M>{&fit.model, {}};
      std::copy_n(rows + i * M::kRowSize, M::kRowSize, functor->row.begin());
      problem.AddResidualBlock(
          new ceres::AutoDiffCostFunction<OneRow<M>, M::kResiduals, M::kFirst,
                                          M::kSecond>(functor),
          loss.get(), x.data(), second);
    }
  }
  Solver::Options options;
  options.num_threads = num_threads;
  options.max_num_iterations = max_num_iterations;
  options.logging_type = ceres::SILENT;
  if (way == Way::kCeres) {
    options.minimizer = TRUST_REGION;
    options.linear_solver_type = fit.views.size() > 1
                                     ? ceres::DENSE_SCHUR
                                     : ceres::DENSE_NORMAL_CHOLESKY;
  }
  Solver::Summary summary;
  ceres_ext::Solve(options, &problem, &summary);
  return x;
}

template <typename Model>
double CostOf(const Fit<Model>& fit, const std::vector<double>& x) {
  const auto loss = MakeLoss(fit.loss, fit.loss_scale);
  long double cost = 0.0;
  for (size_t view = 0; view < fit.views.size(); ++view) {
    for (int64_t i = 0; i < fit.num_rows(view); ++i) {
      typename Model::Residual r;
      fit.model(&fit.views[view][i * Model::kRowSize], x.data(),
                &x[fit.second_block(view)], r.data());
      double rho[3] = {r.squaredNorm()};
      if (loss != nullptr) loss->Evaluate(rho[0], rho);
      cost += 0.5 * rho[0];
    }
  }
  return static_cast<double>(cost);
}

// The round keeps `owner` alive.
template <typename Model>
Round RoundOf(Fit<Model> given, const std::shared_ptr<void>& owner = nullptr) {
  const auto fit = std::make_shared<Fit<Model>>(std::move(given));
  int64_t num_rows = 0;
  for (size_t i = 0; i < fit->views.size(); ++i) num_rows += fit->num_rows(i);
  return {[fit, owner](Way way, Effort effort) {
            constexpr int kAmpleIterations = 500;
            const int limit =
                effort.converges ? kAmpleIterations : fit->max_num_iterations;
            return way == Way::kByHand
                       ? SolveByHand(*fit, effort.num_threads, limit)
                       : SolveAsProblem(*fit, way, effort.num_threads, limit);
          },
          [fit](const std::vector<double>& x) { return CostOf(*fit, x); },
          num_rows};
}

class Draws {
 public:
  double Normal(double deviation) { return deviation * normal_(engine_); }
  double Uniform(double low, double high) {
    return std::uniform_real_distribution<double>(low, high)(engine_);
  }

 private:
  std::mt19937_64 engine_{1};
  std::normal_distribution<double> normal_;
};

// Adds a view whose rows `fill` starts. Their last entries are then set so that
// the residuals at the true blocks are noise, of the deviation that `fill`
// returns. `sign` is that with which those entries enter the residuals.
template <typename Model, typename Fill>
void AddView(int64_t num_rows, const double* first, const double* second,
             double sign, const Fill& fill, Draws* draws, Fit<Model>* fit) {
  std::vector<double>& rows =
      fit->views.emplace_back(num_rows * Model::kRowSize, 0.0);
  for (int64_t i = 0; i < num_rows; ++i) {
    double* row = &rows[i * Model::kRowSize];
    const double deviation = fill(i, row);
    typename Model::Residual r;
    fit->model(row, first, second, r.data());
    for (int k = 0; k < Model::kResiduals; ++k) {
      row[Model::kRowSize - Model::kResiduals + k] =
          draws->Normal(deviation) - sign * r[k];
    }
  }
}

std::vector<double> IdentityPose() { return {0, 0, 0, 1, 0, 0, 0}; }

// Normal points, a tenth of them matched wrongly.
template <typename Model>
Case MakePoseCase(int64_t num_rows, LossKind loss) {
  constexpr bool kHasNormals = Model::kResiduals == 1;
  const double turn[3] = {0.3, -0.2, 0.4};
  const double shift[3] = {0.5, -0.3, 0.2};
  Fit<Model> fit = {{}, IdentityPose(), loss, 0.1};
  Draws draws;
  const auto fill = [&](int64_t /*i*/, double* row) {
    for (int j = 0; j < (kHasNormals ? 6 : 3); ++j) row[j] = draws.Normal(1.0);
    if (kHasNormals) Eigen::Vector3d::Map(row + 3).normalize();
    return draws.Uniform(0, 1) < 0.1 ? 1.0 : 0.02;
  };
  AddView(num_rows, TurnOf(turn).coeffs().data(), shift, kHasNormals ? 1 : -1,
          fill, &draws, &fit);
  return {RoundOf(std::move(fit))};
}

template <typename Row>
std::vector<std::vector<double>> OneView(const std::vector<Row>& rows) {
  std::vector<double> numbers(rows.size() * sizeof(Row) / sizeof(double));
  std::memcpy(numbers.data(), static_cast<const void*>(rows.data()),
              numbers.size() * sizeof(double));
  return {numbers};
}

// Five rounds, each with the matches at the solution of the one before.
template <typename Model, typename Match>
Case MakeScanCase(Fit<Model> fit, const Match& match) {
  Case rounds;
  for (int i = 0; i < 5; ++i) {
    fit.views = OneView(match(fit.start.data()));
    rounds.push_back(RoundOf(fit));
    fit.start = rounds.back().solve(Way::kByHand, Effort());
  }
  return rounds;
}

}  // namespace

Case MakeRegistrationCase(int64_t num_rows) {
  return MakePoseCase<PointModel>(num_rows, LossKind::kCauchy);
}

Case MakePlanesCase(int64_t num_rows) {
  return MakePoseCase<PlaneModel>(num_rows, LossKind::kHuber);
}

Case MakeCalibrationCase(int64_t num_rows) {
  constexpr int kNumViews = 5;
  const double camera[8] = {820, 810, 650, 470, -0.2, 0.05, 1e-3, -2e-3};
  Fit<CornerModel> fit = {{}, {750, 750, 640, 480, 0, 0, 0, 0}};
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
    AddView(num_rows / kNumViews, camera, pose, -1, fill, &draws, &fit);
  }
  return {RoundOf(std::move(fit))};
}

Case MakeCurveCase(int64_t num_rows) {
  const double truth[5] = {5.0, 0.4, 2.0, 6.0, 0.8};
  Fit<CurveModel> fit = {{}, {3.0, 0.2, 1.0, 5.5, 1.5}};
  Draws draws;
  const auto fill = [&](int64_t i, double* row) {
    row[0] = 10.0 * static_cast<double>(i) / static_cast<double>(num_rows);
    return 0.1;
  };
  AddView(num_rows, truth, truth + 2, -1, fill, &draws, &fit);
  return {RoundOf(std::move(fit))};
}

Case MakeIcpCase(const std::string& folder, double voxel_size,
                 std::string* error) {
  ScanPair scans;
  if (!scans.Load(folder, voxel_size, error)) return {};
  return MakeScanCase<PlaneModel>(
      {{}, IdentityPose(), LossKind::kHuber, 0.1, 4},
      [&](const double* pose) { return scans.MatchPlanes(pose); });
}

Case MakeGicpCase(const std::string& folder, std::string* error) {
  ScanPair scans;
  if (!scans.Load(folder, 0.0, error)) return {};
  return MakeScanCase<SurfaceModel>(
      {{}, IdentityPose(), LossKind::kNone, 0.0, 10},
      [&](const double* pose) { return scans.MatchSurfaces(pose); });
}

Case MakeImageCase(const std::string& folder, std::string* error) {
  const auto levels = std::make_shared<std::vector<ImageLevel>>();
  if (!LoadImagePyramid(folder, levels.get(), error)) return {};
  std::vector<double> pose = IdentityPose();
  Case rounds;
  for (const ImageLevel& level : *levels) {
    rounds.push_back(
        RoundOf<ImageModel>({ImageModel(level), pose, LossKind::kHuber, 10, 10,
                             OneView(level.points)},
                            levels));
    pose = rounds.back().solve(Way::kByHand, Effort());
  }
  return rounds;
}

}  // namespace ceres_ext::tools
