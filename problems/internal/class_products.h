#ifndef PROBLEMS_INTERNAL_CLASS_PRODUCTS_H_
#define PROBLEMS_INTERNAL_CLASS_PRODUCTS_H_

#include <memory>

#include "ceres_ext/internal/base/panel.h"
#include "problems/internal/rows.h"

namespace ceres_ext::problems::internal {

// A row per class, and a column per row of data.
using ClassTable = ::ceres_ext::internal::Panel<double>;

// Products of blocks of data with a matrix that has a row per feature, then
// perhaps one for the intercept, and a column per class. An object serves one
// pass, and a thread has one object at a time.
class ClassProducts {
 public:
  struct Arguments {
    const Rows& data;
    bool intercept;
    int num_classes;
    // For Multiply, or null.
    const double* weights;
    // For Accumulate, or null.
    double* sums;
    // Whether each entry of the data is squared.
    bool squared = false;
  };

  virtual ~ClassProducts() = default;

  // Selects the rows for Multiply and Accumulate.
  virtual void Load(RowList block, RowList next) = 0;

  // scores = (rows x weights)'.
  virtual void Multiply(ClassTable* scores) = 0;

  // sums += (factors x rows)', by the time Finish returns.
  virtual void Accumulate(const ClassTable& factors) = 0;
  virtual void Finish() {}
};

std::unique_ptr<ClassProducts> MakeDenseClassProducts(
    const ClassProducts::Arguments& arguments);
std::unique_ptr<ClassProducts> MakeSparseClassProducts(
    const ClassProducts::Arguments& arguments);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_CLASS_PRODUCTS_H_
