#ifndef CERES_EXT_INTERNAL_TERMS_BLOCK_SAMPLER_H_
#define CERES_EXT_INTERNAL_TERMS_BLOCK_SAMPLER_H_

#include <cstdint>
#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/problem_index.h"

namespace ceres_ext::internal {

// A stratum, resolved against a ParameterSpace.
struct BlockGroup {
  const Stratum* stratum = nullptr;
  ceres::ResidualBlockId* blocks = nullptr;
  // The number of variable parameters.
  int width = 0;
  // Its first blocks, which are in every sample.
  int num_pinned = 0;
  // Few rows on many parameters: J'J would take far more memory than J.
  bool is_wide = false;
};

// Weighted residual blocks, cut into units of work. The cuts do not depend on
// the number of threads.
struct BlockSample {
  struct Piece {
    int group;
    int size;
    const ceres::ResidualBlockId* blocks;
    double weight;
  };

  std::vector<Piece> pieces;
  int64_t size = 0;
  // Holds the blocks of those pieces that are not ranges of the index.
  std::vector<ceres::ResidualBlockId> storage;
};

// The fewest blocks of a group that a sample may hold.
int MinSampleSize(const BlockGroup& group);

// About `fraction` of each group, drawn as a RowSample.
BlockSample SampleBlocks(const std::vector<BlockGroup>& groups, double fraction,
                         uint64_t seed);

// Likewise of each group's part of `sample`. Groups that are kept whole stay
// whole.
BlockSample SubsampleBlocks(const std::vector<BlockGroup>& groups,
                            const BlockSample& sample, double fraction,
                            Random* random);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_BLOCK_SAMPLER_H_
