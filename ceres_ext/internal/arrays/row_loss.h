#ifndef CERES_EXT_INTERNAL_ARRAYS_ROW_LOSS_H_
#define CERES_EXT_INTERNAL_ARRAYS_ROW_LOSS_H_

namespace ceres {
class LossFunction;
}  // namespace ceres

namespace ceres_ext::internal {

// A loss function, and whether it is one of Ceres's that have vector code.
struct RowLoss {
  enum class Kind {
    kNone,
    kArctan,
    kCauchy,
    kHuber,
    kSoftLOne,
    kTukey,
    // Any other loss is called for each row. Only these can have rho'' > 0.
    kOther,
  };

  RowLoss() = default;
  // The function may be null.
  explicit RowLoss(const ceres::LossFunction* function);

  const ceres::LossFunction* function = nullptr;
  Kind kind = Kind::kNone;
  // The argument of the loss's constructor; its square for kCauchy, kSoftLOne
  // and kTukey.
  double scale = 0.0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_ROW_LOSS_H_
