#include "ceres_ext/internal/sparse/term_list.h"

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include "ceres_ext/internal/base/address_index.h"
#include "ceres_ext/internal/sparse/array_access.h"

namespace ceres_ext::internal {
namespace {

// An eliminated block joins all its neighbours, so it must have few of them.
constexpr int kMostTermsOfEliminatedBlock = 1000;
// Elimination must remove this share of the parameters. Half of a grid's poses
// share no term, yet a minimum degree order serves it better.
constexpr double kLeastEliminatedShare = 0.6;

// The Schur complement of this many parameters fits a cache even if dense.
constexpr int kCachedSize = 1000;

// Lower ranks are eliminated first: those of a size whose blocks are in few
// terms on average, and then those that are in few terms themselves.
using EliminationRank = std::tuple<int, double, int, int>;

std::vector<EliminationRank> RankBlocks(
    const TermList& terms, const ceres::ParameterBlockOrdering* ordering) {
  const std::vector<ParameterSpace::Block>& blocks = terms.space.blocks();
  std::vector<int> degrees(blocks.size(), 0);
  for (const int block : terms.arguments.items) {
    if (block >= 0) ++degrees[block];
  }
  // For each size: the sum of the degrees, and the number of blocks.
  std::map<int, std::pair<double, int>> sums;
  for (size_t i = 0; i < blocks.size(); ++i) {
    auto& [sum, count] = sums[blocks[i].size];
    sum += degrees[i];
    ++count;
  }
  std::vector<bool> is_preferred(blocks.size(), false);
  if (ordering != nullptr && ordering->NumGroups() > 1) {
    for (const double* values : ordering->group_to_elements().begin()->second) {
      const int block = terms.space.Find(values);
      if (block >= 0) is_preferred[block] = true;
    }
  }
  std::vector<EliminationRank> ranks;
  ranks.reserve(blocks.size());
  for (size_t i = 0; i < blocks.size(); ++i) {
    const auto [sum, count] = sums[blocks[i].size];
    const bool is_fit = blocks[i].tangent_size <= kLargestEliminatedBlock &&
                        degrees[i] <= kMostTermsOfEliminatedBlock;
    const int group = is_preferred[i] ? 0 : 1;
    ranks.emplace_back(is_fit ? group : 2, sum / count, degrees[i], i);
  }
  return ranks;
}

// Puts together the blocks that have the same first neighbour, so that a pass
// stays within a small part of a large Schur complement.
std::vector<int32_t> SortByNeighbour(const TermList& terms,
                                     const std::vector<int32_t>& eliminated,
                                     const std::vector<char>& is_kept) {
  const auto count = static_cast<int>(is_kept.size());
  std::vector<int32_t> neighbours(count, count);
  for (int term = 0; term < terms.size(); ++term) {
    int own = -1;
    int first = count;
    for (const int block : terms.arguments[term]) {
      if (block < 0) continue;
      is_kept[block] != 0 ? first = std::min(first, block) : own = block;
    }
    if (own >= 0) neighbours[own] = std::min(neighbours[own], first);
  }
  return Lists::Collect(count + 1,
                        [&](const auto& add) {
                          for (const int block : eliminated)
                            add(neighbours[block], block);
                        })
      .items;
}

}  // namespace

TermList::TermList(const ceres::Problem& problem, const ProblemIndex& index,
                   const ParameterSpace& space)
    : space(space) {
  AddressIndex constant_index;
  std::vector<int32_t> blocks;
  sources.reserve(index.blocks.size());
  source.reserve(index.blocks.size());
  for (const Stratum& stratum : index.strata) {
    blocks.clear();
    for (int k = 0; k < stratum.num_parameters; ++k) {
      double* values = index.parameters_of(stratum)[k];
      const int block = space.Find(values);
      blocks.push_back(block >= 0 ? block : ~constant_index.Add(values));
    }
    for (int i = stratum.begin; i < stratum.begin + stratum.size; ++i) {
      const ceres::ResidualBlockId id = index.blocks[i];
      const ceres::CostFunction* function =
          problem.GetCostFunctionForResidualBlock(id);
      const auto* indexed = stratum.kind == TermKind::kIndexed
                                ? static_cast<const IndexedArray*>(function)
                                : nullptr;
      const Source& added = sources.emplace_back(Source{
          id, indexed != nullptr ? &ArrayAccess::Rows(*indexed) : function,
          stratum.has_loss ? problem.GetLossFunctionForResidualBlock(id)
                           : nullptr,
          size(), stratum.kind != TermKind::kResidual});
      const int64_t num_rows = added.is_array ? added.array().num_rows() : 1;
      const auto count =
          static_cast<int>(added.function->parameter_block_sizes().size());
      source.resize(source.size() + num_rows, static_cast<int32_t>(i));
      for (int64_t row = 0; row < num_rows; ++row) {
        for (int k = 0; k < count; ++k) {
          arguments.items.push_back(
              blocks[indexed != nullptr ? ArrayAccess::BlockOf(*indexed, row, k)
                                        : k]);
        }
        arguments.Close();
      }
    }
  }
  constants = constant_index.addresses();
}

// A block is eliminated if it ranks first in each of its terms.
std::vector<int32_t> ChooseEliminatedBlocks(
    const TermList& terms, const ceres::ParameterBlockOrdering* ordering) {
  const std::vector<EliminationRank> ranks = RankBlocks(terms, ordering);
  std::vector<char> is_kept(ranks.size(), 0);
  for (int term = 0; term < terms.size(); ++term) {
    int first = -1;
    for (int block : terms.arguments[term]) {
      if (block < 0) continue;
      if (first < 0 || ranks[block] < ranks[first]) std::swap(first, block);
      if (block >= 0) is_kept[block] = 1;
    }
  }
  std::vector<int32_t> eliminated;
  int size = 0;
  for (const auto& [group, mean, degree, block] : ranks) {
    if (is_kept[block] != 0 || group == 2) continue;
    eliminated.push_back(block);
    size += terms.space.blocks()[block].tangent_size;
  }
  const int total = terms.space.tangent_size();
  if (size >= kLeastEliminatedShare * total) {
    return total - size > kCachedSize
               ? SortByNeighbour(terms, eliminated, is_kept)
               : eliminated;
  }
  return ordering == nullptr ? std::vector<int32_t>()
                             : ChooseEliminatedBlocks(terms, nullptr);
}

}  // namespace ceres_ext::internal
