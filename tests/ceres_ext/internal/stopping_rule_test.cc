// The stopping rule alone, on points and steps that are made by hand.

#include "ceres_ext/internal/stopping_rule.h"

#include <optional>

#include "gtest/gtest.h"

namespace ceres_ext::internal {
namespace {

class StoppingRuleAlone : public testing::Test {
 protected:
  StoppingRuleAlone() {
    shape_.num_terms = point_.sample_size = 1000000;
    point_.x = Vector::Ones(2);
    point_.value = 10;
    point_.gradient_norm = point_.gradient_max_norm =
        point_.working_gradient_norm = 1;
  }

  // The verdict on a step whose decrement is that share of the cost.
  std::optional<Termination> Judge(double share, bool is_evidence) {
    StepRequest request;
    request.iterations_left = 10;
    rule_.Aim(point_, &request);
    step_.direction = Vector::Ones(2);
    step_.possible_decrease = share * point_.value;
    step_.curvature = 2 * step_.possible_decrease;
    step_.slope = -step_.curvature;
    step_.is_evidence = is_evidence;
    return rule_.BeforeSearch(point_, request, step_);
  }

  Solver::Options options_;
  Plan plan_{options_};
  Shape shape_;
  StoppingRule rule_{plan_, shape_, /*has_proof=*/false};
  Point point_;
  Step step_;
};

TEST_F(StoppingRuleAlone, NeedsEvidenceWithinTheTolerance) {
  shape_.evaluation_cost = 1e9;
  EXPECT_FALSE(Judge(1e-12, /*is_evidence=*/false));
  EXPECT_FALSE(Judge(1e-6, /*is_evidence=*/true));
  const auto end = Judge(1e-7, /*is_evidence=*/true);
  EXPECT_TRUE(end && end->type == ceres::CONVERGENCE);
}

TEST_F(StoppingRuleAlone, IgnoresASmallGradient) {
  point_.gradient_norm = point_.gradient_max_norm = 1e-30;
  EXPECT_FALSE(rule_.AtPoint(point_));
  EXPECT_FALSE(Judge(1e-3, /*is_evidence=*/true));
}

TEST_F(StoppingRuleAlone, AsksMoreOfAModelThatUnderratedItsLastStep) {
  plan_.damped = true;
  Judge(1e-3, /*is_evidence=*/false);
  StepOutcome outcome;
  outcome.step_length = 1;
  outcome.agreement = 1.85;
  outcome.decrease = 0.0185;
  EXPECT_FALSE(rule_.AfterSearch(point_, step_, outcome));
  EXPECT_FALSE(Judge(1e-7, /*is_evidence=*/true));
  EXPECT_TRUE(Judge(1e-8, /*is_evidence=*/true));
}

TEST_F(StoppingRuleAlone, RejectedStepsEndWithoutConvergence) {
  std::optional<Termination> end;
  for (int i = 0; i < 10 && !end; ++i) {
    end = Judge(1e-2, /*is_evidence=*/true);
    rule_.AfterSearch(point_, step_, StepOutcome());
  }
  EXPECT_TRUE(end && end->type == ceres::NO_CONVERGENCE);
}

}  // namespace
}  // namespace ceres_ext::internal
