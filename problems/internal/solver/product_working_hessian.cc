#include <utility>
#include <vector>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/linear/cost_model.h"
#include "problems/internal/solver/score_model.h"
#include "problems/internal/solver/working_hessian.h"

namespace ceres_ext::internal {
namespace {

constexpr double kMaxClassBlockEntries = 0x1p22;
// Of the diagonal. The blocks are in single precision.
constexpr double kClassBlockJitter = 1e-5;

class ProductWorkingHessian final : public WorkingHessian {
 public:
  ProductWorkingHessian(ScoreModel* model, const WorkingSet& set)
      : model_(model),
        set_(set),
        share_(static_cast<double>(model->sample_size()) /
               static_cast<double>(model->shape().num_terms)),
        cycles_per_product_(
            CostModel(*model).Pass(static_cast<double>(model->sample_size()))),
        step_(Vector::Zero(model->size())),
        product_(step_) {
    diagonal_ = model->Diagonal()(set_.indices);
  }

  void Move(int j, double change) override {
    step_[set_.indices[j]] += change;
    has_moved_ = true;
  }
  double ProductWithStep(int j) override {
    if (std::exchange(has_moved_, false)) {
      model_->Multiply(step_, &product_);
      cycles_ += cycles_per_product_;
    }
    return product_[set_.indices[j]];
  }
  bool has_cheap_moves() const override { return false; }

  void Multiply(const Indices& face, const Vector& v,
                Vector* product) override {
    *product = set_.Multiply(model_, face, v);
    cycles_ += cycles_per_product_;
  }

  // Once products have cost twice as much, each class's block of H
  // preconditions.
  Vector Solve(const Indices& face, const Vector& shift,
               const Vector& b) override {
    const int classes = model_->num_outputs();
    const double rows = static_cast<double>(model_->size()) / classes;
    if (classes == 1 || rows * model_->size() > kMaxClassBlockEntries ||
        cycles_ < 2 * share_ * model_->OutputHessianCost() +
                      classes * CostModel::Factorization(rows)) {
      return WorkingHessian::Solve(face, shift, b);
    }
    for (Vector unused; static_cast<int>(blocks_.size()) < classes;) {
      const auto k = static_cast<int>(blocks_.size());
      model_->DenseOfOutput(k, &blocks_.emplace_back(), &unused);
    }
    std::vector<Indices> places(classes), columns(classes);
    for (size_t i = 0; i < face.size(); ++i) {
      const int j = set_.indices[face[i]];
      places[j % classes].push_back(static_cast<int>(i));
      columns[j % classes].push_back(j / classes);
    }
    const Vector extra = shift + kClassBlockJitter * diagonal_(face);
    std::vector<Matrix> factors(classes);
    for (int k = 0; k < classes; ++k) {
      factors[k] = PickBlock(blocks_[k], columns[k]);
      factors[k].diagonal() += extra(places[k]);
      if (!CholeskyFactor(factors[k].rows(), factors[k].data(), 1)) {
        return WorkingHessian::Solve(face, shift, b);
      }
    }
    return SolveByCg(face, shift, b, kFaceEta, [&](const Vector& v, Vector* x) {
      x->resize(v.size());
      for (int k = 0; k < classes; ++k) {
        Vector part = v(places[k]);
        CholeskySolve(part.size(), factors[k].data(), part.data());
        (*x)(places[k]) = part;
      }
    });
  }

  int SweepsPerSolve(int /*face_size*/) const override { return 2; }

  const char* name() const override { return "conjugate gradients"; }
  double cycles() const override { return cycles_; }

 private:
  ScoreModel* model_;
  const WorkingSet& set_;
  // Of all terms, in the sample.
  const double share_;
  const double cycles_per_product_;
  // The lower triangle of H for each class, once it has been bought.
  std::vector<Matrix> blocks_;
  // s and H s, over all parameters.
  Vector step_;
  Vector product_;
  bool has_moved_ = false;
  double cycles_ = 0.0;
};

}  // namespace

std::unique_ptr<WorkingHessian> MakeProductWorkingHessian(
    ScoreModel* model, const WorkingSet& set) {
  return std::make_unique<ProductWorkingHessian>(model, set);
}

}  // namespace ceres_ext::internal
