// H = B'CB + R, where B has the sample's columns, C is the identity or the
// softmax's diag(p) - p p', and R is the ridge. Keeping the scores B s makes
// moving one parameter cost as much as its column has entries.

#include "problems/internal/solver/column_working_hessian.h"

#include <algorithm>
#include <utility>

#include "problems/internal/solver/scaled_columns.h"

namespace ceres_ext::internal {
namespace {

constexpr double kCyclesPerVisit = 1.5;
constexpr double kCyclesPerColumn = 25;

class ColumnWorkingHessian final : public WorkingHessian {
 public:
  ColumnWorkingHessian(ScaledColumns data, const Indices& columns,
                       const ScoreModel& model, const WorkingSet& set)
      : data_(std::move(data)),
        outputs_(model.shape().num_outputs),
        ridge_(set.ridge),
        step_(Vector::Zero(set.size())),
        scores_(Vector::Zero(data_.num_rows * (outputs_ + is_softmax()))) {
    diagonal_ = ridge_;
    entry_sizes_.resize(set.size());
    size_t k = 0;
    for (int j = 0; j < set.size(); ++j) {
      // The intercept's column comes after the others.
      while (k < columns.size() && columns[k] < set.indices[j] / outputs_) ++k;
      const int64_t offset = set.indices[j] % outputs_ * data_.num_rows;
      parameters_.push_back({data_.starts[k], data_.starts[k + 1], offset});
      const double* p = data_.probabilities.data();
      double cubes = 0.0;
      const double squares = SumAlong(j, [&](uint32_t row, double value) {
        const double square =
            value * value *
            (is_softmax() ? p[offset + row] * (1.0 - p[offset + row]) : 1.0);
        cubes += square * std::abs(value) * data_.inverse_roots[row];
        return square;
      });
      diagonal_[j] += squares;
      entry_sizes_[j] = squares > 0.0 ? cubes / squares : 0.0;
    }
  }

  void Move(int j, double change) override {
    step_[j] += change;
    Scatter(j, change, scores_.data());
  }
  double ProductWithStep(int j) override {
    return Gather(j, scores_.data()) + ridge_[j] * step_[j];
  }

  void Multiply(const Indices& face, const Vector& v,
                Vector* product) override {
    other_scores_.setZero(scores_.size());
    for (int64_t i = 0; i < v.size(); ++i) {
      if (v[i] != 0.0) Scatter(face[i], v[i], other_scores_.data());
    }
    product->resize(v.size());
    for (int64_t i = 0; i < v.size(); ++i) {
      (*product)[i] =
          Gather(face[i], other_scores_.data()) + ridge_[face[i]] * v[i];
    }
  }

  const char* name() const override { return "conjugate gradients"; }
  double cycles() const override { return cycles_; }

 private:
  // A parameter's entries, and where its output's scores start.
  struct Parameter {
    int64_t begin;
    int64_t end;
    int64_t offset;
  };

  int is_softmax() const { return outputs_ > 1 ? 1 : 0; }

  void Charge(const Parameter& parameter) {
    cycles_ +=
        kCyclesPerColumn +
        kCyclesPerVisit * static_cast<double>(parameter.end - parameter.begin);
  }

  // In four sums, so that the additions overlap.
  template <typename Term>
  double SumAlong(int j, Term term) {
    Charge(parameters_[j]);
    const uint32_t* rows = data_.rows.data();
    const double* values = data_.values.data();
    const int64_t end = parameters_[j].end;
    int64_t at = parameters_[j].begin;
    double a = 0.0;
    double b = 0.0;
    double c = 0.0;
    double d = 0.0;
    for (; at + 4 <= end; at += 4) {
      a += term(rows[at], values[at]);
      b += term(rows[at + 1], values[at + 1]);
      c += term(rows[at + 2], values[at + 2]);
      d += term(rows[at + 3], values[at + 3]);
    }
    for (; at < end; ++at) a += term(rows[at], values[at]);
    return (a + b) + (c + d);
  }

  // With several outputs, each row's mean score under p follows the scores.
  double Gather(int j, const double* scores) {
    if (!is_softmax()) {
      return SumAlong(
          j, [&](uint32_t row, double value) { return value * scores[row]; });
    }
    const double* own = scores + parameters_[j].offset;
    const double* p = data_.probabilities.data() + parameters_[j].offset;
    const double* means = scores + outputs_ * data_.num_rows;
    return SumAlong(j, [&](uint32_t row, double value) {
      return value * p[row] * (own[row] - means[row]);
    });
  }

  void Scatter(int j, double change, double* scores) {
    const auto [begin, end, offset] = parameters_[j];
    Charge(parameters_[j]);
    const uint32_t* rows = data_.rows.data();
    const double* values = data_.values.data();
    double* own = scores + offset;
    if (!is_softmax()) {
      for (int64_t at = begin; at < end; ++at) {
        own[rows[at]] += change * values[at];
      }
      return;
    }
    const double* p = data_.probabilities.data() + offset;
    double* means = scores + outputs_ * data_.num_rows;
    for (int64_t at = begin; at < end; ++at) {
      const uint32_t row = rows[at];
      const double move = change * values[at];
      own[row] += move;
      means[row] += move * p[row];
    }
  }

  const ScaledColumns data_;
  const int outputs_;
  const Vector ridge_;
  std::vector<Parameter> parameters_;
  Vector step_;
  Vector scores_;
  Vector other_scores_;
  double cycles_ = 0.0;
};

}  // namespace

std::unique_ptr<WorkingHessian> MakeColumnWorkingHessian(
    ScoreModel* model, const WorkingSet& set) {
  const Indices columns = model->ColumnsOf(set.indices);
  ScaledColumns data;
  if (!model->ExtractColumns(columns, &data)) return nullptr;
  return std::make_unique<ColumnWorkingHessian>(std::move(data), columns,
                                                *model, set);
}

}  // namespace ceres_ext::internal
