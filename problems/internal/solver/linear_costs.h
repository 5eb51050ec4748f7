#ifndef PROBLEMS_INTERNAL_SOLVER_LINEAR_COSTS_H_
#define PROBLEMS_INTERNAL_SOLVER_LINEAR_COSTS_H_

#include <algorithm>
#include <memory>

#include "ceres_ext/internal/linear/cost_model.h"
#include "problems/internal/solver/class_factors.h"
#include "problems/internal/solver/score_model.h"

namespace ceres_ext::internal {

// The cost model of a linear model. FactorKind::kOwn is one factor per class.
class LinearCosts final : public CostModel {
 public:
  explicit LinearCosts(ScoreModel* model)
      : CostModel(*model), model_(model), outputs_(model->num_outputs()) {
    // Beyond this many passes, the whole Hessian costs more than the CG
    // iterations that it saves over one block per class.
    constexpr double kMaxPassesForAllOutputs = 20;
    constexpr double kTypicalTermsPerParameter = 10;
    if (outputs_ == 1 || size_ * size_ / outputs_ > kMaxDenseEntries) return;
    const double terms =
        std::min(num_terms_, kTypicalTermsPerParameter * size_);
    if (strong_kind_ != FactorKind::kDense ||
        Build(FactorKind::kDense, terms) >
            kMaxPassesForAllOutputs * FullPass()) {
      strong_kind_ = FactorKind::kOwn;
    }
  }

  int Dimension(FactorKind kind) const override {
    return static_cast<int>(size_) / (kind == FactorKind::kOwn ? outputs_ : 1);
  }

  std::unique_ptr<Factor> MakeFactor(FactorKind kind,
                                     const Plan& plan) const override {
    if (outputs_ == 1) return CostModel::MakeFactor(kind, plan);
    // A diagonal that is alike for all classes keeps steps from straying along
    // the model's flat directions.
    return kind == FactorKind::kDiagonal
               ? MakeDiagonalFactor(plan.num_threads, outputs_)
               : MakeClassFactor(model_, kind == FactorKind::kOwn,
                                 plan.num_threads);
  }

  // To form a dense block of that size. The columns that get a weight are the
  // fuller ones, so the work falls with their share, and not with its square.
  double BuildPart(double size, double terms) const {
    return shape_.hessian_cost * std::min(size / size_, 1.0) * terms /
               num_terms_ +
           (kFactorCyclesPerEntry + shape_.transfer_cost) * size * size +
           shape_.round_cost;
  }

  // L-BFGS keeps as many pairs as cost one pass to apply.
  int QuasiNewtonPairs() const {
    constexpr double kMinPairs = 4;
    constexpr double kMaxPairs = 20;
    return static_cast<int>(std::clamp(
        FullPass() / (kCgCyclesPerParameter * size_), kMinPairs, kMaxPairs));
  }

 private:
  double Forming(FactorKind kind) const override {
    return kind == FactorKind::kOwn ? model_->OutputHessianCost()
                                    : shape_.hessian_cost;
  }

  ScoreModel* model_;
  const int outputs_;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_LINEAR_COSTS_H_
