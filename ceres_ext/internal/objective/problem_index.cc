#include "ceres_ext/internal/objective/problem_index.h"

#include <algorithm>
#include <unordered_set>

#include "ceres/loss_function.h"
#include "ceres_ext/internal/base/address_index.h"
#include "ceres_ext/internal/base/compiler.h"
#include "ceres_ext/internal/base/huge_pages.h"
#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/base/random.h"

namespace ceres_ext::internal {
namespace {

using BlockSet = std::unordered_set<ceres::ResidualBlockId>;

constexpr double kIndexCyclesPerBlock = 60;
// Blocks and cost functions lie all over the heap, so each is fetched this many
// blocks before it is needed.
constexpr int kScanLead = 12;

// What the blocks of a stratum have in common, apart from their parameters.
struct Signature {
  const ceres::CostFunction* example;
  uintptr_t type;
  int num_residuals;
  bool has_loss;
  bool pinned;
};

// Numbers the distinct pairs of signature and parameters as they come.
class StratumTable {
 public:
  int Intern(const Signature& signature, double* const* parameters,
             int num_parameters) {
    // Blocks mostly come in runs, or in a cycle.
    if (last_ < size() &&
        Matches(last_, signature, parameters, num_parameters)) {
      return last_;
    }
    return FindOrAdd(signature, parameters, num_parameters);
  }

  int FindOrAdd(const Signature& signature, double* const* parameters,
                int num_parameters) {
    if (last_ + 1 < size() &&
        Matches(last_ + 1, signature, parameters, num_parameters)) {
      return ++last_;
    }
    if (2 * strata_.size() >= slots_.size()) Grow();
    size_t slot = Hash(signature, parameters, num_parameters);
    for (;; ++slot) {
      slot &= slots_.size() - 1;
      if (slots_[slot] < 0) break;
      if (Matches(slots_[slot], signature, parameters, num_parameters)) {
        return last_ = slots_[slot];
      }
    }
    Stratum stratum;
    stratum.first_parameter = static_cast<int>(parameters_.size());
    stratum.num_parameters = num_parameters;
    parameters_.insert(parameters_.end(), parameters,
                       parameters + num_parameters);
    last_ = slots_[slot] = size();
    strata_.push_back(stratum);
    signatures_.push_back(signature);
    return last_;
  }

  // Interns the other table's strata, and returns their numbers here.
  std::vector<int> Merge(const StratumTable& other) {
    std::vector<int> numbers(other.size());
    for (int i = 0; i < other.size(); ++i) {
      numbers[i] = Intern(other.signatures_[i], other.parameters_of(i),
                          other.strata_[i].num_parameters);
    }
    return numbers;
  }

  void MoveTo(ProblemIndex* index) {
    TermKind kind = TermKind::kResidual;
    for (int i = 0; i < size(); ++i) {
      const Signature& signature = signatures_[i];
      if (i == 0 || signature.type != signatures_[i - 1].type) {
        kind = KindOf(signature.example);
      }
      strata_[i].num_residuals = signature.num_residuals;
      strata_[i].kind = signature.has_loss ? KindUnderLoss(kind) : kind;
      strata_[i].is_extension = kind != TermKind::kResidual;
      strata_[i].has_loss = signature.has_loss;
      strata_[i].pinned = signature.pinned;
    }
    index->strata = std::move(strata_);
    index->parameters = std::move(parameters_);
  }

 private:
  static TermKind KindUnderLoss(TermKind kind) {
    // A loss on the block of an array applies to all its rows together.
    if (kind == TermKind::kArray || kind == TermKind::kIndexed)
      return TermKind::kResidual;
    return kind == TermKind::kBatched ? TermKind::kWholeSum : kind;
  }

  static size_t Hash(const Signature& signature, double* const* parameters,
                     int num_parameters) {
    uint64_t hash = signature.type + signature.num_residuals;
    for (int i = 0; i < num_parameters; ++i) {
      hash = Random::Mix(hash + reinterpret_cast<uintptr_t>(parameters[i]));
    }
    return hash;
  }

  int size() const { return static_cast<int>(strata_.size()); }
  double* const* parameters_of(int i) const {
    return parameters_.data() + strata_[i].first_parameter;
  }

  bool Matches(int i, const Signature& signature, double* const* parameters,
               int num_parameters) const {
    const Signature& known = signatures_[i];
    if (known.type != signature.type ||
        known.num_residuals != signature.num_residuals ||
        known.has_loss != signature.has_loss ||
        known.pinned != signature.pinned ||
        strata_[i].num_parameters != num_parameters) {
      return false;
    }
    for (int k = 0; k < num_parameters; ++k) {
      if (parameters_of(i)[k] != parameters[k]) return false;
    }
    return true;
  }

  void Grow() {
    slots_.assign(std::max<size_t>(16, 4 * slots_.size()), -1);
    const size_t mask = slots_.size() - 1;
    for (int i = 0; i < size(); ++i) {
      size_t slot =
          Hash(signatures_[i], parameters_of(i), strata_[i].num_parameters);
      while (slots_[slot & mask] >= 0) ++slot;
      slots_[slot & mask] = i;
    }
  }

  std::vector<Stratum> strata_;
  std::vector<Signature> signatures_;
  std::vector<double*> parameters_;
  // Open addressing, since std::unordered_map would allocate for each stratum
  // and bundle adjustment has one per block.
  std::vector<int> slots_;
  int last_ = 0;
};

// Consecutive blocks of one stratum.
struct Run {
  int stratum;
  int size;
};

struct ScannedChunk {
  StratumTable table;
  std::vector<Run> runs;
};

ScannedChunk Scan(const ceres::Problem& problem,
                  const std::vector<ceres::ResidualBlockId>& blocks,
                  const Chunk& chunk, const BlockSet& pinned) {
  ScannedChunk result;
  std::vector<double*> parameters;
  for (int64_t i = chunk.begin; i < chunk.end; ++i) {
    if (i + 2 * kScanLead < chunk.end) {
      Prefetch(blocks[i + 2 * kScanLead]);
      Prefetch(problem.GetCostFunctionForResidualBlock(blocks[i + kScanLead]));
    }
    const ceres::CostFunction* cost =
        problem.GetCostFunctionForResidualBlock(blocks[i]);
    problem.GetParameterBlocksForResidualBlock(blocks[i], &parameters);
    const Signature signature = {
        cost, ClassOf(cost), cost->num_residuals(),
        problem.GetLossFunctionForResidualBlock(blocks[i]) != nullptr,
        !pinned.empty() && pinned.count(blocks[i]) > 0};
    const int stratum = result.table.Intern(
        signature, parameters.data(), static_cast<int>(parameters.size()));
    if (result.runs.empty() || result.runs.back().stratum != stratum) {
      result.runs.push_back({stratum, 0});
    }
    ++result.runs.back().size;
  }
  return result;
}

// Sizes the strata, and sorts the blocks by stratum unless they already are.
void Group(const std::vector<ScannedChunk>& chunks, ProblemIndex* index) {
  bool sorted = true;
  int previous = 0;
  for (const ScannedChunk& chunk : chunks) {
    for (const Run& run : chunk.runs) {
      index->strata[run.stratum].size += run.size;
      sorted &= run.stratum >= previous;
      previous = run.stratum;
    }
  }
  std::vector<int> next;
  int begin = 0;
  for (Stratum& stratum : index->strata) {
    stratum.begin = begin;
    next.push_back(begin);
    begin += stratum.size;
  }
  if (sorted) return;

  std::vector<ceres::ResidualBlockId> grouped(index->blocks.size());
  auto source = index->blocks.begin();
  for (const ScannedChunk& chunk : chunks) {
    for (const Run& run : chunk.runs) {
      for (int i = 0; i < run.size; ++i) {
        grouped[next[run.stratum]++] = *source++;
      }
    }
  }
  index->blocks = std::move(grouped);
}

bool ContainsAll(const std::vector<ceres::ResidualBlockId>& blocks,
                 const BlockSet& wanted) {
  return wanted.empty() ||
         std::count_if(blocks.begin(), blocks.end(), [&](auto block) {
           return wanted.count(block) > 0;
         }) == static_cast<int64_t>(wanted.size());
}

}  // namespace

bool ProblemIndex::Init(const ceres::Problem& problem,
                        const std::vector<ceres::ResidualBlockId>& pinned,
                        const std::vector<ceres::ResidualBlockId>& excluded,
                        int num_threads) {
  blocks.reserve(problem.NumResidualBlocks());
  AdviseHugePages(blocks.data(), blocks.capacity() * sizeof(void*));
  problem.GetResidualBlocks(&blocks);
  const BlockSet pinned_set(pinned.begin(), pinned.end());
  const BlockSet excluded_set(excluded.begin(), excluded.end());
  if (!ContainsAll(blocks, pinned_set) || !ContainsAll(blocks, excluded_set)) {
    return false;
  }
  if (!excluded.empty()) {
    blocks.erase(
        std::remove_if(blocks.begin(), blocks.end(),
                       [&](auto block) {
                         // Every rank has its penalties, which count once
                         // anyway.
                         return excluded_set.count(block) > 0 &&
                                KindOf(problem.GetCostFunctionForResidualBlock(
                                    block)) != TermKind::kL1;
                       }),
        blocks.end());
  }

  // Merging in order gives the same numbering however the blocks are split.
  const auto size = static_cast<int64_t>(blocks.size());
  const int num_chunks = std::min(
      num_threads, NumChunks(kIndexCyclesPerBlock * static_cast<double>(size)));
  std::vector<ScannedChunk> chunks(num_chunks);
  ForEachChunk(num_threads, size, num_chunks, [&](const Chunk& chunk) {
    chunks[chunk.index] = Scan(problem, blocks, chunk, pinned_set);
  });
  for (int i = 1; i < num_chunks; ++i) {
    const std::vector<int> numbers = chunks[0].table.Merge(chunks[i].table);
    for (Run& run : chunks[i].runs) run.stratum = numbers[run.stratum];
  }
  chunks[0].table.MoveTo(this);
  Group(chunks, this);
  return true;
}

std::vector<double*> ProblemIndex::DistinctParameters() const {
  AddressIndex distinct;
  for (double* block : parameters) distinct.Add(block);
  return distinct.addresses();
}

std::string DescribeBlock(const ceres::Problem& problem,
                          ceres::ResidualBlockId block) {
  std::vector<ceres::ResidualBlockId> blocks;
  problem.GetResidualBlocks(&blocks);
  return "residual block " +
         std::to_string(std::find(blocks.begin(), blocks.end(), block) -
                        blocks.begin());
}

std::string DescribeFailure(const ceres::Problem& problem,
                            ceres::ResidualBlockId block) {
  return "The cost function of " + DescribeBlock(problem, block) +
         " returned false, left an output unwritten, or gave a value that is "
         "not finite or is below its lower bound.";
}

}  // namespace ceres_ext::internal
