#include "ceres_ext/internal/expanded_problem.h"

#include <limits>

#include "ceres/manifold.h"
#include "ceres_ext/internal/objective/problem_index.h"
#include "ceres_ext/internal/sparse/array_access.h"
#include "ceres_ext/internal/sparse/row_functions.h"
#include "ceres_ext/internal/terms/evaluation_notifier.h"

namespace ceres_ext::internal {
namespace {

void CopyParameterBlocks(const ceres::Problem& from, ceres::Problem* to) {
  constexpr double kNoBound = std::numeric_limits<double>::max();
  // Ceres lists them by address, which would not repeat from run to run.
  ProblemIndex index;
  index.Init(from, {}, {}, 1);
  std::vector<double*> all;
  from.GetParameterBlocks(&all);
  index.parameters.insert(index.parameters.end(), all.begin(), all.end());
  for (double* block : index.DistinctParameters()) {
    const int size = from.ParameterBlockSize(block);
    // Ceres asks for what it may own, and changes none of it.
    to->AddParameterBlock(
        block, size, const_cast<ceres::Manifold*>(from.GetManifold(block)));
    if (from.IsParameterBlockConstant(block)) {
      to->SetParameterBlockConstant(block);
    }
    for (int i = 0; i < size; ++i) {
      const double lower = from.GetParameterLowerBound(block, i);
      const double upper = from.GetParameterUpperBound(block, i);
      if (lower != -kNoBound) to->SetParameterLowerBound(block, i, lower);
      if (upper != kNoBound) to->SetParameterUpperBound(block, i, upper);
    }
  }
}

}  // namespace

bool ExpandedProblem::Init(const ceres::Problem& original, std::string* error) {
  std::vector<ceres::ResidualBlockId> blocks;
  original.GetResidualBlocks(&blocks);
  uintptr_t last_class = 0;
  for (const ceres::ResidualBlockId& block : blocks) {
    const ceres::CostFunction* function =
        original.GetCostFunctionForResidualBlock(block);
    if (ClassOf(function) == last_class) continue;
    last_class = ClassOf(function);
    if (KindOf(function) == TermKind::kIndexed) {
      return ArrayAccess::Expand(static_cast<const IndexedArray&>(*function),
                                 original, this, error);
    }
  }
  return true;
}

std::vector<ceres::ResidualBlockId> ExpandedProblem::Translate(
    const std::vector<ceres::ResidualBlockId>& originals) const {
  std::vector<ceres::ResidualBlockId> blocks;
  for (const ceres::ResidualBlockId& original : originals) {
    const auto found = copies.find(original);
    if (found == copies.end()) {
      blocks.push_back(original);
    } else {
      blocks.insert(blocks.end(), found->second.begin(), found->second.end());
    }
  }
  return blocks;
}

bool CopyWithRows(const ceres::Problem& original, ExpandedProblem* expanded,
                  std::string* error) {
  ceres::Problem::Options options;
  options.cost_function_ownership = options.loss_function_ownership =
      options.manifold_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  options.disable_all_safety_checks = true;
  options.evaluation_callback = OptionsOf(original).evaluation_callback;
  options.context = OptionsOf(original).context;
  auto problem = std::make_unique<ceres::Problem>(options);
  CopyParameterBlocks(original, problem.get());

  std::vector<ceres::ResidualBlockId> ids;
  original.GetResidualBlocks(&ids);
  std::vector<double*> blocks;
  for (const ceres::ResidualBlockId& id : ids) {
    const ceres::CostFunction* function =
        original.GetCostFunctionForResidualBlock(id);
    std::vector<ceres::ResidualBlockId>& copies = expanded->copies[id];
    const auto add = [&](const ceres::CostFunction* cost,
                         const ceres::LossFunction* loss) {
      copies.push_back(problem->AddResidualBlock(
          const_cast<ceres::CostFunction*>(cost),
          const_cast<ceres::LossFunction*>(loss), blocks));
    };
    if (KindOf(function) != TermKind::kIndexed) {
      original.GetParameterBlocksForResidualBlock(id, &blocks);
      add(function, original.GetLossFunctionForResidualBlock(id));
      continue;
    }
    const auto& array = static_cast<const IndexedArray&>(*function);
    if (!array.IsValid(error)) {
      *error += " It is " + DescribeBlock(original, id) + ".";
      return false;
    }
    const ResidualArray& rows = ArrayAccess::Rows(array);
    for (int64_t row = 0; row < array.num_rows(); ++row) {
      blocks = array.RowParameterBlocks(row);
      expanded->functions.push_back(
          std::make_unique<RowFunction>(rows, row, &blocks, nullptr));
      const bool has_weight = ArrayAccess::HasWeights(rows);
      if (has_weight) {
        expanded->losses.push_back(
            std::make_unique<WeightedRowLoss>(rows, row));
      }
      add(expanded->functions.back().get(),
          has_weight ? expanded->losses.back().get() : array.loss());
    }
  }
  expanded->problem = std::move(problem);
  return true;
}

}  // namespace ceres_ext::internal
