#ifndef PROBLEMS_FIT_INTERNAL_ROW_SCORER_H_
#define PROBLEMS_FIT_INTERNAL_ROW_SCORER_H_

#include <memory>

#include "problems/dataset.h"
#include "problems/internal/rows.h"
#include "problems/model/model.h"

namespace ceres_ext::problems::internal {

// Model::Score for many rows at once, with the vector kernels.
class RowScorer {
 public:
  // The data set must outlive this object.
  explicit RowScorer(const Dataset& dataset)
      : dataset_(dataset), rows_(MakeRows(dataset.features)) {}

  // Writes model.num_outputs() scores for each row of the list.
  void Score(const Model& model, RowList list, double* scores) const;

 private:
  const Dataset& dataset_;
  std::unique_ptr<Rows> rows_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_ROW_SCORER_H_
