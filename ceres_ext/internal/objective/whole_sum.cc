#include "ceres_ext/internal/objective/whole_sum.h"

#include <algorithm>
#include <limits>
#include <numeric>
#include <vector>

#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/objective/square_root_residual.h"

namespace ceres_ext::internal {
namespace {

// Bounds the memory for the terms' cache.
constexpr int64_t kTermsPerWholeSumCall = 512;

bool AddWholeHessian(const BatchedSum& sum, const double* x, double* hessian) {
  const BatchedSum::Traits& traits = sum.traits();
  std::vector<int64_t> terms(kTermsPerWholeSumCall);
  const std::vector<double> weights(terms.size(), 1.0);
  std::vector<float> cache(terms.size() * traits.cache_size);
  HessianOutput output;
  output.matrix = hessian;
  output.size = traits.num_parameters;
  for (int64_t begin = 0; begin < traits.num_terms;
       begin += kTermsPerWholeSumCall) {
    const int64_t size =
        std::min(kTermsPerWholeSumCall, traits.num_terms - begin);
    double unused = 0.0;
    if (!sum.EvaluateTerms(x, begin, begin + size, &unused, nullptr,
                           cache.empty() ? nullptr : cache.data())) {
      return false;
    }
    std::iota(terms.begin(), terms.end(), begin);
    sum.AddHessian(x,
                   {size, terms.data(), weights.data(), cache.data(), begin,
                    traits.cache_size},
                   output);
  }
  return true;
}

}  // namespace

bool EvaluateWholeSum(const BatchedSum& sum, const double* x, double* cost,
                      double* gradient, double* hessian) {
  const BatchedSum::Traits& traits = sum.traits();
  const size_t n = traits.num_parameters;
  // The value, and then the gradient.
  std::vector<double> total(gradient == nullptr ? 1 : n + 1, 0.0);
  const auto length = static_cast<int64_t>(total.size());
  const int num_chunks =
      NumChunks(EvaluationCost(traits) * static_cast<double>(traits.num_terms),
                traits.num_parameters);
  VectorReducer(std::max(traits.num_threads, 1))
      .Add(traits.num_terms, num_chunks, length, total.data(),
           [&](const Chunk& chunk, double* out) {
             if (!sum.EvaluateTerms(x, chunk.begin, chunk.end, out,
                                    length > 1 ? out + 1 : nullptr, nullptr)) {
               out[0] = std::numeric_limits<double>::quiet_NaN();
             }
           });
  if (gradient != nullptr) std::copy_n(total.begin() + 1, n, gradient);
  if (hessian != nullptr) {
    std::fill_n(hessian, n * n, 0.0);
    if (!AddWholeHessian(sum, x, hessian)) return false;
  }
  for (size_t j = 0; j < std::min(n, traits.ridge.size()); ++j) {
    total[0] += traits.ridge[j] * x[j] * x[j];
    if (gradient != nullptr) gradient[j] += 2.0 * traits.ridge[j] * x[j];
    if (hessian != nullptr) hessian[j * (n + 1)] += 2.0 * traits.ridge[j];
  }
  return CostAboveBound(total[0], traits.lower_bound, cost);
}

double EvaluationCost(const BatchedSum::Traits& traits) {
  return traits.evaluation_cost > 0.0 ? traits.evaluation_cost
                                      : 40.0 + 2.0 * traits.num_parameters;
}

}  // namespace ceres_ext::internal
