#include "ceres_ext/internal/sparse/block_cholesky.h"

#include <algorithm>
#include <atomic>
#include <thread>

#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::internal {
namespace {

// A solve shares the subtrees out in this many parts, whatever the threads.
constexpr int kSolveParts = 4;

}  // namespace

BlockCholesky::BlockCholesky(const BlockMatrix& matrix, int num_threads)
    : matrix_(matrix),
      tree_(matrix),
      num_threads_(NumChunks(tree_.work.to_factorize) > 1 ? num_threads : 1) {}

void BlockCholesky::Allocate() {
  nodes_.emplace(tree_);
  later_ = tree_.earlier.Transposed(matrix_.num_blocks());
  for (const int block : tree_.order) {
    for (int i = 0; i < matrix_.size(block); ++i) {
      sources_.push_back(matrix_.start(block) + i);
    }
  }
  values_.Reserve(nodes_->offsets.back());
  workspaces_.resize(num_threads_);
  for (Workspace& workspace : workspaces_) {
    workspace.places.resize(sources_.size());
    workspace.rows.resize(sources_.size());
    workspace.column.Reserve(sources_.size());
  }
  updates_.assign(NumChunks(tree_.work.to_solve) > 1 ? kSolveParts : 1,
                  Vector::Zero(static_cast<int>(sources_.size())));
}

FactorPanel BlockCholesky::panel(int s) const {
  const Lists::Range rows = nodes_->rows[s];
  return {values_.data() + nodes_->offsets[s], rows.begin(), rows.size(),
          nodes_->width(s), PadToQuad(rows.size())};
}

void BlockCholesky::Assemble(int s, const Vector& shift, const Vector& free,
                             int32_t* places) const {
  const FactorPanel target = panel(s);
  std::fill(target.values, values_.data() + nodes_->offsets[s + 1], 0.0);
  for (int i = 0; i < target.height; ++i) places[target.rows[i]] = i;
  const auto copy = [&](int row_block, int column_block) {
    const int i = tree_.order[row_block];
    const int j = tree_.order[column_block];
    const double* from =
        matrix_.values() + matrix_.offset(std::max(i, j), std::min(i, j));
    const int stride = PadToQuad(matrix_.size(std::max(i, j)));
    const int down = i >= j ? 1 : stride;
    const int across = i >= j ? stride : 1;
    for (int c = 0; c < matrix_.size(j); ++c) {
      double* to = target.column(places[tree_.starts[column_block]] + c) +
                   places[tree_.starts[row_block]];
      for (int r = 0; r < matrix_.size(i); ++r) {
        to[r] = from[r * down + c * across];
      }
    }
  };
  for (int j = nodes_->first_blocks[s]; j < nodes_->first_blocks[s + 1]; ++j) {
    copy(j, j);
    for (const int i : later_[j]) copy(i, j);
  }
  for (int j = 0; j < target.width; ++j) {
    double* column = target.column(j);
    const int source = sources_[target.rows[j]];
    column[j] += shift[source];
    for (int i = j + 1; free.size() > 0 && i < target.height; ++i) {
      column[i] *= free[source] * free[sources_[target.rows[i]]];
    }
  }
}

// Tasks start in their order, and wait only for earlier ones.
bool BlockCholesky::Factorize(const Vector& shift, const Vector& free) {
  if (!nodes_) Allocate();
  std::vector<std::atomic<bool>> is_done(nodes_->size());
  std::atomic<bool> has_failed = false;
  const auto factorize = [&](int s, Workspace* w) {
    const FactorPanel target = panel(s);
    Assemble(s, shift, free, w->places.data());
    for (const int source : nodes_->descendants[s]) {
      while (!is_done[source].load(std::memory_order_acquire)) {
        if (has_failed) return false;
        std::this_thread::yield();
      }
      UpdatePanel(panel(source), w->places.data(), target, w->rows.data());
    }
    return FactorizePanel(target, w->rows.data());
  };
  ParallelFor(num_threads_, static_cast<int64_t>(nodes_->tasks.size()),
              [&](int64_t task, int thread) {
                const auto [begin, end] = nodes_->tasks[task];
                for (int s = begin; s < end && !has_failed; ++s) {
                  if (factorize(s, &workspaces_[thread])) {
                    is_done[s].store(true, std::memory_order_release);
                  } else {
                    has_failed = true;
                  }
                }
              });
  return !has_failed;
}

void BlockCholesky::Solve(const Vector& b, Vector* x) {
  work_ = b(sources_);
  const auto& tasks = nodes_->tasks;
  const auto num_parts = static_cast<int>(updates_.size());
  const auto for_each_subtree = [&](const auto& body) {
    ParallelFor(num_threads_, num_parts, [&](int64_t part, int thread) {
      for (int64_t t = part; t < nodes_->num_subtrees; t += num_parts) {
        body(tasks[t].first, tasks[t].second, updates_[part].data(),
             workspaces_[thread].column.data());
      }
    });
  };
  for_each_subtree([&](int begin, int end, double* beyond, double* scratch) {
    for (int s = begin; s < end; ++s) {
      SolveForwards(panel(s), work_.data(), nodes_->columns[end], beyond,
                    scratch);
    }
  });
  double* scratch = workspaces_[0].column.data();
  const auto top = tasks.begin() + nodes_->num_subtrees;
  for (auto task = top; task != tasks.end(); ++task) {
    const FactorPanel node = panel(task->first);
    for (Vector& update : updates_) {
      auto part = update.segment(node.rows[0], node.width);
      work_.segment(node.rows[0], node.width) += part;
      part.setZero();
    }
    SolveForwards(node, work_.data(), 0, work_.data(), scratch);
  }
  for (auto task = tasks.end(); task != top;) {
    SolveBackwards(panel((--task)->first), work_.data(), scratch);
  }
  for_each_subtree([&](int begin, int end, double* /*beyond*/, double* column) {
    for (int s = end - 1; s >= begin; --s) {
      SolveBackwards(panel(s), work_.data(), column);
    }
  });
  x->resize(b.size());
  (*x)(sources_) = work_;
}

}  // namespace ceres_ext::internal
