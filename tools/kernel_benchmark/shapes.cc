#include "tools/kernel_benchmark/shapes.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "ceres_ext/internal/base/random.h"
#include "tools/kernel_benchmark/bandwidth.h"

namespace ceres_ext::tools {
namespace {

using problems::SharedArray;

// Rows vary in length, and low columns are the more common, as words are.
void GeneratePattern(const MatrixShape& shape, internal::Random* random,
                     problems::FeatureMatrix* matrix) {
  std::vector<int64_t> starts = {0};
  std::vector<uint16_t> columns;
  for (int i = 0; i < shape.rows; ++i) {
    const int size =
        static_cast<int>(shape.entries * (0.5 + random->Uniform()));
    for (int k = 0; k < size; ++k) {
      columns.push_back(static_cast<uint16_t>(shape.columns *
                                              std::pow(random->Uniform(), 2)));
    }
    const auto row = columns.begin() + starts.back();
    std::sort(row, columns.end());
    columns.erase(std::unique(row, columns.end()), columns.end());
    starts.push_back(static_cast<int64_t>(columns.size()));
  }
  matrix->indices = SharedArray<uint16_t>(std::move(columns));
  matrix->row_starts = SharedArray<int64_t>(std::move(starts));
}

template <typename T>
SharedArray<T> RandomBelow(int64_t size, double bound,
                           internal::Random* random) {
  const std::shared_ptr<void> memory = AllocateLargePages(size * sizeof(T));
  T* values = static_cast<T*>(memory.get());
  std::generate_n(values, size,
                  [&] { return static_cast<T>(bound * random->Uniform()); });
  return SharedArray<T>(values, size, memory);
}

}  // namespace

const std::vector<MatrixShape>& BuiltInShapes() {
  static const std::vector<MatrixShape> shapes = {
      {"tall", 1000000, 50, 0, MatrixShape::DOUBLES, 2},
      {"narrow", 4000000, 5, 0, MatrixShape::DOUBLES, 2},
      {"broad", 50000, 1000, 0, MatrixShape::DOUBLES, 2},
      {"pixels", 60000, 784, 0, MatrixShape::BYTES, 2},
      {"binary", 50000, 200, 14, MatrixShape::ONES, 2},
      {"text", 16000, 62000, 80, MatrixShape::BYTES, 2},
      {"narrow_softmax", 15000, 16, 0, MatrixShape::DOUBLES, 26},
      {"pixels_softmax", 60000, 784, 0, MatrixShape::BYTES, 10},
      {"text_softmax", 16000, 62000, 80, MatrixShape::BYTES, 20}};
  return shapes;
}

problems::Dataset Generate(const MatrixShape& shape) {
  internal::Random random(1);
  problems::Dataset dataset;
  problems::FeatureMatrix& matrix = dataset.features;
  matrix.num_rows = shape.rows;
  matrix.num_columns = shape.columns;
  if (shape.entries > 0) GeneratePattern(shape, &random, &matrix);
  if (shape.values == MatrixShape::DOUBLES) {
    matrix.values = RandomBelow<double>(matrix.num_entries(), 1.0, &random);
  } else if (shape.values == MatrixShape::BYTES) {
    matrix.values = RandomBelow<uint8_t>(matrix.num_entries(), 256.0, &random);
    matrix.divisor = 255.0;
  } else {
    matrix.values = problems::FeatureMatrix::Ones();
  }
  const auto labels = RandomBelow<int>(shape.rows, shape.classes, &random);
  dataset.targets =
      SharedArray<double>(std::vector<double>(labels.begin(), labels.end()));
  for (int k = 0; k < shape.classes; ++k) {
    dataset.labels.push_back(std::to_string(k));
  }
  return dataset;
}

}  // namespace ceres_ext::tools
