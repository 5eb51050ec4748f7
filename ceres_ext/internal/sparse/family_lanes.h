#ifndef CERES_EXT_INTERNAL_SPARSE_FAMILY_LANES_H_
#define CERES_EXT_INTERNAL_SPARSE_FAMILY_LANES_H_

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <vector>

#include "ceres_ext/internal/arrays/machine.h"
#include "ceres_ext/internal/arrays/row_kernels.h"
#include "ceres_ext/internal/sparse/indexed_program.h"
#include "ceres_ext/internal/sparse/term_evaluator.h"

namespace ceres_ext::internal {

// Evaluates a family of an array's rows in vector code.
//
// Each pass traces a few rows, its witnesses, and so finds a few paths through
// the functor. Rows that take none of them are left to Jets, and the first of
// those is a witness in the next pass.
class FamilyLanes {
 public:
  static constexpr int kMostPaths = 4;

  // One thread's memory.
  struct Workspace {
    std::array<Machine, kMostPaths> machines;
    // Whether each is loaded for the current run of tiles.
    std::array<bool, kMostPaths> is_loaded = {};
  };

  FamilyLanes(const TermList& terms, const Jacobian& jacobian,
              const Family& family);

  int source() const { return terms_.source[first_term_]; }
  int num_rows() const { return family_.num_terms; }

  // Begins a pass, and computes what depends on one block alone.
  void Begin(const TermPoint& point, int num_threads,
             std::vector<Workspace>* workspaces);
  // Like TermEvaluator::Evaluate, for the live rows of a batch. Returns those
  // that it has evaluated, and may overwrite all others.
  RowMask Evaluate(const Tiles& batch, RowMask live, double* r,
                   Workspace* workspace);
  // Ends a pass that has reached all rows.
  void End();

 private:
  struct Path {
    int witness;
    Trace trace;
    std::shared_ptr<const IndexedProgram> program;
  };
  // The blocks of one argument.
  struct Argument {
    // As in TermList::arguments, and each one's place among them. A block b is
    // looked up at b + the number of constant blocks.
    std::vector<int32_t> blocks;
    std::vector<int32_t> places;
    // For each path: the results of its block stage, block by block.
    std::array<Buffer, kMostPaths> tables;
  };

  std::vector<BlockShape> Shapes(const TermPoint& point) const;
  void FillTable(const TermPoint& point, int path, int k,
                 const BlockShape& shape, int begin, int end,
                 Machine* machine) const;
  void LoadInputs(const Tiles& batch, RowMask live, int path,
                  Machine* machine) const;

  const TermList& terms_;
  const Family& family_;
  int first_term_ = 0;
  std::vector<Argument> arguments_;
  std::vector<int> first_witnesses_;
  std::vector<int> witnesses_;
  std::vector<Path> paths_;
  int width_ = 0;

  // What the threads have found in this pass.
  std::array<std::atomic<bool>, kMostPaths> is_taken_ = {};
  std::atomic<int> num_left_ = 0;
  std::atomic<int> first_left_ = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_FAMILY_LANES_H_
