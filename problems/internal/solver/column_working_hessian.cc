// H = B'CB + R, where B has the sample's columns, C is the identity or the
// softmax's diag(p) - p p', and R is the ridge. Keeping the scores B s makes
// moving one parameter cost as much as its column has entries.

#include "problems/internal/solver/column_working_hessian.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "ceres_ext/internal/base/interruption.h"
#include "problems/internal/solver/scaled_columns.h"

namespace ceres_ext::internal {
namespace {

constexpr double kCyclesPerVisit = 4;
constexpr double kCyclesPerColumn = 60;

class ColumnWorkingHessian final : public WorkingHessian {
 public:
  ColumnWorkingHessian(const ScaledColumns& data, const ScoreModel& model,
                       const WorkingSet& set)
      : data_(data),
        outputs_(model.shape().num_outputs),
        ridge_(set.ridge),
        state_(Vector::Zero(set.size() +
                            data_.num_rows * (outputs_ + is_softmax()))) {
    diagonal_ = ridge_;
    entry_sizes_.resize(set.size());
    for (int j = 0; j < set.size(); ++j) {
      const int k = data_.places[set.indices[j] / outputs_];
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
    state_[j] += change;
    Scatter(j, change, scores());
  }
  double ProductWithStep(int j) override {
    return Gather(j, scores()) + ridge_[j] * state_[j];
  }

  Vector* state() override { return &state_; }
  double Rise(const Vector& move) const override {
    const auto products = move.cwiseProduct(state_ + 0.5 * move);
    const int64_t size = ridge_.size();
    const int64_t rows = data_.num_rows;
    const double own = ridge_.dot(products.head(size));
    if (!is_softmax()) return own + products.tail(rows).sum();
    const ConstVectorRef p(data_.probabilities.data(), outputs_ * rows);
    return own + p.dot(products.segment(size, p.size())) -
           products.tail(rows).sum();
  }

  void Multiply(const Indices& face, const Vector& v,
                Vector* product) override {
    *product = Block(face) * v;
  }

  // Of two columns, the longer is scattered and the shorter gathered.
  Matrix Block(const Indices& face) override {
    const auto length = [&](int i) {
      return parameters_[face[i]].end - parameters_[face[i]].begin;
    };
    Indices order(face.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return length(a) < length(b); });
    Matrix block(face.size(), face.size());
    Vector own = Vector::Zero(state_.size() - ridge_.size());
    for (size_t k = 0; k < order.size(); ++k) {
      Interruption::Poll();
      const int i = order[k];
      Scatter(face[i], 1.0, own.data());
      for (size_t l = 0; l < k; ++l) {
        block(i, order[l]) = block(order[l], i) =
            Gather(face[order[l]], own.data());
      }
      block(i, i) = diagonal_[face[i]];
      // That leaves exact zeros.
      Scatter(face[i], -1.0, own.data());
    }
    return block;
  }

  const char* name() const override { return "coordinate descent"; }
  double cycles() const override { return cycles_; }

 private:
  // A parameter's entries, and where its output's scores start.
  struct Parameter {
    int64_t begin;
    int64_t end;
    int64_t offset;
  };

  int is_softmax() const { return outputs_ > 1 ? 1 : 0; }

  double* scores() { return state_.data() + ridge_.size(); }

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

  const ScaledColumns& data_;
  const int outputs_;
  const Vector ridge_;
  std::vector<Parameter> parameters_;
  // s, and then its scores.
  Vector state_;
  double cycles_ = 0.0;
};

}  // namespace

std::unique_ptr<WorkingHessian> MakeColumnWorkingHessian(
    ScoreModel* model, const WorkingSet& set, ScaledColumns* columns) {
  if (!model->ExtractColumns(model->ColumnsOf(set.indices), columns))
    return nullptr;
  return std::make_unique<ColumnWorkingHessian>(*columns, *model, set);
}

}  // namespace ceres_ext::internal
