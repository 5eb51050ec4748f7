// What the problems that are tables of rows share.
//
// A model is a functor of a row, parameter blocks and residuals, with a
// constant kRowSize. The type of the row is a template argument of its own, so
// that a residual block can keep its data as doubles.

#ifndef PROBLEMS_CATALOGUE_ROWS_H_
#define PROBLEMS_CATALOGUE_ROWS_H_

#include <algorithm>
#include <array>
#include <memory>
#include <random>
#include <type_traits>

#include "ceres/loss_function.h"
#include "ceres_ext/traced_number.h"

namespace ceres_ext::catalogue {

struct RobustLoss {
  enum class Kind { kNone, kHuber, kCauchy };

  std::unique_ptr<ceres::LossFunction> Make() const {
    if (kind == Kind::kNone) return nullptr;
    if (kind == Kind::kHuber) return std::make_unique<ceres::HuberLoss>(scale);
    return std::make_unique<ceres::CauchyLoss>(scale);
  }

  Kind kind = Kind::kNone;
  double scale = 0.0;
};

// The functor of one residual block.
template <typename Model>
struct OneRow : Model {
  OneRow(const Model& model, const double* entries) : Model(model) {
    std::copy_n(entries, Model::kRowSize, row.begin());
  }

  template <typename... Pointers>
  bool operator()(Pointers... blocks_and_residuals) const {
    return Model::operator()(row.data(), blocks_and_residuals...);
  }

  std::array<double, Model::kRowSize> row;
};

// The functor of an array. On Jets it runs the code of OneRow, which then
// compiles only once.
template <typename Model>
struct AllRows {
  template <typename T, typename... Pointers>
  bool operator()(const T* row, Pointers... blocks_and_residuals) const {
    if constexpr (std::is_same_v<T, tracing::Number> ||
                  std::is_same_v<T, double>) {
      return model(row, blocks_and_residuals...);
    } else {
      std::array<double, Model::kRowSize> entries;
      for (int i = 0; i < Model::kRowSize; ++i) entries[i] = row[i].a;
      return model(entries.data(), blocks_and_residuals...);
    }
  }

  Model model;
};

// The random numbers of a synthetic problem.
class Draws {
 public:
  double Normal(double deviation) { return deviation * normal_(engine_); }
  double Uniform(double low, double high) {
    return std::uniform_real_distribution<double>(low, high)(engine_);
  }

 private:
  std::mt19937_64 engine_{1};
  std::normal_distribution<double> normal_;
};

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_ROWS_H_
