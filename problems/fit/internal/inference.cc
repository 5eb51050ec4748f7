#include "problems/fit/internal/inference.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/interruption.h"
#include "problems/fit/internal/design_basis.h"
#include "problems/fit/internal/information.h"
#include "problems/fit/internal/statistics.h"
#include "problems/fit/internal/student_t.h"
#include "problems/internal/scalar_loss.h"

namespace ceres_ext::problems::internal {
namespace {

using ::ceres_ext::internal::Interruption;
using Role = DesignBasis::Role;

// A covariance takes n^2 numbers, and n^2 operations for each row.
constexpr size_t kMaxCoefficients = 2000;
// Newton's decrement over the dispersion bounds the squared distance of each
// estimate from the optimum, in standard errors. This leaves 1e-6 of them.
constexpr double kFinalDecrement = 1e-12;
// Evaluations. The solver's result needs two or three, and a few more under
// separation.
constexpr int kMaxNewtonPasses = 60;
// A Newton step takes separated rows only a factor e nearer to a perfect fit,
// so such steps are stretched.
constexpr double kStretch = 64.0;

// Limits on the mean leverage of the rows that an estimate rests on. Rows of
// leverage 1 have no residual, so the sandwich takes them for free of noise.
constexpr double kMaxLeverage = 0.75;
// Where the curvature jumps, a fit also pulls rows into the curved part of the
// loss. That inflates the Hessian by about their leverage times the share of
// rows that are outside it.
constexpr double kMaxInflation = 0.06;

// Whether some target is predicted exactly only by an infinite score.
bool AdmitsSeparation(const LossDescription& loss) {
  return loss.has_probabilities() ||
         (loss.link == Link::LOG && loss.targets.Contains(0.0));
}

// The Cholesky factor. A pivot that is lost in rounding becomes infinite, so
// that solves leave its coordinate at zero.
Matrix FactorInformation(const Matrix& matrix) {
  Matrix factor = Matrix::Zero(matrix.rows(), matrix.rows());
  for (Eigen::Index j = 0; j < matrix.rows(); ++j) {
    const double pivot = EliminateColumn(matrix, j, &factor);
    factor(j, j) = pivot > 1e-12 * matrix(j, j) ? std::sqrt(pivot) : HUGE_VAL;
  }
  return factor;
}

Vector SolveFactored(const Matrix& factor, const Vector& right) {
  return factor.transpose().triangularView<Eigen::Upper>().solve(
      factor.triangularView<Eigen::Lower>().solve(right));
}

Matrix InvertFactored(const Matrix& factor) {
  constexpr Eigen::Index kBand = 64;
  const Eigen::Index size = factor.rows();
  Matrix root = Matrix::Identity(size, size);
  for (Eigen::Index j = 0; j < size; j += kBand) {
    Interruption::Poll();
    factor.bottomRightCorner(size - j, size - j)
        .triangularView<Eigen::Lower>()
        .solveInPlace(root.block(j, j, size - j, std::min(kBand, size - j)));
  }
  return CrossProduct(root, root);
}

struct Optimum {
  Matrix at;
  // Of the Hessian there.
  Matrix factor;
  double mean_curvature = 0.0;
};

// Newton's method with step halving. Under separation it goes on until the
// separated rows have no curvature left, which gives the limit of the fit.
// `unit` is the weight of an average observation.
std::optional<Optimum> Polish(const LinearObjective& objective,
                              const DesignBasis& basis, const Matrix& start,
                              double unit) {
  const bool may_separate = AdmitsSeparation(Describe(objective.model.loss));
  Optimum best = {start, {}};
  Matrix step = Matrix::Zero(start.rows(), start.cols());
  bool is_whole_step = false;
  double cost = HUGE_VAL;
  for (int pass = 0; pass < kMaxNewtonPasses; ++pass) {
    const Matrix trial = best.at + step;
    const InformationSums sums = SumInformation(
        objective, basis, trial, {Information::OBSERVED, false, &step});
    // The last steps gain less than the cost's rounding error.
    if (!(sums.cost <= cost * (1.0 + 1e-9) + 1e-15 * sums.squared_scores)) {
      step *= 0.5;
      is_whole_step = false;
      continue;
    }
    cost = sums.cost;
    best = {trial, FactorInformation(sums.matrix),
            sums.curvature / objective.total_weight};
    const Vector next = -SolveFactored(best.factor, sums.gradient);
    // Roughly. The second term is the rounding that remains in an exact fit.
    const double dispersion =
        unit * (sums.squared_slopes + 1e-16 * sums.squared_scores) /
        sums.curvature;
    const double decrement = -next.dot(sums.gradient);
    // Under separation, a Newton step moves some score by about 1 however far
    // the solve has gone. A shorter one proves that the optimum is finite.
    const bool is_running = may_separate && sums.far_moves > 0.0;
    if (decrement <= kFinalDecrement * dispersion &&
        (!may_separate || (is_whole_step && !is_running))) {
      return best;
    }
    step = Eigen::Map<const Matrix>(next.data(), start.rows(), start.cols());
    if (is_running && is_whole_step && decrement <= 0.01 * dispersion)
      step *= kStretch;
    is_whole_step = true;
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
  const FeatureNamer name_of(model.input);
  std::vector<Coefficient> rows;
  for (int k = basis != nullptr && outputs > 1 ? 1 : 0; k < outputs; ++k) {
    const std::string prefix = outputs > 1 ? model.labels[k] + ":" : "";
    if (intercept)
      rows.push_back({prefix + "(intercept)", -1, k, model.intercept[k]});
    for (int j = 0; j < model.input.num_features; ++j) {
      if (basis != nullptr && basis->role(j) == Role::REFERENCE) continue;
      const double weight = model.weights[size_t{1} * j * outputs + k];
      if (omit_zeros && weight == 0.0) continue;
      rows.push_back({prefix + name_of(j), j, k, weight});
    }
  }
  return rows;
}

using Mask =
    Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// The covariance of the estimates at an optimum. The matrices that it returns
// have an entry for each weight, laid out as WeightsOf says.
class Covariance {
 public:
  Covariance(const LinearObjective& objective, const DesignBasis& basis,
             const Optimum& optimum, bool has_precisions)
      : objective_(objective),
        basis_(basis),
        optimum_(optimum),
        has_precisions_(has_precisions),
        map_(basis.ToWeights(Matrix::Identity(basis.size(), basis.size()))),
        inverse_(InvertFactored(optimum.factor)) {}

  // The diagonals of H^-1, of the sandwich, and of the expected information's
  // inverse.
  Matrix Observed() const { return Variances(inverse_); }
  Matrix Robust() const { return Sandwich(Sum(Information::SCORES).matrix); }
  // Separated rows say nothing of the dispersion, so they and their
  // coefficients are taken out of the degrees of freedom.
  Matrix Expected(double* pearson, double* freedom) const {
    const InformationSums sums = Sum(Information::EXPECTED);
    *pearson = sums.pearson;
    const auto lost =
        static_cast<double>(optimum_.factor.diagonal().array().isInf().count());
    if (lost > 0.0) *freedom += lost - sums.num_flat;
    return Variances(InvertFactored(FactorInformation(sums.matrix)));
  }

  // The weights that change along some direction without curvature.
  Mask Undetermined() const {
    const Matrix& factor = optimum_.factor;
    const Eigen::Index size = basis_.size();
    Mask found = Mask::Constant(optimum_.at.rows(), map_.cols(), false);
    if (factor.allFinite()) return found;
    // A change c of a weight moves the scores by at least c / reach, in norm.
    const Matrix gram = basis_.Gram();
    const Matrix reach =
        Variances(InvertFactored(FactorInformation(gram))).cwiseSqrt();
    for (Eigen::Index j = 0; j < factor.rows(); ++j) {
      if (std::isfinite(factor(j, j))) continue;
      Interruption::Poll();
      Vector flat = Vector::Zero(factor.rows());
      flat.head(j) = -factor.row(j).head(j);
      flat = factor.transpose().triangularView<Eigen::Upper>().solve(flat);
      flat[j] = 1.0;
      const Matrix move = Eigen::Map<Matrix>(flat.data(), found.rows(), size);
      const double norm = std::sqrt((move * gram).cwiseProduct(move).sum());
      found =
          found || (move * map_).array().abs() >
                       1e-6 * norm * reach.replicate(found.rows(), 1).array();
    }
    return found;
  }

  // The weights that rest on too few rows for the sandwich to hold.
  Mask RestOnFewRows() const {
    const Matrix variances = Observed();
    if (objective_.model.loss == Loss::SOFTMAX) {
      return Mask::Constant(variances.rows(), variances.cols(), false);
    }
    const Matrix leverage =
        Sandwich(Sum(Information::LEVERAGE).matrix).cwiseQuotient(variances);
    const ScalarLoss loss = GetScalarLoss(objective_.model.loss, 0.0);
    if (!loss.often_flat) return leverage.array() > kMaxLeverage;
    const Matrix curved =
        variances.cwiseQuotient(Sandwich(loss.max_curvature * basis_.Gram()));
    return leverage.array() > kMaxLeverage ||
           leverage.array() * (1.0 - curved.array()) > kMaxInflation;
  }

 private:
  InformationSums Sum(Information kind) const {
    return SumInformation(objective_, basis_, optimum_.at,
                          {kind, has_precisions_, nullptr, &inverse_,
                           1e-6 * optimum_.mean_curvature});
  }

  Matrix Sandwich(const Matrix& lower) const {
    const Matrix middle = lower.selfadjointView<Eigen::Lower>();
    return Variances(CrossProduct(inverse_, CrossProduct(middle, inverse_)));
  }

  Matrix Variances(const Matrix& covariance) const {
    const Eigen::Index size = basis_.size();
    Matrix variances(covariance.rows() / size, map_.cols());
    for (Eigen::Index k = 0; k < variances.rows(); ++k) {
      const Matrix product =
          CrossProduct(covariance.block(k * size, k * size, size, size), map_);
      variances.row(k) = product.cwiseProduct(map_).colwise().sum();
    }
    return variances;
  }

  const LinearObjective& objective_;
  const DesignBasis& basis_;
  const Optimum& optimum_;
  const bool has_precisions_;
  // The weights are the coordinates times this.
  const Matrix map_;
  const Matrix inverse_;
};

// Returns the variances of the weights, and describes them. `freedom` is the
// number of observations less that of the coefficients.
Matrix ChooseVariances(const Covariance& covariance,
                       const LossDescription& loss, bool robust, double freedom,
                       CoefficientTable* table) {
  if (robust) {
    table->description = "Robust (HC0 sandwich) standard errors; z tests.";
    return covariance.Robust();
  }
  if (loss.dispersion == Dispersion::FIXED) {
    // These losses have canonical links, under which the expected information
    // is the Hessian.
    table->description =
        "Standard errors from the expected information; z tests.";
    return covariance.Observed();
  }
  const Matrix variances = covariance.Expected(&table->dispersion, &freedom);
  table->dispersion /= freedom;
  table->degrees_of_freedom = freedom;
  table->description = Format(
      "Standard errors from the expected information, with Pearson's "
      "dispersion %.6g; t tests on %.10g degrees of freedom.",
      table->dispersion, freedom);
  return table->dispersion * variances;
}

// A reason why some weights lack figures.
struct Gap {
  Mask weights;
  bool has_estimates;
  std::string reason;
};

// Returns why no row has an error, or nothing. The first gap that has a weight
// is the one that names it.
std::string FillInTests(const Matrix& variances, const std::vector<Gap>& gaps,
                        double confidence, FitResult* result) {
  CoefficientTable& table = result->coefficients;
  const double reach =
      CriticalValue(1.0 - confidence, table.degrees_of_freedom);
  std::vector<std::vector<std::string>> names(gaps.size());
  for (Coefficient& row : table.rows) {
    const int k = std::max(0, row.output - 1);
    const Eigen::Index j = row.feature < 0 ? variances.cols() - 1 : row.feature;
    const auto gap = std::find_if(gaps.begin(), gaps.end(), [&](const Gap& g) {
      return g.weights(k, j);
    });
    if (gap != gaps.end()) {
      if (!gap->has_estimates) row.estimate = NAN;
      names[gap - gaps.begin()].push_back(row.name);
      continue;
    }
    row.std_error = std::sqrt(std::max(variances(k, j), 0.0));
    row.statistic = row.estimate / row.std_error;
    row.p_value = TwoSidedTail(row.statistic, table.degrees_of_freedom);
    row.ci_low = row.estimate - reach * row.std_error;
    row.ci_high = row.estimate + reach * row.std_error;
    table.has_errors = true;
  }
  for (size_t g = gaps.size(); g-- > 0;) {
    if (names[g].empty()) continue;
    if (!table.has_errors) return gaps[g].reason;
    const std::string lack =
        Format("%s for %s: %s", gaps[g].has_estimates ? "errors" : "figures",
               AbbreviateList(names[g]).c_str(), gaps[g].reason.c_str());
    result->warnings.push_back("no " + lack);
    table.description += " No " + lack + ".";
  }
  return "";
}

// For a fit that converged or found separation. Returns why it has no errors,
// or nothing.
std::string Infer(const LinearObjective& objective,
                  const CoefficientOptions& options, int num_threads,
                  FitResult* result) {
  CoefficientTable& table = result->coefficients;
  const LossDescription& loss = Describe(objective.model.loss);
  const DesignBasis basis(objective, result->unbounded_features, num_threads);
  if (basis.size() == 0) return "every column is zero";
  const Matrix start = basis.FromWeights(WeightsOf(objective, result->model));

  // A proportion is one observation, whatever its number of trials.
  const bool has_precisions =
      options.weight_kind == WeightKind::PRECISION || result->model.proportions;
  const double observations =
      has_precisions ? basis.num_rows() : objective.total_weight;
  const double freedom = observations - static_cast<double>(start.size());
  const bool robust =
      options.robust || loss.dispersion == Dispersion::NO_LIKELIHOOD;
  const bool counts_observations =
      robust || loss.dispersion != Dispersion::FIXED;
  if (counts_observations && freedom <= 0.0) {
    return Format("the %s does not exceed the number of coefficients",
                  has_precisions ? "number of rows" : "rows' total weight");
  }

  const bool may_separate = AdmitsSeparation(loss);
  const std::string advice =
      loss.parameter.name != nullptr && loss.link == Link::IDENTITY
          ? Format("; raise `%s` to the size of the residuals",
                   loss.parameter.name)
          : "";
  std::string flat =
      may_separate
          ? "some rows can be fitted perfectly (separation), so no finite "
            "optimum exists"
          : "the loss has no curvature in some direction at the optimum" +
                advice;
  std::optional<Optimum> optimum;
  if (result->status != FitStatus::SEPARABLE) {
    optimum =
        Polish(objective, basis, start, objective.total_weight / observations);
  }
  if (!optimum && !may_separate) return flat;
  if (optimum) Adopt(objective, basis.ToWeights(optimum->at), result);
  table.rows =
      ListCoefficients(result->model, objective.model.intercept, &basis);
  if (!optimum) {
    for (Coefficient& row : table.rows) row.estimate = NAN;
    return flat;
  }

  const Covariance covariance(objective, basis, *optimum, has_precisions);
  const Matrix variances =
      ChooseVariances(covariance, loss, robust, freedom, &table);
  if (!(table.degrees_of_freedom > 0.0)) return flat;
  if (counts_observations && observations != objective.total_weight) {
    table.description += " Weights are precisions.";
  } else if (counts_observations && observations != basis.num_rows()) {
    table.description += " Weights are frequencies: see `weight_kind`.";
  }
  Mask redundant(variances.rows(), variances.cols());
  for (int j = 0; j < redundant.cols(); ++j) {
    redundant.col(j) = basis.role(j) == Role::DETERMINED;
  }
  std::vector<Gap> gaps = {{redundant, false, "other columns determine these"},
                           {covariance.Undetermined(), !may_separate, flat}};
  if (robust) {
    gaps.push_back({covariance.RestOnFewRows(), true,
                    "the sandwich would rest on too few rows" + advice});
  }
  return FillInTests(variances, gaps, options.confidence, result);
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
                 ? Interruption::Allow([&] {
                     return Infer(objective, options, num_threads, result);
                   }).value_or("their computation was cut short")
                 : "the fit stopped short";
  }
  if (reason.empty()) return;
  table.description = "No standard errors: " + reason + ".";
  result->warnings.push_back("no standard errors: " + reason);
}

}  // namespace ceres_ext::problems::internal
