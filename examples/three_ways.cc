// Fits a damped oscillation to noisy synthetic points, a twentieth of them
// wrong, in three ways: by Ceres, by ceres_ext::Solve on the same residual
// blocks, and as one residual array. Each time includes building and freeing
// the Problem.
//
// Usage: three_ways [POINTS]

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "ceres_ext/ceres_ext.h"

// p holds the amplitude, the decay rate, the frequency and the phase.
template <typename Time, typename T>
T Oscillation(const Time& t, const T* p) {
  return p[0] * ceres::exp(-p[1] * t) * ceres::sin(p[2] * t + p[3]);
}

// The functor of a residual block holds its point.
struct OnePoint {
  template <typename T>
  bool operator()(const T* p, T* residual) const {
    residual[0] = Oscillation(t, p) - y;
    return true;
  }

  double t;
  double y;
};

// That of an array is given it.
struct AnyPoint {
  template <typename T>
  bool operator()(const T* row, const T* p, T* residual) const {
    residual[0] = Oscillation(row[0], p) - row[1];
    return true;
  }
};

enum class Way { kCeres, kOneWord, kArray };

ceres::Solver::Summary Fit(Way way, const std::vector<double>& rows,
                           double* p) {
  ceres::HuberLoss loss(0.2);
  ceres::Problem::Options problem_options;
  problem_options.loss_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  ceres::Problem problem(problem_options);
  if (way == Way::kArray) {
    problem.AddResidualBlock(
        new ceres_ext::AutoDiffResidualArray<AnyPoint, 1, 2, 4>(
            new AnyPoint, rows.data(), static_cast<int64_t>(rows.size() / 2),
            &loss),
        nullptr, p);
  } else {
    for (size_t i = 0; i < rows.size(); i += 2) {
      problem.AddResidualBlock(new ceres::AutoDiffCostFunction<OnePoint, 1, 4>(
                                   new OnePoint{rows[i], rows[i + 1]}),
                               &loss, p);
    }
  }

  ceres::Solver::Options options;
  options.linear_solver_type = ceres::DENSE_NORMAL_CHOLESKY;
  options.num_threads =
      std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
  ceres::Solver::Summary summary;
  if (way == Way::kCeres) {
    ceres::Solve(options, &problem, &summary);
  } else {
    ceres_ext::Solve(options, &problem, &summary);
  }
  return summary;
}

int main(int argc, char** argv) {
  char* rest = nullptr;
  const double count = argc > 1 ? std::strtod(argv[1], &rest) : 1e6;
  if (argc > 2 || !(count >= 100 && count <= 1e7) || (rest && *rest != '\0')) {
    std::fprintf(stderr, "Usage: three_ways [POINTS], from 100 to 1e7\n");
    return 1;
  }

  const std::array<double, 4> truth = {2.0, 0.3, 1.5, 0.5};
  std::mt19937 random;
  std::normal_distribution<double> noise;
  std::vector<double> rows;
  for (int i = 0; i < count; ++i) {
    const double t = 8.0 * i / count;
    rows.push_back(t);
    rows.push_back(Oscillation(t, truth.data()) +
                   (i % 20 == 0 ? 2.0 : 0.1) * noise(random));
  }

  std::printf("%-26s %9s %14s  %s\n", "", "Seconds", "Cost",
              "Amplitude, decay, frequency, phase");
  std::string verdict;
  // The array goes first, as a million freed blocks leave a slow heap behind.
  for (const auto& [way, name] :
       {std::pair(Way::kArray, "ceres_ext::Solve, array"),
        std::pair(Way::kOneWord, "ceres_ext::Solve, blocks"),
        std::pair(Way::kCeres, "ceres::Solve, blocks")}) {
    std::array<double, 4> p = {1.0, 0.1, 1.3, 0.0};
    const auto start = std::chrono::steady_clock::now();
    const ceres::Solver::Summary summary = Fit(way, rows, p.data());
    const std::chrono::duration<double> time =
        std::chrono::steady_clock::now() - start;
    if (!summary.IsSolutionUsable()) {
      std::fprintf(stderr, "%s: %s\n", name, summary.message.c_str());
      return 1;
    }
    std::printf("%-26s %9.3f %14.3f  %.2f %.2f %.2f %.2f\n", name, time.count(),
                summary.final_cost, p[0], p[1], p[2], p[3]);
    if (way == Way::kArray) verdict = summary.message;
  }
  std::printf("\nThe array's solve: %s\n", verdict.c_str());
  return 0;
}
