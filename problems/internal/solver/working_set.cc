#include "problems/internal/solver/working_set.h"

#include <numeric>

namespace ceres_ext::internal {

StepPenalties::StepPenalties(const QuadraticModel& model)
    : point_(model.point()), weights_(model.space().l1()), x_(point_.x) {}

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

}  // namespace ceres_ext::internal
