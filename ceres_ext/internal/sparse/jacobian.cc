#include "ceres_ext/internal/sparse/jacobian.h"

#include <map>
#include <utility>

#include "ceres_ext/internal/sparse/array_access.h"

namespace ceres_ext::internal {
namespace {

// The numbers in a segment. The most fits a second-level cache with room to
// spare, and the least is about what makes a thread worth waking.
constexpr int64_t kLeastSegmentValues = 3000;
constexpr int64_t kMostSegmentValues = 24000;
// A larger problem gets more chunks, up to the second number.
constexpr int kUsualChunks = 16;
constexpr int kMostChunks = 64;
// With fewer rows, Jets are done before a functor has been traced.
constexpr int kLeastTracedRows = 64;
// Each traced array has runs of its own in each segment, so with more arrays
// than this most lanes would be empty.
constexpr int kMostTracedArrays = 32;

void AssignColumns(Family* family) {
  int offset = 0;
  for (const bool eliminated : {true, false}) {
    for (Family::Argument& argument : family->arguments) {
      const int size = argument.tangent_size;
      if (size == 0 || argument.is_eliminated != eliminated) continue;
      argument.column = family->width;
      if (!argument.is_joined) {
        ++family->num_slots;
        offset = 0;
      }
      argument.slot = family->num_slots - 1;
      auto& side = eliminated ? family->eliminated : family->kept;
      for (int j = 0; j < size; ++j, ++offset, ++family->width) {
        if (offset % kQuad == 0) {
          side.push_back({family->width, 0, argument.slot, offset});
        }
        ++side.back().count;
      }
      if (eliminated) family->eliminated_size = size;
    }
  }
}

// For each kept block: the one that follows it in all the terms of either, or a
// negative number. Eliminated blocks have negative `numbers`.
std::vector<int32_t> FindFollowers(const TermList& terms,
                                   const std::vector<int32_t>& numbers) {
  constexpr int kUnknown = -2;
  std::vector<int32_t> followers(numbers.size(), kUnknown);
  std::vector<int32_t> leaders = followers;
  const auto note = [](int32_t* known, int block) {
    *known = *known == kUnknown || *known == block ? block : -1;
  };
  for (int term = 0; term < terms.size(); ++term) {
    int last = -1;
    for (const int block : terms.arguments[term]) {
      if (block < 0 || numbers[block] < 0) continue;
      note(&leaders[block], last);
      if (last >= 0) note(&followers[last], block);
      last = block;
    }
    if (last >= 0) note(&followers[last], -1);
  }
  for (int i = 0; i < static_cast<int>(followers.size()); ++i) {
    if (followers[i] >= 0 && leaders[followers[i]] != i) followers[i] = -1;
  }
  return followers;
}

}  // namespace

class Jacobian::Builder {
 public:
  Builder(const TermList& terms, Jacobian* jacobian)
      : terms_(terms), blocks_(terms.space.blocks()), j_(*jacobian) {}

  void NumberBlocks(const std::vector<int32_t>& eliminated) {
    numbers_.assign(blocks_.size(), 0);
    int largest = 1;
    for (const int block : eliminated) {
      numbers_[block] = ~j_.num_eliminated();
      j_.eliminated.push_back(
          {blocks_[block].tangent_offset, blocks_[block].tangent_size});
      largest = std::max(largest, blocks_[block].tangent_size);
    }
    const int stride = j_.eliminated_stride = PadToQuad(largest);
    j_.triangle_stride = (TriangleSize(largest) + stride - 1) / stride * stride;
    for (size_t i = 0; i < blocks_.size(); ++i) {
      shapes_.push_back(int64_t{blocks_[i].tangent_size} * kShapeUnit +
                        (blocks_[i].manifold != nullptr ? kHasManifold : 0) +
                        (numbers_[i] < 0 ? kIsEliminated : 0));
    }
    const std::vector<int32_t> followers = FindFollowers(terms_, numbers_);
    for (const int follower : followers) {
      if (follower >= 0) shapes_[follower] += kIsJoined;
    }
    for (int first = 0; first < static_cast<int>(blocks_.size()); ++first) {
      if ((shapes_[first] & (kIsEliminated | kIsJoined)) != 0) continue;
      for (int i = first; i >= 0; i = followers[i]) {
        numbers_[i] = j_.num_kept();
        for (int k = 0; k < blocks_[i].tangent_size; ++k) {
          j_.kept_entries.push_back(blocks_[i].tangent_offset + k);
        }
      }
      j_.kept_starts.push_back(static_cast<int>(j_.kept_entries.size()));
    }
  }

  // The terms go into a list for each eliminated block, one for the terms that
  // have none, and one for the fixed terms.
  void SortTerms() {
    const int count = j_.num_eliminated();
    std::vector<int32_t> lists(terms_.size());
    family_of_.resize(terms_.size());
    for (int term = 0; term < terms_.size(); ++term) {
      family_of_[term] = term > 0 && HaveOneShape(term, term - 1)
                             ? family_of_[term - 1]
                             : FindFamily(term);
      Family& family = j_.families[family_of_[term]];
      ++family.num_terms;
      j_.num_values += int64_t{family.num_residuals} * family.width;
      lists[term] = family.width > 0 ? count : count + 1;
      for (const int block : terms_.arguments[term]) {
        if (block >= 0 && numbers_[block] < 0) lists[term] = ~numbers_[block];
      }
    }
    sorted_ = Lists::Collect(count + 2, [&](const auto& add) {
      for (int term = 0; term < terms_.size(); ++term) add(lists[term], term);
    });
    for (Family& family : j_.families) {
      if (family.num_terms < kLeastTracedRows) family.array = nullptr;
    }
  }

  void MakeChunks() {
    const int64_t target = std::clamp(j_.num_values / kUsualChunks,
                                      kLeastSegmentValues, kMostSegmentValues);
    const int count = j_.num_eliminated();
    std::vector<Segment> segments;
    int64_t size = 0;
    int64_t first = 0;
    int begin = 0;
    for (int list = 0; list <= count; ++list) {
      const int64_t end = sorted_.starts[list + 1];
      for (int64_t i = sorted_.starts[list]; i < end; ++i) {
        const Family& family = j_.families[family_of_[sorted_.items[i]]];
        size += int64_t{family.num_residuals} * family.width;
        if (i + 1 < sorted_.starts[count + 1] &&
            (size < target || (list < count && i + 1 < end))) {
          continue;
        }
        Segment& segment = segments.emplace_back(MakeSegment(first, i + 1));
        segment.begin = begin;
        begin = segment.end = std::min(list + 1, count);
        first = i + 1;
        size = 0;
      }
    }
    // Only empty arrays can leave blocks in no term.
    if (begin < count) {
      segments.push_back({{}, begin, count, 0});
    }
    j_.num_terms = static_cast<int>(first);
    j_.fixed = MakeSegment(first, terms_.size());
    const auto total = static_cast<int>(segments.size());
    const int num_chunks = std::min(
        total, std::clamp(total / kUsualChunks, kUsualChunks, kMostChunks));
    j_.chunks.resize(num_chunks);
    for (int s = 0; s < total; ++s) {
      j_.chunks[int64_t{s} * num_chunks / total].segments.push_back(
          std::move(segments[s]));
    }
  }

  void FillTiles() {
    j_.places_.resize(num_places_);
    double* values = j_.values_.Reserve(num_padded_values_);
    const int32_t* terms = j_.terms_.data();
    int32_t* places = j_.places_.data();
    std::vector<int32_t> place_of(j_.num_kept(), -1);
    const auto fill = [&](Segment* segment, Chunk* chunk) {
      for (Tiles& run : segment->runs) {
        run = {run.family, run.num_terms, terms, places, values};
        for (int i = 0; i < run.num_terms; ++i) {
          FillPlaces(run, i, segment->begin, &place_of, chunk);
        }
        terms += run.num_terms;
        places += int64_t{kTileTerms} * run.num_tiles() * run.family->num_slots;
        values += int64_t{run.num_tiles()} * run.family->tile_size();
      }
    };
    for (Chunk& chunk : j_.chunks) {
      for (Segment& segment : chunk.segments) fill(&segment, &chunk);
      for (const int block : chunk.block_of_quad) place_of[block] = -1;
    }
    fill(&j_.fixed, nullptr);
  }

 private:
  // A block's shape is its tangent size in units, plus these flags.
  enum { kHasManifold = 1, kIsEliminated = 2, kIsJoined = 4, kShapeUnit = 8 };

  int64_t ShapeOf(int block) const { return block < 0 ? 0 : shapes_[block]; }

  // A quick test that says no where it cannot tell.
  bool HaveOneShape(int a, int b) const {
    if (terms_.source[a] != terms_.source[b]) {
      const TermList::Source& x = terms_.source_of(a);
      const TermList::Source& y = terms_.source_of(b);
      if (x.is_array || y.is_array ||
          x.function->num_residuals() != y.function->num_residuals() ||
          x.function->parameter_block_sizes() !=
              y.function->parameter_block_sizes()) {
        return false;
      }
    }
    const Lists::Range first = terms_.arguments[a];
    return std::equal(first.begin(), first.end(), terms_.arguments[b].begin(),
                      [&](int i, int k) { return ShapeOf(i) == ShapeOf(k); });
  }

  int FindFamily(int term) {
    const TermList::Source& source = terms_.source_of(term);
    const std::vector<int32_t>& sizes =
        source.function->parameter_block_sizes();
    const bool is_traced =
        source.is_array &&
        source.array().num_rows() >=
            std::max(kLeastTracedRows, terms_.size() / kMostTracedArrays) &&
        ArrayAccess::CanBeTraced(source.array());
    const int num_residuals = source.is_array
                                  ? source.array().residuals_per_row()
                                  : source.function->num_residuals();
    key_ = {is_traced ? terms_.source[term] : -1, num_residuals};
    for (size_t k = 0; k < sizes.size(); ++k) {
      key_.insert(key_.end(), {sizes[k], ShapeOf(terms_.arguments[term][k])});
    }
    const auto [found, is_new] = known_.try_emplace(key_, known_.size());
    if (!is_new) return found->second;
    Family& family = j_.families.emplace_back();
    if (is_traced) family.array = &source.array();
    family.num_residuals = num_residuals;
    for (size_t k = 0; k < sizes.size(); ++k) {
      const int64_t shape = ShapeOf(terms_.arguments[term][k]);
      family.arguments.push_back(
          {sizes[k], static_cast<int>(shape / kShapeUnit),
           (shape & kHasManifold) != 0, (shape & kIsEliminated) != 0,
           (shape & kIsJoined) != 0});
    }
    AssignColumns(&family);
    return found->second;
  }

  // Appends a range of the sorted terms to those of the Jacobian, by family.
  Segment MakeSegment(int64_t begin, int64_t end) {
    const auto by_family = [&](int a, int b) {
      return family_of_[a] < family_of_[b];
    };
    auto first = sorted_.items.begin() + begin;
    const auto last = sorted_.items.begin() + end;
    if (!std::is_sorted(first, last, by_family)) {
      std::stable_sort(first, last, by_family);
    }
    j_.terms_.insert(j_.terms_.end(), first, last);
    Segment segment;
    while (first != last) {
      const Family& family = j_.families[family_of_[*first]];
      const auto next = std::upper_bound(first, last, *first, by_family);
      const auto count = static_cast<int>(next - first);
      segment.runs.push_back({&family, count, nullptr, nullptr, nullptr});
      const int64_t padded = int64_t{kTileTerms} * NumTiles(count);
      segment.num_residuals += padded * family.num_residuals;
      num_places_ += padded * family.num_slots;
      num_padded_values_ += padded * family.num_residuals * family.width;
      first = next;
    }
    return segment;
  }

  void FillPlaces(const Tiles& run, int i, int first_eliminated,
                  std::vector<int32_t>* place_of, Chunk* chunk) {
    const Family& family = *run.family;
    int32_t* places = j_.places_.data() + (run.places - j_.places_.data()) +
                      int64_t{i / kTileTerms} * kTileTerms * family.num_slots;
    const int lane = i % kTileTerms;
    const int32_t* block = terms_.arguments[run.terms[i]].begin();
    for (const Family::Argument& argument : family.arguments) {
      const int number = argument.tangent_size > 0 ? numbers_[*block] : 0;
      ++block;
      if (argument.tangent_size == 0 || argument.is_joined) continue;
      if (number >= 0 && (*place_of)[number] < 0) {
        (*place_of)[number] = static_cast<int32_t>(chunk->entries.size());
        const int size = j_.kept_starts[number + 1] - j_.kept_starts[number];
        for (int k = 0; k < PadToQuad(size); ++k) {
          if (k % kQuad == 0) chunk->block_of_quad.push_back(number);
          chunk->entries.push_back(k < size ? j_.kept_starts[number] + k : -1);
        }
      }
      int32_t* to = places + argument.slot * kTileTerms;
      to[lane] = number >= 0
                     ? (*place_of)[number]
                     : (~number - first_eliminated) * j_.eliminated_stride;
      if (i + 1 == run.num_terms) {
        std::fill(to + lane, to + kTileTerms, int32_t{to[lane]});
      }
    }
  }

  const TermList& terms_;
  const std::vector<ParameterSpace::Block>& blocks_;
  Jacobian& j_;
  // For each block: its number among the kept blocks, or ~ that among the
  // eliminated ones; and its shape.
  std::vector<int32_t> numbers_;
  std::vector<int64_t> shapes_;
  std::map<std::vector<int64_t>, int> known_;
  std::vector<int64_t> key_;
  std::vector<int32_t> family_of_;
  Lists sorted_;
  int64_t num_places_ = 0;
  int64_t num_padded_values_ = 0;
};

Jacobian::Jacobian(const TermList& terms,
                   const std::vector<int32_t>& eliminated) {
  Builder builder(terms, this);
  terms_.reserve(terms.size());
  builder.NumberBlocks(eliminated);
  builder.SortTerms();
  builder.MakeChunks();
  builder.FillTiles();
  diagonal.setZero(terms.space.tangent_size());
  triangles.Reserve(eliminated.size() * triangle_stride);
}

Lists Jacobian::Cliques() const {
  const auto for_each = [&](const auto& add) {
    int lone = num_eliminated();
    for (const Chunk& chunk : chunks) {
      for (const Segment& segment : chunk.segments) {
        for (const Tiles& run : segment.runs) {
          const int first = run.family->eliminated_size > 0 ? 1 : 0;
          for (int i = 0; i < run.num_terms; ++i) {
            const int clique =
                first == 0
                    ? lone++
                    : segment.begin + run.place(i, 0) / eliminated_stride;
            for (int slot = first; slot < run.family->num_slots; ++slot) {
              add(clique, chunk.block_of_quad[run.place(i, slot) / kQuad]);
            }
          }
        }
      }
    }
  };
  int count = num_eliminated();
  for (const Family& family : families) {
    if (family.eliminated_size == 0) count += family.num_terms;
  }
  const Lists repeated = Lists::Collect(count, for_each);
  Lists cliques;
  cliques.items.reserve(repeated.items.size());
  std::vector<int> seen_in(num_kept(), -1);
  for (int clique = 0; clique < count; ++clique) {
    for (const int block : repeated[clique]) {
      if (std::exchange(seen_in[block], clique) == clique) continue;
      cliques.items.push_back(block);
    }
    cliques.Close();
  }
  return cliques;
}

void ToChunk(const Jacobian::Chunk& chunk, const double* reduced,
             double* padded) {
  for (const int entry : chunk.entries) {
    *padded++ = entry < 0 ? 0.0 : reduced[entry];
  }
}

void AddFromChunk(const Jacobian::Chunk& chunk, const double* padded,
                  double* reduced) {
  for (const int entry : chunk.entries) {
    if (entry >= 0) reduced[entry] += *padded;
    ++padded;
  }
}

void ToSegment(const Jacobian& jacobian, const Jacobian::Segment& segment,
               const double* tangent, double* padded) {
  for (int e = segment.begin; e < segment.end; ++e) {
    const auto [offset, size] = jacobian.eliminated[e];
    for (int k = 0; k < jacobian.eliminated_stride; ++k) {
      *padded++ = k < size ? tangent[offset + k] : 0.0;
    }
  }
}

void FromSegment(const Jacobian& jacobian, const Jacobian::Segment& segment,
                 const double* padded, double* tangent) {
  for (int e = segment.begin; e < segment.end; ++e) {
    const auto [offset, size] = jacobian.eliminated[e];
    for (int k = 0; k < jacobian.eliminated_stride; ++k, ++padded) {
      if (k < size) tangent[offset + k] = *padded;
    }
  }
}

}  // namespace ceres_ext::internal
