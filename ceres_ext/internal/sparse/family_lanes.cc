#include "ceres_ext/internal/sparse/family_lanes.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/base/simd_targets.h"
#include "ceres_ext/internal/sparse/array_access.h"
#include "ceres_ext/internal/sparse/tile_kernels.h"
#include "hwy/base.h"

namespace ceres_ext::internal {
namespace {

// Fewer rows cost less on Jets than a path of their own would.
constexpr int kLeastRowsOfPath = 64;
// A task fills this many rows of a table.
constexpr int kBlocksPerTask = 16 * kBatchRows;

int LowestRow(RowMask rows) {
  return static_cast<int>(hwy::Num0BitsBelowLS1Bit_Nonzero64(rows));
}

}  // namespace

FamilyLanes::FamilyLanes(const TermList& terms, const Jacobian& jacobian,
                         const Family& family)
    : terms_(terms), family_(family), arguments_(family.arguments.size()) {
  const auto num_constants = static_cast<int>(terms.constants.size());
  for (Argument& argument : arguments_) {
    argument.places.assign(num_constants + terms.space.blocks().size(), -1);
  }
  int count = 0;
  const auto add = [&](int term) {
    if (count++ % (family.num_terms / 2) == family.num_terms / 4) {
      first_witnesses_.push_back(term);
    }
    const int32_t* block = terms.arguments[term].begin();
    for (Argument& argument : arguments_) {
      int32_t& place = argument.places[*block + num_constants];
      if (place < 0) {
        place = static_cast<int32_t>(argument.blocks.size());
        argument.blocks.push_back(*block);
      }
      ++block;
    }
  };
  for (const Jacobian::Chunk& chunk : jacobian.chunks) {
    for (const Jacobian::Segment& segment : chunk.segments) {
      for (const Tiles& run : segment.runs) {
        if (run.family != &family) continue;
        std::for_each(run.terms, run.terms + run.num_terms, add);
      }
    }
  }
  first_term_ = terms.source_of(first_witnesses_[0]).first_term;
}

std::vector<BlockShape> FamilyLanes::Shapes(const TermPoint& point) const {
  using Slope = BlockShape::Slope;
  std::vector<BlockShape> shapes(arguments_.size());
  for (size_t k = 0; k < shapes.size(); ++k) {
    const Family::Argument& argument = family_.arguments[k];
    shapes[k].size = argument.size;
    if (!point.differentiates) continue;
    shapes[k].first_column = argument.column;
    std::vector<Slope>& slopes = shapes[k].slopes;
    slopes.assign(size_t{1} * argument.size * argument.tangent_size,
                  Slope::kZero);
    if (!argument.has_manifold) {
      for (size_t i = 0; i < slopes.size(); i += argument.size + 1) {
        slopes[i] = Slope::kOne;
      }
      continue;
    }
    const double* first = point.PlusJacobian(arguments_[k].blocks[0]);
    for (size_t i = 0; i < slopes.size(); ++i) {
      const auto is_same = [&](int block) {
        return point.PlusJacobian(block)[i] == first[i];
      };
      const std::vector<int32_t>& blocks = arguments_[k].blocks;
      if ((first[i] != 0.0 && first[i] != 1.0) ||
          !std::all_of(blocks.begin(), blocks.end(), is_same)) {
        slopes[i] = Slope::kVaries;
      } else if (first[i] == 1.0) {
        slopes[i] = Slope::kOne;
      }
    }
  }
  return shapes;
}

void FamilyLanes::Begin(const TermPoint& point, int num_threads,
                        std::vector<Workspace>* workspaces) {
  width_ = point.differentiates ? family_.width : 0;
  for (std::atomic<bool>& is_taken : is_taken_) is_taken = false;
  num_left_ = 0;
  first_left_ = std::numeric_limits<int>::max();

  const std::vector<BlockShape> shapes = Shapes(point);
  TermEvaluator tracer(terms_, point);
  paths_.clear();
  for (const int witness : witnesses_.empty() ? first_witnesses_ : witnesses_) {
    std::optional<Trace> trace = tracer.TraceRow(witness);
    if (!trace || std::any_of(paths_.begin(), paths_.end(), [&](const Path& p) {
          return p.trace.graph == trace->graph &&
                 p.trace.constants == trace->constants;
        })) {
      continue;
    }
    auto program =
        CompileIndexed(trace->graph, family_.array->row_size(), shapes);
    paths_.push_back({witness, std::move(*trace), std::move(program)});
  }

  struct Task {
    int path;
    int argument;
    int begin;
    int end;
  };
  std::vector<Task> tasks;
  int64_t num_blocks = 0;
  for (int path = 0; path < static_cast<int>(paths_.size()); ++path) {
    for (int k = 0; k < static_cast<int>(arguments_.size()); ++k) {
      const auto count = static_cast<int>(arguments_[k].blocks.size());
      const size_t size = paths_[path].program->blocks[k].outputs.size();
      std::fill_n(
          arguments_[k].tables[path].Reserve(count * size) + count * size,
          kQuad, 0.0);
      num_blocks += count;
      for (int i = 0; size > 0 && i < count; i += kBlocksPerTask) {
        tasks.push_back({path, k, i, std::min(i + kBlocksPerTask, count)});
      }
    }
  }
  ParallelFor(num_blocks > kBlocksPerTask ? num_threads : 1,
              static_cast<int64_t>(tasks.size()), [&](int64_t t, int thread) {
                const auto [path, k, begin, end] = tasks[t];
                FillTable(point, path, k, shapes[k], begin, end,
                          (*workspaces)[thread].machines.data());
              });
}

void FamilyLanes::FillTable(const TermPoint& point, int path, int k,
                            const BlockShape& shape, int begin, int end,
                            Machine* machine) const {
  const IndexedProgram::Stage& stage = paths_[path].program->blocks[k];
  machine->Load(stage.program, paths_[path].trace, nullptr);
  Column* columns = machine->columns.data();
  const bool has_slopes = stage.program.row_size > shape.size;
  double* table = arguments_[k].tables[path].data() +
                  static_cast<int64_t>(begin * stage.outputs.size());
  for (int first = begin; first < end; first += kBatchRows) {
    for (int i = 0; i < kBatchRows; ++i) {
      const int block = arguments_[k].blocks[std::min(first + i, end - 1)];
      const double* values = terms_.ValuesOf(block, point.x);
      Column* column = columns;
      for (int j = 0; j < shape.size; ++j) (column++)->rows[i] = values[j];
      for (size_t j = 0; has_slopes && j < shape.slopes.size(); ++j) {
        if (shape.slopes[j] != BlockShape::Slope::kVaries) continue;
        (column++)->rows[i] = point.PlusJacobian(block)[j];
      }
    }
    RunProgram(kAllRows, machine);
    for (int i = 0; i < std::min(kBatchRows, end - first); ++i) {
      for (const int output : stage.outputs) *table++ = columns[output].rows[i];
    }
  }
}

void FamilyLanes::LoadInputs(const Tiles& batch, RowMask live, int path,
                             Machine* machine) const {
  // A row that is not live may not be read, so another stands in for it.
  std::array<int32_t, kBatchRows> rows;
  const int spare = LowestRow(live);
  for (int i = 0; i < kBatchRows; ++i) {
    rows[i] = batch.terms[(live >> i & 1) != 0 ? i : spare] - first_term_;
  }
  Column* columns = machine->columns.data();
  const Table& data = ArrayAccess::Data(*family_.array);
  const int row_size = family_.array->row_size();
  std::array<int64_t, kBatchRows> places;
  int done = 0;
  if (!data.holds_floats && data.columns == nullptr) {
    for (int i = 0; i < kBatchRows; ++i) places[i] = rows[i] * data.stride;
    done = row_size / kQuad * kQuad;
    const auto* values = static_cast<const double*>(data.data);
    GatherColumns(values, places.data(), done, columns);
    for (; done < row_size; ++done) {
      for (int i = 0; i < kBatchRows; ++i) {
        columns[done].rows[i] = values[places[i] + done];
      }
    }
  }
  for (; done < row_size; ++done) {
    for (int i = 0; i < kBatchRows; ++i) {
      columns[done].rows[i] = data.at(rows[i], done);
    }
  }
  columns += row_size;
  // An array's rows have their arguments one after the other.
  const int32_t* blocks = terms_.arguments[first_term_].begin();
  const auto count = static_cast<int64_t>(arguments_.size());
  for (int k = 0; k < count; ++k) {
    const auto size =
        static_cast<int64_t>(paths_[path].program->blocks[k].outputs.size());
    const int32_t* place_of =
        arguments_[k].places.data() + terms_.constants.size();
    for (int i = 0; i < kBatchRows; ++i) {
      places[i] = size * place_of[blocks[rows[i] * count + k]];
    }
    GatherColumns(arguments_[k].tables[path].data(), places.data(),
                  static_cast<int>(size), columns);
    columns += size;
  }
}

RowMask FamilyLanes::Evaluate(const Tiles& batch, RowMask live, double* r,
                              Workspace* workspace) {
  RowMask done = 0;
  for (int path = 0; path < static_cast<int>(paths_.size()); ++path) {
    if (live == 0) break;
    const IndexedProgram::Stage& stage = paths_[path].program->rows;
    Machine& machine = workspace->machines[path];
    if (!workspace->is_loaded[path]) {
      if (!machine.Load(stage.program, paths_[path].trace, nullptr)) continue;
      workspace->is_loaded[path] = true;
    }
    LoadInputs(batch, live, path, &machine);
    RowMask taken = RunProgram(live, &machine);
    if (taken == 0) continue;
    live &= ~taken;
    if (!is_taken_[path]) is_taken_[path] = true;
    if (done == 0) {
      done =
          taken & CopyColumns(machine, stage.outputs.data(), width_, batch, r);
      continue;
    }
    taken &= FiniteRows(machine);
    done |= taken;
    for (; taken != 0; taken &= taken - 1) {
      const int i = LowestRow(taken);
      double* to = r + ResidualPlace(family_, i);
      for (size_t k = 0; k < stage.outputs.size(); ++k, to += kTileTerms) {
        if (static_cast<int>(k) == family_.num_residuals) to = batch.entries(i);
        *to = machine.columns[stage.outputs[k]].rows[i];
      }
    }
  }
  if (live != 0) {
    num_left_ += static_cast<int>(hwy::PopCount(live));
    const int term = batch.terms[LowestRow(live)];
    int first = first_left_;
    while (term < first && !first_left_.compare_exchange_weak(first, term)) {
    }
  }
  return done;
}

void FamilyLanes::End() {
  ArrayAccess::NoteRun(*family_.array, family_.num_terms, num_left_);
  witnesses_.clear();
  for (size_t path = 0; path < paths_.size(); ++path) {
    if (is_taken_[path]) witnesses_.push_back(paths_[path].witness);
  }
  if (num_left_ >= (witnesses_.empty() ? 1 : kLeastRowsOfPath) &&
      witnesses_.size() < kMostPaths) {
    witnesses_.push_back(first_left_);
  }
}

}  // namespace ceres_ext::internal
