#include "ceres_ext/internal/terms/block_sampler.h"

#include <algorithm>

#include "ceres_ext/internal/arrays/row_sample.h"
#include "ceres_ext/internal/objective/objective.h"

namespace ceres_ext::internal {
namespace {

// A group of at most this many blocks is never sampled.
constexpr int kSmallGroup = 32;
// Pieces are long enough to repay their set-up, yet numerous enough to share
// among threads.
constexpr int64_t kWantedPieces = 32;
constexpr int64_t kMinPieceSize = 8;
constexpr int64_t kMaxPieceSize = 1024;

bool IsKeptWhole(const BlockGroup& group) {
  return group.stratum->pinned || group.is_wide ||
         group.stratum->size <= std::max(kSmallGroup, group.width);
}

// Takes ranges of any length, and cuts them into pieces.
void CutIntoPieces(const std::vector<BlockGroup>& groups, BlockSample* sample) {
  for (const BlockSample::Piece& range : sample->pieces) {
    sample->size += range.size;
  }
  const auto limit = static_cast<int>(
      std::clamp(sample->size / kWantedPieces, kMinPieceSize, kMaxPieceSize));
  std::vector<BlockSample::Piece> pieces;
  for (const BlockSample::Piece& range : sample->pieces) {
    const int step = groups[range.group].is_wide ? range.size : limit;
    for (int done = 0; done < range.size; done += step) {
      pieces.push_back({range.group, std::min(step, range.size - done),
                        range.blocks + done, range.weight});
    }
  }
  sample->pieces = std::move(pieces);
}

// How many of the group's unpinned blocks to draw.
int DrawSize(const BlockGroup& group, double fraction) {
  const int size = group.stratum->size - group.num_pinned;
  const auto share = static_cast<int>(ShareOf(fraction, size));
  return std::min(size, std::max(share, MinSampleSize(group)));
}

// Draws `count` of the range's blocks. The sample's storage must have room.
void AddDraw(const BlockSample::Piece& range, int count, Random* random,
             BlockSample* sample) {
  sample->pieces.push_back({range.group, count,
                            sample->storage.data() + sample->storage.size(),
                            range.weight * range.size / count});
  std::vector<int32_t> places(count);
  RowSample(range.size)
      .Draw(count, random->Next())
      .List(0, count, places.data());
  for (const int32_t i : places) sample->storage.push_back(range.blocks[i]);
}

}  // namespace

int MinSampleSize(const BlockGroup& group) {
  return IsKeptWhole(group) ? group.stratum->size
                            : std::max(kSmallGroup / 2, group.width);
}

BlockSample SampleBlocks(const std::vector<BlockGroup>& groups, double fraction,
                         uint64_t seed) {
  BlockSample sample;
  size_t num_drawn = 0;
  for (const BlockGroup& group : groups) {
    const int count = DrawSize(group, fraction);
    if (count + group.num_pinned < group.stratum->size) num_drawn += count;
  }
  sample.storage.reserve(num_drawn);

  Random random(seed);
  for (int g = 0; g < static_cast<int>(groups.size()); ++g) {
    const BlockGroup& group = groups[g];
    const int size = group.stratum->size - group.num_pinned;
    const int count = DrawSize(group, fraction);
    if (count == size) {
      sample.pieces.push_back({g, group.stratum->size, group.blocks, 1.0});
      continue;
    }
    sample.pieces.push_back({g, group.num_pinned, group.blocks, 1.0});
    AddDraw({g, size, group.blocks + group.num_pinned, 1.0}, count, &random,
            &sample);
  }
  CutIntoPieces(groups, &sample);
  return sample;
}

BlockSample SubsampleBlocks(const std::vector<BlockGroup>& groups,
                            const BlockSample& sample, double fraction,
                            Random* random) {
  BlockSample result;
  result.storage.reserve(sample.size);
  for (auto piece = sample.pieces.begin(); piece != sample.pieces.end();) {
    // The range that was cut into this piece and the next ones.
    BlockSample::Piece range = *piece;
    for (++piece; piece != sample.pieces.end() && piece->group == range.group &&
                  piece->blocks == range.blocks + range.size;
         ++piece) {
      range.size += piece->size;
    }
    const BlockGroup& group = groups[range.group];
    const int num_kept = IsKeptWhole(group)             ? range.size
                         : range.blocks == group.blocks ? group.num_pinned
                                                        : 0;
    result.pieces.push_back(
        {range.group, num_kept, range.blocks, range.weight});
    const int size = range.size - num_kept;
    if (size == 0) continue;

    AddDraw({range.group, size, range.blocks + num_kept, range.weight},
            static_cast<int>(ShareOf(fraction, size)), random, &result);
  }
  CutIntoPieces(groups, &result);
  return result;
}

}  // namespace ceres_ext::internal
