#include <utility>

#include "ceres_ext/internal/linear/cost_model.h"
#include "problems/internal/solver/working_hessian.h"

namespace ceres_ext::internal {
namespace {

class ProductWorkingHessian final : public WorkingHessian {
 public:
  ProductWorkingHessian(QuadraticModel* model, const WorkingSet& set)
      : model_(model),
        set_(set),
        cycles_per_product_(CostModel(*model).FullPass()),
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

  int SweepsPerSolve(int /*face_size*/) const override { return 2; }

  const char* name() const override { return "conjugate gradients"; }
  double cycles() const override { return cycles_; }

 private:
  QuadraticModel* model_;
  const WorkingSet& set_;
  const double cycles_per_product_;
  // s and H s, over all parameters.
  Vector step_;
  Vector product_;
  bool has_moved_ = false;
  double cycles_ = 0.0;
};

}  // namespace

std::unique_ptr<WorkingHessian> MakeProductWorkingHessian(
    QuadraticModel* model, const WorkingSet& set) {
  return std::make_unique<ProductWorkingHessian>(model, set);
}

}  // namespace ceres_ext::internal
