#include "ceres_ext/internal/sparse/supernodes.h"

#include <algorithm>
#include <utility>

#include "Eigen/OrderingMethods"
#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {
namespace {

// Wider supernodes are cut, so that threads can share a dense matrix.
constexpr int kWidestPanel = 48;
// A subtree is one task if it has at most this share of the work.
constexpr double kSubtreeShare = 1.0 / 16;

std::vector<int> MinimumDegreeOrder(const BlockMatrix& matrix) {
  const int count = matrix.num_blocks();
  const Lists& columns = matrix.columns();
  std::vector<int> order(count);
  std::iota(order.begin(), order.end(), 0);
  if (matrix.is_diagonal()) return order;
  Eigen::SparseMatrix<float> pattern(count, count);
  pattern.reserve(static_cast<int64_t>(columns.items.size()));
  for (int j = 0; j < count; ++j) {
    pattern.startVec(j);
    for (const int i : columns[j]) pattern.insertBack(i, j) = 1.0F;
  }
  pattern.finalize();
  Eigen::AMDOrdering<int>::PermutationType permutation;
  Eigen::AMDOrdering<int>()(pattern.selfadjointView<Eigen::Lower>(),
                            permutation);
  std::copy_n(permutation.indices().data(), count, order.begin());
  return order;
}

// Fills in `rank`, `earlier` and `parent` from `order`.
void GrowTree(const BlockMatrix& matrix, EliminationTree* tree) {
  const int count = matrix.num_blocks();
  std::vector<int>& rank = tree->rank;
  rank.resize(count);
  for (int k = 0; k < count; ++k) rank[tree->order[k]] = k;
  tree->earlier = Lists::Collect(count, [&](const auto& add) {
    for (int j = 0; j < count; ++j) {
      for (const int i : matrix.columns()[j]) {
        if (i != j) add(std::max(rank[i], rank[j]), std::min(rank[i], rank[j]));
      }
    }
  });
  tree->parent.assign(count, -1);
  std::vector<int> ancestor(count, -1);
  for (int k = 0; k < count; ++k) {
    for (int j : tree->earlier[k]) {
      while (j >= 0 && j < k) {
        if (ancestor[j] < 0) tree->parent[j] = k;
        j = std::exchange(ancestor[j], k);
      }
    }
  }
}

// The same order, with each subtree in one piece. That changes no fill.
std::vector<int> Postorder(const EliminationTree& tree) {
  const auto count = static_cast<int>(tree.order.size());
  std::vector<int> sizes(count, 1);
  for (int k = 0; k < count; ++k) {
    if (tree.parent[k] >= 0) sizes[tree.parent[k]] += sizes[k];
  }
  // Each node hands out the places before its own, from the back.
  std::vector<int> ends(count);
  std::vector<int> order(count);
  int end_of_roots = count;
  for (int k = count - 1; k >= 0; --k) {
    int& end = tree.parent[k] < 0 ? end_of_roots : ends[tree.parent[k]];
    ends[k] = end - 1;
    order[ends[k]] = tree.order[k];
    end -= sizes[k];
  }
  return order;
}

// Calls visit(j, i) for each block (i, j) of L below the diagonal, row by row.
template <typename Visit>
void ForEachBlockOfFactor(const EliminationTree& tree, const Visit& visit) {
  std::vector<int> seen_in(tree.order.size(), -1);
  for (int i = 0; i < tree.earlier.size(); ++i) {
    seen_in[i] = i;
    for (int j : tree.earlier[i]) {
      for (; std::exchange(seen_in[j], i) != i; j = tree.parent[j]) visit(j, i);
    }
  }
}

}  // namespace

EliminationTree::EliminationTree(const BlockMatrix& matrix)
    : order(MinimumDegreeOrder(matrix)), starts{0} {
  GrowTree(matrix, this);
  order = Postorder(*this);
  GrowTree(matrix, this);
  for (const int block : order) {
    height.push_back(matrix.size(block));
    starts.push_back(starts.back() + matrix.size(block));
  }
  ForEachBlockOfFactor(
      *this, [&](int j, int i) { height[j] += starts[i + 1] - starts[i]; });
  for (int j = 0; j < matrix.num_blocks(); ++j) {
    for (int k = 0; k < starts[j + 1] - starts[j]; ++k) {
      work.AddColumn(height[j] - k);
    }
  }
}

Supernodes::Supernodes(const EliminationTree& tree) : offsets{0} {
  const std::vector<int>& starts = tree.starts;
  const auto count = static_cast<int>(tree.order.size());
  std::vector<int> node_of(count);
  for (int j = 0; j < count; ++j) {
    const bool continues =
        j > 0 && tree.parent[j - 1] == j &&
        tree.height[j - 1] == tree.height[j] + starts[j] - starts[j - 1] &&
        starts[j + 1] - columns.back() <= kWidestPanel;
    if (!continues) {
      first_blocks.push_back(j);
      columns.push_back(starts[j]);
    }
    node_of[j] = static_cast<int>(columns.size()) - 1;
  }
  first_blocks.push_back(count);
  columns.push_back(starts.back());

  std::vector<int64_t> next;
  for (int s = 0; s < size(); ++s) {
    const int height = tree.height[first_blocks[s]];
    next.push_back(rows.starts.back() + width(s));
    rows.starts.push_back(rows.starts.back() + height);
    // The kernels may read a quad beyond the last column.
    offsets.push_back(offsets.back() + int64_t{PadToQuad(height)} * width(s) +
                      kQuad);
  }
  rows.items.resize(rows.starts.back());
  const auto list = [&](int64_t at, int first, int last) {
    std::iota(&rows.items[at], &rows.items[at] + (last - first), first);
    return last - first;
  };
  for (int s = 0; s < size(); ++s) {
    list(rows.starts[s], columns[s], columns[s + 1]);
  }
  std::vector<std::pair<int, int>> updates;
  std::vector<int> last_updated(size(), -1);
  ForEachBlockOfFactor(tree, [&](int j, int i) {
    const int s = node_of[j];
    if (j + 1 != first_blocks[s + 1]) return;
    next[s] += list(next[s], starts[i], starts[i + 1]);
    if (std::exchange(last_updated[s], node_of[i]) != node_of[i]) {
      updates.emplace_back(s, node_of[i]);
    }
  });
  descendants = Lists::Collect(size(), [&](const auto& add) {
                  for (const auto& [from, to] : updates) add(from, to);
                }).Transposed(size());

  // The work of each subtree, and its first supernode.
  std::vector<double> work(size(), 0.0);
  std::vector<int> first(size());
  std::iota(first.begin(), first.end(), 0);
  const auto parent_of = [&](int s) {
    const int block = tree.parent[first_blocks[s + 1] - 1];
    return block < 0 ? -1 : node_of[block];
  };
  for (int s = 0; s < size(); ++s) {
    work[s] += 0.5 * width(s) * rows[s].size() * rows[s].size();
    if (const int parent = parent_of(s); parent >= 0) {
      work[parent] += work[s];
      first[parent] = std::min(first[parent], first[s]);
    }
  }
  const double limit = kSubtreeShare * tree.work.to_factorize;
  double task_work = 0.0;
  for (int s = 0; s < size(); ++s) {
    const int parent = parent_of(s);
    if (work[s] > limit || (parent >= 0 && work[parent] <= limit)) continue;
    if (tasks.empty() || tasks.back().second != first[s] ||
        task_work + work[s] > limit) {
      tasks.emplace_back(first[s], first[s]);
      task_work = 0.0;
    }
    tasks.back().second = s + 1;
    task_work += work[s];
  }
  num_subtrees = static_cast<int>(tasks.size());
  for (int s = 0; s < size(); ++s) {
    if (work[s] > limit) tasks.emplace_back(s, s + 1);
  }
}

}  // namespace ceres_ext::internal
