#include "problems/io/feature_matrix_builder.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problems/io/internal/storage/block_store.h"

namespace ceres_ext::problems {

struct FeatureMatrixBuilder::State {
  void Reject(const std::string& cause) {
    if (!error.empty()) return;
    error = "row " + std::to_string(store.layout().num_rows + rows.size()) +
            ": " + cause;
  }

  // Whether the row may be added.
  bool Check(const double* values, int size) {
    if (!std::all_of(values, values + size,
                     [](double value) { return std::isfinite(value); })) {
      Reject("a value is not finite");
    }
    return error.empty();
  }

  void Flush() {
    internal::RowBlock block;
    if (error.empty() && rows.size() > 0 && block.Pack(rows, &error)) {
      store.Add(std::move(block), &error);
    }
    rows.Clear();
  }

  void FlushIfFull() {
    constexpr int64_t kBlockSize = 1 << 16;
    if (rows.size() + rows.starts.back() >= kBlockSize) Flush();
  }

  int num_columns = 0;
  Layout layout = Layout::AUTO;
  internal::ParsedRows rows;
  internal::BlockStore store;
  std::string error;
};

FeatureMatrixBuilder::FeatureMatrixBuilder(int num_columns, Layout layout)
    : state_(std::make_unique<State>()) {
  state_->num_columns = std::max(num_columns, 0);
  state_->layout = layout;
  if (num_columns < 0) state_->error = "the number of columns is negative";
}

FeatureMatrixBuilder::~FeatureMatrixBuilder() = default;

void FeatureMatrixBuilder::AddDenseRow(const double* values) {
  if (!state_->Check(values, state_->num_columns)) return;
  state_->rows.AddDenseRow(values, state_->num_columns);
  state_->FlushIfFull();
}

void FeatureMatrixBuilder::AddDenseRow(const std::vector<double>& values) {
  if (values.size() == static_cast<size_t>(state_->num_columns)) {
    AddDenseRow(values.data());
  } else {
    state_->Reject("it does not have one value per column");
  }
}

void FeatureMatrixBuilder::AddSparseRow(const int* indices,
                                        const double* values, int size) {
  for (int k = 0; k < size; ++k) {
    if (indices[k] < 0 || indices[k] >= state_->num_columns) {
      state_->Reject("index " + std::to_string(indices[k]) +
                     " is out of range");
    }
  }
  if (!state_->Check(values, size)) return;
  internal::ParsedRows& rows = state_->rows;
  rows.indices.insert(rows.indices.end(), indices, indices + size);
  rows.values.insert(rows.values.end(), values, values + size);
  uint32_t repeated = 0;
  if (!rows.SortOpenRow(&repeated)) {
    state_->Reject("index " + std::to_string(repeated) + " occurs twice");
  }
  rows.EndRow();
  state_->FlushIfFull();
}

void FeatureMatrixBuilder::AddSparseRow(const std::vector<int>& indices,
                                        const std::vector<double>& values) {
  if (indices.size() == values.size()) {
    AddSparseRow(indices.data(), values.data(),
                 static_cast<int>(values.size()));
  } else {
    state_->Reject("it does not have one value per index");
  }
}

bool FeatureMatrixBuilder::Build(FeatureMatrix* matrix, std::string* error) {
  state_->Flush();
  internal::BlockStore store =
      std::exchange(state_->store, internal::BlockStore());
  if (!state_->error.empty()) {
    *error = std::exchange(state_->error, "");
    return false;
  }
  internal::StorageLayout layout = store.layout();
  layout.num_columns = state_->num_columns;
  if (state_->layout == Layout::AUTO) {
    layout.Choose();
  } else {
    layout.Choose(state_->layout == Layout::DENSE);
  }
  Dataset dataset;
  if (!store.Assemble(layout, 0, nullptr, 1, &dataset, error)) return false;
  *matrix = std::move(dataset.features);
  return true;
}

}  // namespace ceres_ext::problems
