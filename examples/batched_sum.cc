// A million terms in one residual block, which the minimizer samples term by
// term. It fits a rate exp(x0 + x1 t) to waiting times, by maximum likelihood.

#include "ceres_ext/batched_sum.h"

#include <cmath>
#include <cstdint>
#include <cstdio>
#include <random>
#include <utility>
#include <vector>

#include "ceres_ext/solver.h"

struct Event {
  double t;
  double wait;
};

// With u = rate * wait, a term is u - log u - 1. That is the negative log
// likelihood, plus a constant that keeps it from being negative.
class WaitingTimes : public ceres_ext::BatchedSum {
 public:
  explicit WaitingTimes(std::vector<Event> events)
      : BatchedSum(MakeTraits(events)), events_(std::move(events)) {}

  bool EvaluateTerms(const double* x, int64_t begin, int64_t end, double* value,
                     double* gradient, float* cache) const override {
    for (int64_t i = begin; i < end; ++i) {
      const auto [t, wait] = events_[i];
      const double u = std::exp(x[0] + x[1] * t) * wait;
      *value += u - std::log(u) - 1.0;
      if (gradient != nullptr) {
        gradient[0] += u - 1.0;
        gradient[1] += (u - 1.0) * t;
      }
      // The term's Hessian is u (1, t)(1, t)'.
      if (cache != nullptr) cache[i - begin] = static_cast<float>(u);
    }
    return true;
  }

  void AddHessianProduct(const double* /*x*/,
                         const ceres_ext::TermSample& sample, const double* v,
                         double* product) const override {
    for (int64_t i = 0; i < sample.size; ++i) {
      const double t = events_[sample.terms[i]].t;
      const double scale =
          sample.weights[i] * *sample.cache_of(i) * (v[0] + v[1] * t);
      product[0] += scale;
      product[1] += scale * t;
    }
  }

 private:
  static Traits MakeTraits(const std::vector<Event>& events) {
    Traits traits;
    traits.num_terms = events.size();
    traits.num_parameters = 2;
    traits.cache_size = 1;
    return traits;
  }

  std::vector<Event> events_;
};

int main() {
  std::mt19937 random;
  std::vector<Event> events(1000000);
  for (auto& [t, wait] : events) {
    t = std::normal_distribution<double>()(random);
    wait = std::exponential_distribution<double>(std::exp(1 - t / 2))(random);
  }

  double x[2] = {};
  ceres::Problem problem;
  problem.AddResidualBlock(new WaitingTimes(std::move(events)), nullptr, x);

  ceres_ext::Solver::Summary summary;
  ceres_ext::Solve(ceres_ext::Solver::Options(), &problem, &summary);
  std::printf("%s\nx = (%.2f, %.2f)\n", summary.FullReport().c_str(), x[0],
              x[1]);
  return summary.IsSolutionUsable() ? 0 : 1;
}
