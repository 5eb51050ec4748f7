#include "ceres_ext/internal/arrays/row_plan.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace ceres_ext::internal {
namespace {

// A short functor has up to this many varying nodes. Four such graphs compile
// in about a millisecond, and then serve later solves too. To repay compiling
// more, each path must serve kRowsPerPath rows, and more as it grows, since its
// columns then leave the caches.
constexpr int kShortGraph = 256;
constexpr int kRowsPerPath = 512;

bool DividesData(const Graph& graph) {
  const std::vector<bool> is_decisive = graph.DecisiveNodes();
  for (int i = 0; i < graph.size(); ++i) {
    if (graph.node(i).op == Op::kDivide && is_decisive[i] &&
        !graph.is_active(i)) {
      return true;
    }
  }
  return false;
}

}  // namespace

RowPlan MakeRowPlan(int64_t num_rows,
                    const std::function<std::optional<Trace>(int32_t)>& trace) {
  RowPlan plan;
  std::vector<Graph> paths;
  int num_nodes = 0;
  for (int i = 0; i < std::min<int64_t>(num_rows, 2 * kMaxPaths); ++i) {
    // Multiples of the golden ratio spread over the table and miss its periods.
    const double place = std::fmod(i * (std::sqrt(5.0) - 1.0) / 2.0, 1.0);
    std::optional<Trace> row = trace(static_cast<int32_t>(place * num_rows));
    if (!row || std::count(paths.begin(), paths.end(), row->graph) > 0) {
      continue;
    }
    const Graph& graph = paths.emplace_back(std::move(row->graph));
    const auto num_paths = static_cast<int>(paths.size());
    const std::vector<bool> is_needed = graph.Reach(graph.outputs());
    int length = 0;
    for (int k = 0; k < graph.size(); ++k) {
      length += graph.is_varying(k) ? 1 : 0;
      num_nodes += graph.is_varying(k) && is_needed[k] ? 1 : 0;
    }
    plan.work = std::max(plan.work, 1 + length / kShortGraph);
    plan.divides_data |= DividesData(graph);
    if (row->obstacle != nullptr) {
      plan.obstacle = row->obstacle;
    } else if (num_paths > kMaxPaths ||
               (num_nodes > 4 * kShortGraph &&
                num_rows < num_paths * kRowsPerPath + num_nodes / 2)) {
      plan.obstacle =
          num_paths > 1 ? "the rows take too many paths through the functor"
                        : "the rows are too few to repay compiling the functor";
    }
    const bool branches =
        std::any_of(graph.guards().begin(), graph.guards().end(),
                    [&](int guard) { return graph.is_varying(guard); });
    if (plan.obstacle != nullptr || !branches) break;
  }
  return plan;
}

}  // namespace ceres_ext::internal
