#include "ceres_ext/internal/proximal/working_set.h"

#include <functional>
#include <numeric>
#include <utility>

namespace ceres_ext::internal {
namespace {

// A parameter at zero whose gradient is this share of its weight may be set
// free by the step of the others.
constexpr double kNearlyFree = 0.9;

}  // namespace

StepPenalties::StepPenalties(const QuadraticModel& model)
    : point_(model.point()),
      weights_(model.space().l1()),
      x_(model.space().InTangentOrder(point_.x)) {}

WorkingSet WorkingSet::Choose(const QuadraticModel& model,
                              const StepPenalties& penalties,
                              int64_t least_newcomers) {
  const Vector& gradient = model.point().gradient;
  WorkingSet set;
  // With each, its excess of gradient, relative to its weight if it has one.
  std::vector<std::pair<double, int>> newcomers;
  for (int j = 0; j < model.size(); ++j) {
    StepPenalty penalty = penalties[j];
    if (penalty.IsSmoothAt(0.0)) {
      set.indices.push_back(j);
      continue;
    }
    const double pull = -gradient[j];
    const double excess =
        std::abs(pull - penalty.NearestSubgradient(0.0, pull));
    if (excess > 0.0) {
      newcomers.emplace_back(
          penalty.weight > 0.0 ? excess / penalty.weight : excess, j);
    } else if (penalty.x == 0.0) {
      const double weight =
          std::exchange(penalty.weight, kNearlyFree * penalty.weight);
      if (penalty.NearestSubgradient(0.0, pull) != pull) {
        newcomers.emplace_back(std::abs(pull) / weight - 1.0, j);
      }
    }
  }
  const size_t room = std::max<int64_t>(least_newcomers, set.size());
  if (newcomers.size() > room) {
    const auto last = newcomers.begin() + static_cast<int64_t>(room);
    std::nth_element(newcomers.begin(), last, newcomers.end(),
                     std::greater<>());
    set.is_complete = last->first <= 0.0;
    newcomers.resize(room);
  }
  for (const auto& newcomer : newcomers) set.indices.push_back(newcomer.second);
  std::sort(set.indices.begin(), set.indices.end());
  return set;
}

WorkingSet WorkingSet::All(const QuadraticModel& model) {
  WorkingSet set;
  set.indices.resize(model.size());
  std::iota(set.indices.begin(), set.indices.end(), 0);
  return set;
}

Vector WorkingSet::Spread(const Indices& face, const Vector& v,
                          int size) const {
  Vector whole = Vector::Zero(size);
  for (int64_t i = 0; i < v.size(); ++i) whole[indices[face[i]]] = v[i];
  return whole;
}

Vector WorkingSet::Pick(const Indices& face, const Vector& whole) const {
  Vector v(face.size());
  for (int64_t i = 0; i < v.size(); ++i) v[i] = whole[indices[face[i]]];
  return v;
}

Vector WorkingSet::Multiply(QuadraticModel* model, const Indices& face,
                            const Vector& v) const {
  Vector whole;
  model->Multiply(Spread(face, v, model->size()), &whole);
  return Pick(face, whole);
}

Indices WorkingSet::Columns(const QuadraticModel& model) const {
  const Shape& shape = model.shape();
  const int num_columns = model.size() / shape.num_outputs -
                          (shape.linear.traits.has_intercept ? 1 : 0);
  Indices columns;
  for (const int j : indices) {
    const int column = j / shape.num_outputs;
    if (column < num_columns && (columns.empty() || columns.back() != column)) {
      columns.push_back(column);
    }
  }
  return columns;
}

}  // namespace ceres_ext::internal
