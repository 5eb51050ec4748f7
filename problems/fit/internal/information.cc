#include "problems/fit/internal/information.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "problems/internal/scalar_loss.h"

namespace ceres_ext::problems::internal {
namespace {

// One row's loss, its slopes, and a matrix F with F'F its curvature.
struct RowDerivatives {
  double value = 0.0;
  Vector slopes;
  Matrix root;
};

void DifferentiateScalar(const ScalarLoss& loss, double score, double target,
                         double mean, RowDerivatives* row) {
  // The second lane is the same row with the target `mean`.
  const std::array<double, kRowPadding> scores = {score, score};
  const std::array<double, kRowPadding> targets = {target, mean};
  const std::array<double, kRowPadding> weights = {1.0, 1.0};
  std::array<double, kRowPadding> slopes;
  std::array<float, kRowPadding> curvatures;
  loss.evaluate(2, scores.data(), targets.data(), weights.data(), slopes.data(),
                curvatures.data());
  row->value = loss.value(score, target);
  row->slopes.setConstant(1, slopes[0]);
  row->root.setConstant(1, 1, std::sqrt(double{curvatures[1]}));
}

// The curvature diag(p) - p p' is the sum over c of p_c (e_c - p)(e_c - p)'.
void DifferentiateSoftmax(const Vector& scores, int target,
                          RowDerivatives* row) {
  const Eigen::Index others = scores.size();
  Vector all(others + 1);
  all << 0.0, scores;
  all.array() -= all.maxCoeff();
  Vector p = all.array().exp();
  row->value = std::log(p.sum()) - all[target];
  p /= p.sum();
  row->root = -p.tail(others).transpose().replicate(others + 1, 1);
  row->root.bottomRows(others).diagonal().array() += 1.0;
  row->slopes = -row->root.row(target);
  row->root = p.cwiseSqrt().asDiagonal() * row->root;
}

}  // namespace

InformationSums SumInformation(const LinearObjective& objective,
                               const DesignBasis& basis, const Matrix& at,
                               const InformationRequest& request) {
  const Information kind = request.kind;
  const Matrix* step = request.step;
  enum {
    COST,
    SLOPES,
    CURVATURE,
    SCORES,
    PEARSON,
    FAR_MOVES,
    FLAT,
    NUM_SCALARS
  };
  const Loss loss = objective.model.loss;
  const ScalarLoss scalar =
      GetScalarLoss(loss == Loss::SOFTMAX ? Loss::SQUARED : loss,
                    objective.model.loss_parameter.value_or(
                        Describe(loss).parameter.default_value));
  const bool uses_mean =
      kind == Information::EXPECTED && Describe(loss).link == Link::LOG;
  const SharedArray<double>& offsets = objective.dataset.offsets;
  const int size = static_cast<int>(at.size());

  const auto add = [&](RowList rows, const std::vector<BasisRow>& z,
                       double* sum) {
    Eigen::Map<Matrix> gradient(sum + NUM_SCALARS, at.rows(), at.cols());
    KroneckerGram gram(static_cast<int>(at.rows()), basis.size(),
                       sum + NUM_SCALARS + size);
    RowDerivatives row;
    Vector scores;
    Vector moves;
    const Vector forms = kind == Information::LEVERAGE
                             ? QuadraticForms(z, *request.inverse)
                             : Vector();
    for (int64_t i = 0; i < rows.size; ++i) {
      MultiplyBy(at, z[i], &scores);
      if (!offsets.empty()) scores[0] += offsets[rows[i]];
      double y = objective.TargetOf(rows[i]);
      if (loss == Loss::SOFTMAX) {
        DifferentiateSoftmax(scores, static_cast<int>(y), &row);
      } else {
        if (IsClassification(loss)) y = 2.0 * y - 1.0;
        DifferentiateScalar(scalar, scores[0], y,
                            uses_mean ? std::exp(scores[0]) : y, &row);
      }
      const double w = objective.WeightOf(rows[i]);
      const double u2 = row.slopes.squaredNorm();
      const double h = row.root.squaredNorm();
      sum[COST] += w * row.value;
      sum[SLOPES] += w * u2;
      sum[CURVATURE] += w * h;
      sum[SCORES] += w * h * scores.squaredNorm();
      if (h > 0.0) sum[PEARSON] += w * u2 / h;
      if (step != nullptr) {
        MultiplyBy(*step, z[i], &moves);
        if (moves.cwiseAbs().maxCoeff() > 0.5) ++sum[FAR_MOVES];
      }
      for (Eigen::Index k = 0; k < at.rows(); ++k) {
        const double slope = w * row.slopes[k];
        for (const auto& [j, value] : z[i]) gradient(k, j) += slope * value;
      }
      const double v = request.has_precisions ? w : 1.0;
      if (h < request.least_curvature) sum[FLAT] += w / v;
      if (kind == Information::SCORES) {
        gram.Add(std::sqrt(w * v), row.slopes.data(), z[i]);
      } else if (kind == Information::LEVERAGE) {
        const double leverage = std::min(v, w) * h * std::abs(forms[i]);
        gram.Add(std::sqrt(w * leverage), row.root.data(), z[i]);
      } else {
        for (Eigen::Index c = 0; c < row.root.rows(); ++c) {
          gram.Add(std::sqrt(w), &row.root(c, 0), z[i]);
        }
      }
    }
    gram.Flush();
  };
  const Vector sums = basis.Sum(NUM_SCALARS + size + size * size, add);
  return {
      sums[COST],
      sums[SLOPES],
      sums[CURVATURE],
      sums[SCORES],
      sums[PEARSON],
      sums[FAR_MOVES],
      sums[FLAT],
      sums.segment(NUM_SCALARS, size),
      Eigen::Map<const Matrix>(sums.data() + NUM_SCALARS + size, size, size)};
}

}  // namespace ceres_ext::problems::internal
