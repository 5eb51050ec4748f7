#include "ceres_ext/internal/terms/l1_penalties.h"

#include "ceres_ext/l1_penalty.h"

namespace ceres_ext::internal {

bool ReadL1Penalties(const ceres::Problem& problem, const ProblemIndex& index,
                     ParameterSpace* space, double* fixed_cost,
                     std::string* error) {
  for (const Stratum& stratum : index.strata) {
    if (stratum.kind != TermKind::kL1) continue;
    const double* values = index.parameters_of(stratum)[0];
    const int place = space->Find(values);
    for (int i = stratum.begin; i < stratum.begin + stratum.size; ++i) {
      const ceres::ResidualBlockId block = index.blocks[i];
      const std::vector<double>& given =
          static_cast<const L1Penalty*>(
              problem.GetCostFunctionForResidualBlock(block))
              ->weights();
      const ConstVectorRef weights(given.data(),
                                   static_cast<int64_t>(given.size()));
      const char* fault = nullptr;
      if (weights.size() != problem.ParameterBlockSize(values)) {
        fault = "does not have one weight for each entry of its block";
      } else if (!weights.allFinite() || (weights.array() < 0.0).any()) {
        fault = "has a weight that is negative or not finite";
      } else if (problem.GetLossFunctionForResidualBlock(block) != nullptr) {
        fault = "cannot have a LossFunction. Scale its weights instead";
      } else if (place >= 0 && problem.HasManifold(values)) {
        fault =
            "is on a parameter block with a manifold, which cannot have one";
      }
      if (fault != nullptr) {
        *error = "The L1Penalty of " + DescribeBlock(problem, block) + " " +
                 fault + ".";
        return false;
      }
      if (place >= 0) {
        space->AddL1(place, weights);
      } else {
        *fixed_cost +=
            weights.dot(ConstVectorRef(values, weights.size()).cwiseAbs());
      }
    }
  }
  return true;
}

}  // namespace ceres_ext::internal
