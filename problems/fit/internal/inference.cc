#include "problems/fit/internal/inference.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "problems/fit/internal/design_basis.h"
#include "problems/fit/internal/information.h"
#include "problems/fit/internal/statistics.h"
#include "problems/fit/internal/student_t.h"

namespace ceres_ext::problems::internal {
namespace {

using Role = DesignBasis::Role;

// A covariance takes n^2 numbers, and n^2 operations for each row.
constexpr size_t kMaxCoefficients = 2000;
// Newton's decrement over the dispersion bounds the squared distance of each
// estimate from the optimum, in standard errors. This leaves 1e-6 of them.
constexpr double kFinalDecrement = 1e-12;
// Evaluations. The solver's result needs two or three; under separation each
// gains only a factor e.
constexpr int kMaxNewtonPasses = 60;

// Whether some target is predicted exactly only by an infinite score.
bool AdmitsSeparation(const LossDescription& loss) {
  return loss.has_probabilities() ||
         (loss.link == Link::LOG && loss.targets.Contains(0.0));
}

// The Cholesky factor, unless a pivot is lost in rounding.
std::optional<Matrix> FactorInformation(const Matrix& matrix) {
  Matrix factor = Matrix::Zero(matrix.rows(), matrix.rows());
  for (Eigen::Index j = 0; j < matrix.rows(); ++j) {
    const double pivot = EliminateColumn(matrix, j, &factor);
    if (!(pivot > 1e-12 * matrix(j, j))) return std::nullopt;
    factor(j, j) = std::sqrt(pivot);
  }
  return factor;
}

template <typename Dense>
Dense SolveFactored(const Matrix& factor, Dense right) {
  factor.triangularView<Eigen::Lower>().solveInPlace(right);
  factor.transpose().triangularView<Eigen::Upper>().solveInPlace(right);
  return right;
}

struct Optimum {
  Matrix at;
  // The Hessian's factor there, and the Newton step that is left.
  Matrix factor;
  Matrix step;
};

// Newton's method with step halving. Fails if the Hessian is singular.
std::optional<Optimum> Polish(const LinearObjective& objective,
                              const DesignBasis& basis, const Matrix& start) {
  Optimum best = {start, {}, Matrix::Zero(start.rows(), start.cols())};
  double cost = HUGE_VAL;
  for (int pass = 0; pass < kMaxNewtonPasses; ++pass) {
    const Matrix trial = best.at + best.step;
    const InformationSums sums =
        SumInformation(objective, basis, trial, Information::OBSERVED, nullptr);
    // The last steps gain less than the cost's rounding error.
    if (!(sums.cost <= cost * (1.0 + 1e-9))) {
      best.step *= 0.5;
      continue;
    }
    cost = sums.cost;
    std::optional<Matrix> factor = FactorInformation(sums.matrix);
    if (!factor) break;
    const Vector step = -SolveFactored(*factor, sums.gradient);
    best = {trial, std::move(*factor),
            Eigen::Map<const Matrix>(step.data(), start.rows(), start.cols())};
    // Roughly. The second term is the rounding that remains in an exact fit.
    const double dispersion =
        (sums.squared_slopes + 1e-16 * sums.squared_scores) / sums.curvature;
    if (-step.dot(sums.gradient) <= kFinalDecrement * dispersion) return best;
  }
  return std::nullopt;
}

// A row for each output, with the intercept last. Under SOFTMAX the rows are
// differences from the first class.
Matrix WeightsOf(const LinearObjective& objective, const Model& model) {
  const int n = model.input.num_features;
  const int outputs = model.num_outputs();
  Matrix weights(outputs, n + (objective.model.intercept ? 1 : 0));
  weights.leftCols(n) =
      Eigen::Map<const Matrix>(model.weights.data(), n, outputs).transpose();
  if (objective.model.intercept) {
    weights.col(n) = Eigen::Map<const Vector>(model.intercept.data(), outputs);
  }
  if (outputs == 1) return weights;
  return weights.bottomRows(outputs - 1).rowwise() - weights.row(0);
}

// The inverse of WeightsOf, with the figures that go with the model.
void Adopt(const LinearObjective& objective, const Matrix& weights,
           FitResult* result) {
  std::vector<double> x(objective.num_parameters());
  Eigen::Map<Matrix>(x.data(), weights.cols(), objective.num_outputs())
      .rightCols(weights.rows()) = weights.transpose();
  std::vector<double> gradient;
  result->objective = MeanLoss(objective, x, &gradient);
  result->gradient_norm =
      Eigen::Map<Vector>(gradient.data(), static_cast<Eigen::Index>(x.size()))
          .norm();
  result->model = objective.ToModel(std::move(x));
}

// The rows, with the model's weights as their estimates. With a basis,
// references are left out.
std::vector<Coefficient> ListCoefficients(const Model& model, bool intercept,
                                          const DesignBasis* basis,
                                          bool omit_zeros = false) {
  const int outputs = model.num_outputs();
  std::vector<Coefficient> rows;
  for (int k = basis != nullptr && outputs > 1 ? 1 : 0; k < outputs; ++k) {
    const std::string prefix = outputs > 1 ? model.labels[k] + ":" : "";
    if (intercept)
      rows.push_back({prefix + "(intercept)", -1, k, model.intercept[k]});
    for (int j = 0; j < model.input.num_features; ++j) {
      if (basis != nullptr && basis->role(j) == Role::REFERENCE) continue;
      const double weight = model.weights[size_t{1} * j * outputs + k];
      if (omit_zeros && weight == 0.0) continue;
      rows.push_back({prefix + model.input.FeatureName(j), j, k, weight});
    }
  }
  return rows;
}

// The standard errors of the weights, laid out as WeightsOf says.
Matrix StandardErrors(const DesignBasis& basis, const Matrix& covariance,
                      Eigen::Index outputs) {
  const int size = basis.size();
  // The weights are linear in the coordinates.
  const Matrix map = basis.ToWeights(Matrix::Identity(size, size));
  Matrix errors(outputs, map.cols());
  for (Eigen::Index k = 0; k < outputs; ++k) {
    const Matrix product =
        covariance.block(k * size, k * size, size, size) * map;
    errors.row(k) = product.cwiseProduct(map).colwise().sum().cwiseSqrt();
  }
  return errors;
}

// Returns the covariance of the coordinates and describes it, or returns
// nothing if the optimum is not finite.
std::optional<Matrix> Covariance(const LinearObjective& objective,
                                 const DesignBasis& basis,
                                 const Optimum& optimum, bool robust,
                                 CoefficientTable* table) {
  const LossDescription& loss = Describe(objective.model.loss);
  robust |= loss.dispersion == Dispersion::NO_LIKELIHOOD;
  const bool estimated = !robust && loss.dispersion == Dispersion::ESTIMATED;
  // The losses with a fixed dispersion have canonical links, under which the
  // expected information is the Hessian.
  const InformationSums sums =
      SumInformation(objective, basis, optimum.at,
                     robust      ? Information::SCORES
                     : estimated ? Information::EXPECTED
                                 : Information::NONE,
                     &optimum.step);
  // Under separation, a Newton step moves some score by about 1 however far the
  // solve has gone. Shorter steps prove that the optimum is finite.
  if (sums.far_moves > 0.0 && AdmitsSeparation(loss)) return std::nullopt;
  const std::optional<Matrix> factor =
      estimated ? FactorInformation(sums.matrix) : optimum.factor;
  if (!factor) return std::nullopt;
  const Eigen::Index size = optimum.at.size();
  const auto inverse =
      SolveFactored<Matrix>(*factor, Matrix::Identity(size, size));
  if (robust) {
    table->description = "Robust (HC0 sandwich) standard errors; z tests.";
    const Matrix middle = sums.matrix.selfadjointView<Eigen::Lower>();
    return Matrix(inverse * middle * inverse);
  }
  if (!estimated) {
    table->description =
        "Standard errors from the expected information; z tests.";
    return inverse;
  }
  table->degrees_of_freedom =
      objective.total_weight - static_cast<double>(size);
  table->dispersion = sums.pearson / table->degrees_of_freedom;
  table->description = Format(
      "Standard errors from the expected information, with Pearson's "
      "dispersion "
      "%.6g; t tests on %.10g degrees of freedom.",
      table->dispersion, table->degrees_of_freedom);
  return Matrix(table->dispersion * inverse);
}

void FillInTests(const DesignBasis& basis, const Matrix& errors,
                 double confidence, FitResult* result) {
  CoefficientTable& table = result->coefficients;
  const double reach =
      CriticalValue(1.0 - confidence, table.degrees_of_freedom);
  const int n = result->model.input.num_features;
  std::vector<std::string> determined;
  for (Coefficient& row : table.rows) {
    const int j = row.feature < 0 ? n : row.feature;
    if (basis.role(j) == Role::DETERMINED) {
      row.estimate = NAN;
      if (row.output <= 1)
        determined.push_back(result->model.input.FeatureName(j));
      continue;
    }
    row.std_error = errors(std::max(0, row.output - 1), j);
    row.statistic = row.estimate / row.std_error;
    row.p_value = TwoSidedTail(row.statistic, table.degrees_of_freedom);
    row.ci_low = row.estimate - reach * row.std_error;
    row.ci_high = row.estimate + reach * row.std_error;
  }
  table.has_errors = true;
  if (determined.empty()) return;
  result->warnings.push_back(
      "other columns determine these, which get no figures: " +
      AbbreviateList(determined));
}

// For a fit that converged or found separation. Returns why it has no errors,
// or nothing.
std::string Infer(const LinearObjective& objective,
                  const CoefficientOptions& options, int num_threads,
                  FitResult* result) {
  CoefficientTable& table = result->coefficients;
  const bool intercept = objective.model.intercept;
  const LossDescription& loss = Describe(objective.model.loss);
  const DesignBasis basis(objective, num_threads);
  const Matrix start = basis.FromWeights(WeightsOf(objective, result->model));
  std::optional<Optimum> optimum;
  std::optional<Matrix> covariance;
  const bool too_few_rows =
      objective.total_weight <= static_cast<double>(start.size()) &&
      loss.dispersion != Dispersion::FIXED;
  const bool separated = result->status == FitStatus::SEPARABLE ||
                         !result->unbounded_features.empty();
  if (!separated && !too_few_rows && basis.size() > 0)
    optimum = Polish(objective, basis, start);
  if (optimum)
    covariance = Covariance(objective, basis, *optimum, options.robust, &table);
  if (optimum && covariance) {
    Adopt(objective, basis.ToWeights(optimum->at), result);
    table.rows = ListCoefficients(result->model, intercept, &basis);
    FillInTests(basis, StandardErrors(basis, *covariance, start.rows()),
                options.confidence, result);
    return "";
  }
  if (basis.size() == 0) return "every column is zero";
  if (too_few_rows && !separated) {
    return "the rows' total weight does not exceed the number of coefficients";
  }
  if (!AdmitsSeparation(loss)) {
    return "the loss has no curvature in some direction at the optimum";
  }
  table.rows = ListCoefficients(result->model, intercept, &basis);
  for (Coefficient& row : table.rows) row.estimate = NAN;
  return "some rows can be fitted perfectly (separation), so no finite optimum "
         "exists, and there are no estimates either";
}

}  // namespace

bool CanHaveErrors(const LinearObjective& objective, std::string* reason) {
  if (objective.l1 > 0.0) {
    *reason = "the L1 penalty selects and biases the estimates";
  } else if (objective.has_bounds()) {
    *reason = "the usual tests and intervals do not hold under bounds";
  } else if (objective.is_penalized()) {
    *reason = "a penalty biases the estimates; `lambda=0` gives them";
  } else if (objective.num_parameters() > kMaxCoefficients) {
    *reason = Format(
        "%zu coefficients are too many for a covariance; the limit is %zu",
        objective.num_parameters(), kMaxCoefficients);
  } else {
    return true;
  }
  return false;
}

void TabulateCoefficients(const LinearObjective& objective,
                          const CoefficientOptions& options, int num_threads,
                          FitResult* result) {
  CoefficientTable& table = result->coefficients;
  table.rows = ListCoefficients(result->model, objective.model.intercept,
                                nullptr, options.omit_zeros);
  std::string reason;
  if (CanHaveErrors(objective, &reason)) {
    reason = result->status == FitStatus::CONVERGED ||
                     result->status == FitStatus::SEPARABLE
                 ? Infer(objective, options, num_threads, result)
                 : "the fit stopped short";
  }
  if (reason.empty()) return;
  table.description = "No standard errors: " + reason + ".";
  result->warnings.push_back("no standard errors: " + reason);
}

}  // namespace ceres_ext::problems::internal
