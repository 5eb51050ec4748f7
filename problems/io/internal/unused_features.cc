#include "problems/io/internal/unused_features.h"

#include <bitset>
#include <cstdint>
#include <memory>
#include <string>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

namespace ceres_ext::problems::internal {
namespace {

constexpr int64_t kMinSavedWeights = int64_t{1} << 20;

// A bit per column.
class ColumnSet {
 public:
  explicit ColumnSet(int num_columns) : words_(num_columns / 64 + 1) {}

  void Add(size_t column) { words_[column / 64] |= uint64_t{1} << column % 64; }

  void Add(const ColumnSet& other) {
    for (size_t w = 0; w < words_.size(); ++w) words_[w] |= other.words_[w];
  }

  // Returns the size, and prepares Rank.
  int Count() {
    int count = 0;
    for (const uint64_t word : words_) {
      counts_before_.push_back(count);
      if (word != 0) count += CountBits(word);
    }
    return count;
  }

  // The number of members below `column`.
  int Rank(size_t column) const {
    const uint64_t below = (uint64_t{1} << column % 64) - 1;
    return counts_before_[column / 64] + CountBits(words_[column / 64] & below);
  }

  // The members plus `first`, ascending.
  std::vector<int> List(int first) const {
    std::vector<int> members;
    for (const uint64_t word : words_) {
      for (int bit = 0; word != 0 && bit < 64; ++bit) {
        if ((word >> bit & 1) != 0) members.push_back(first + bit);
      }
      first += 64;
    }
    return members;
  }

  void Transfer(Wire* wire) {
    wire->Bytes(words_.data(), words_.size() * sizeof(uint64_t));
  }

 private:
  static int CountBits(uint64_t word) {
    return static_cast<int>(std::bitset<64>(word).count());
  }

  std::vector<uint64_t> words_;
  std::vector<int> counts_before_;
};

// Calls visit(column) for each entry of a sparse matrix, in order.
template <typename Visitor>
void ForEachColumn(const FeatureMatrix& matrix, Visitor visit) {
  std::visit(
      [&](const auto& indices) {
        if constexpr (!std::is_empty_v<std::decay_t<decltype(indices)>>) {
          for (int64_t k = matrix.row_starts[0];
               k < matrix.row_starts[matrix.num_rows]; ++k) {
            visit(indices[k]);
          }
        }
      },
      matrix.indices);
}

// A rank's share of a mapped file starts in the middle of the file's entries.
// The indices before it are never touched, so they take only addresses.
template <typename Index>
SharedArray<Index> RankColumns(const FeatureMatrix& matrix,
                               const ColumnSet& used) {
  const auto size = static_cast<size_t>(matrix.row_starts[matrix.num_rows]);
  const std::shared_ptr<Index[]> indices(new Index[size]);
  Index* next = indices.get() + matrix.row_starts[0];
  ForEachColumn(matrix,
                [&](size_t j) { *next++ = static_cast<Index>(used.Rank(j)); });
  return {indices.get(), size, indices};
}

}  // namespace

bool DropUnusedFeatures(ReadingRanks* ranks, ReadResult* result,
                        Failure* failure) {
  InputSchema& schema = result->schema;
  FeatureMatrix& matrix = result->dataset.features;
  const int width = schema.num_features;
  const auto classes = static_cast<int64_t>(result->dataset.labels.size());
  const int64_t outputs = classes > 2 ? classes : 1;
  if (schema.format != InputFormat::LIBSVM ||
      outputs * width <= kMinSavedWeights)
    return true;

  // A rank whose rows cannot be renumbered sends nothing.
  const auto mark = [&](RankReport* report) {
    if (matrix.is_dense() || matrix.on_disk) return true;
    ColumnSet mine(width);
    ForEachColumn(matrix, [&mine](size_t j) { mine.Add(j); });
    report->payload = Wire::Write(&mine);
    return true;
  };
  std::vector<RankReport> reports;
  if (!ranks->Run(mark, &reports, failure)) return false;
  ColumnSet used(width);
  used.Add(width - 1);
  for (const RankReport& report : reports) {
    ColumnSet its(width);
    if (!Wire::Read(report.payload, &its)) return true;
    used.Add(its);
  }
  const int count = used.Count();
  if (2 * count > width || outputs * (width - count) <= kMinSavedWeights)
    return true;

  const auto renumber = [&](RankReport* /*report*/) {
    if (count <= 1 << 16) {
      matrix.indices = RankColumns<uint16_t>(matrix, used);
    } else {
      matrix.indices = RankColumns<uint32_t>(matrix, used);
    }
    return true;
  };
  if (!ranks->Run(renumber, &reports, failure)) return false;
  schema.indices = used.List(schema.index_base);
  schema.num_features = matrix.num_columns = count;
  result->notes.push_back(
      std::to_string(count) + " of the " + std::to_string(width) +
      " features are in use, and the model has weights only for those");
  return true;
}

}  // namespace ceres_ext::problems::internal
