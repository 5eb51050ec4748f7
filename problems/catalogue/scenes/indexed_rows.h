#ifndef PROBLEMS_CATALOGUE_SCENES_INDEXED_ROWS_H_
#define PROBLEMS_CATALOGUE_SCENES_INDEXED_ROWS_H_

#include <array>
#include <cstdint>
#include <tuple>
#include <vector>

#include "ceres/autodiff_cost_function.h"
#include "ceres_ext/autodiff_indexed_array.h"
#include "problems/catalogue/instance.h"
#include "problems/catalogue/rows.h"

namespace ceres_ext::catalogue {

struct IndexedRows {
  // Evenly spaced parameter blocks in Workload::x.
  struct Blocks {
    size_t first;
    size_t stride;
    size_t count;
  };

  int64_t num_rows() const {
    return static_cast<int64_t>(indices.size() / arguments.size());
  }

  std::vector<double> start;
  // For each parameter argument of the model: what its indices point into.
  std::vector<Blocks> arguments;
  std::vector<double> rows;
  // One for each row and argument.
  std::vector<int32_t> indices;
  bool is_robust = false;
};

// Fills an empty workload. The template arguments are as for an array.
template <typename Model, int kResiduals, int... Ns>
void BuildIndexed(const Model& model, const IndexedRows& table, Form form,
                  Workload* w) {
  w->x = table.start;
  if (table.is_robust) w->loss = RobustLoss{RobustLoss::Kind::kHuber, 1}.Make();
  std::array<std::vector<double*>, sizeof...(Ns)> lists;
  for (size_t k = 0; k < lists.size(); ++k) {
    const auto [first, stride, count] = table.arguments[k];
    for (size_t i = 0; i < count; ++i)
      lists[k].push_back(&w->x[first + i * stride]);
  }
  const int32_t* index = table.indices.data();
  if (form == Form::kArrays) {
    auto* array = new AutoDiffIndexedArray<AllRows<Model>, kResiduals,
                                           Model::kRowSize, Ns...>(
        new AllRows<Model>{model}, table.rows.data(), index, table.num_rows(),
        w->loss.get());
    std::apply([&](const auto&... all) { array->AddTo(&w->problem, all...); },
               lists);
    return;
  }
  for (int64_t i = 0; i < table.num_rows(); ++i) {
    std::array<double*, sizeof...(Ns)> blocks;
    for (size_t k = 0; k < blocks.size(); ++k) blocks[k] = lists[k][*index++];
    w->problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<OneRow<Model>, kResiduals, Ns...>(
            new OneRow<Model>(model, &table.rows[i * Model::kRowSize])),
        w->loss.get(), blocks.data(), sizeof...(Ns));
  }
}

// Calls visit(block) for those of the argument's blocks that some row names.
template <typename Visit>
void ForEachBlock(const IndexedRows::Blocks& list, Workload* w,
                  const Visit& visit) {
  for (size_t i = 0; i < list.count; ++i) {
    double* block = &w->x[list.first + i * list.stride];
    if (w->problem.HasParameterBlock(block)) visit(block);
  }
}

// Holds the first of them.
inline void HoldFirstBlock(const IndexedRows::Blocks& list, Workload* w) {
  ForEachBlock({list.first, list.stride, 1}, w, [&](double* block) {
    w->problem.SetParameterBlockConstant(block);
  });
}

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_SCENES_INDEXED_ROWS_H_
