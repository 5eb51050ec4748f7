// Forms the Schur complement from the stored Jacobian, block by block.

#if defined(CERES_EXT_INTERNAL_SPARSE_SCHUR_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef CERES_EXT_INTERNAL_SPARSE_SCHUR_INL_H_
#undef CERES_EXT_INTERNAL_SPARSE_SCHUR_INL_H_
#else
#define CERES_EXT_INTERNAL_SPARSE_SCHUR_INL_H_
#endif

#include <algorithm>
#include <vector>

#include "ceres_ext/internal/sparse/quad-inl.h"
#include "ceres_ext/internal/sparse/tile_kernels.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

// For one kept block: a few padded vectors, `stride` apart.
struct BlockVectors {
  int block;
  int size;
  double* values;
  int stride;
};

// Adds sum_k left_k right_k', or subtracts it, for kRank vectors from k on and
// for kQuads quads of rows from i on.
template <bool kSubtracts, int kQuads, int kRank>
HWY_INLINE void AddOuterTile(const BlockVectors& left,
                             const BlockVectors& right, int i, int k,
                             double* sum) {
  Quad a[kRank][kQuads];
  const double* b[kRank];
  for (int r = 0; r < kRank; ++r) {
    b[r] = right.values + (k + r) * right.stride;
    for (int q = 0; q < kQuads; ++q) {
      a[r][q] = Quad::Load(left.values + (k + r) * left.stride + i + q * kQuad);
    }
  }
  const int stride = PadToQuad(left.size);
  const int columns = right.size;
  sum += i;
  for (int c = 0; c < columns; ++c, sum += stride) {
    Quad column[kQuads];
    for (int q = 0; q < kQuads; ++q) column[q] = Quad::Load(sum + q * kQuad);
    for (int r = 0; r < kRank; ++r) {
      const Quad factor = Quad::All(b[r][c]);
      for (int q = 0; q < kQuads; ++q) {
        kSubtracts ? column[q].SubtractProduct(a[r][q], factor)
                   : column[q].AddProduct(a[r][q], factor);
      }
    }
    for (int q = 0; q < kQuads; ++q) column[q].Store(sum + q * kQuad);
  }
}

template <bool kSubtracts>
struct OuterProducts {
  template <int kQuads>
  static HWY_INLINE void AddRows(const BlockVectors& left,
                                 const BlockVectors& right, int i, int rank,
                                 double* sum) {
    int k = 0;
    for (; k + 3 <= rank; k += 3) {
      AddOuterTile<kSubtracts, kQuads, 3>(left, right, i, k, sum);
    }
    if (k + 2 == rank) {
      AddOuterTile<kSubtracts, kQuads, 2>(left, right, i, k, sum);
    } else if (k < rank) {
      AddOuterTile<kSubtracts, kQuads, 1>(left, right, i, k, sum);
    }
  }

  // For all pairs of the parts, which ascend by block and repeat none.
  static HWY_NOINLINE void Add(const BlockVectors* parts, int count, int rank,
                               const SchurJob& job) {
    const BlockMatrix& matrix = *job.matrix;
    const bool is_diagonal = matrix.is_diagonal();
    for (int j = 0; j < count; ++j) {
      const BlockVectors right = parts[j];
      if (job.num_parts > 1 && right.block % job.num_parts != job.part)
        continue;
      for (int l = j; l < (is_diagonal ? j + 1 : count); ++l) {
        const BlockVectors left = parts[l];
        double* sum = job.values + matrix.offset(left.block, right.block);
        for (int i = 0; i < left.size; i += 3 * kQuad) {
          CERES_EXT_CALL_UP_TO_3(PadToQuad(left.size - i) / kQuad, AddRows,
                                 left, right, i, rank, sum);
        }
      }
    }
  }
};

// Puts a part in its place among `count` ascending ones, or adds its vectors to
// those of the same block. Returns the new count.
HWY_INLINE int Merge(const BlockVectors& part, int rank, BlockVectors* parts,
                     int count) {
  int i = count;
  while (i > 0 && parts[i - 1].block > part.block) --i;
  if (i > 0 && parts[i - 1].block == part.block) {
    const BlockVectors& same = parts[i - 1];
    for (int k = 0; k < rank; ++k) {
      for (int j = 0; j < part.size; j += kQuad) {
        Quad::Load(part.values + k * part.stride + j)
            .AddTo(same.values + k * same.stride + j);
      }
    }
    return count;
  }
  for (int j = count; j > i; --j) parts[j] = parts[j - 1];
  parts[i] = part;
  return count + 1;
}

// A few terms of a run, no longer interleaved. With V = L L', each has the rows
// of its J, and then those of inv(L) E'J. Each block of a row is padded.
class TermWindow {
 public:
  void Start(const Tiles& run) {
    run_ = run;
    stride_ = kQuad * static_cast<int>(run.family->kept.size());
    term_size_ =
        stride_ * (run.family->num_residuals + run.family->eliminated_size);
    begin_ = end_ = next = 0;
  }

  // Makes the window hold the terms from `next` to `end`. `roots` has inv(L) at
  // the places of the eliminated blocks, times `spread`.
  HWY_INLINE void Cover(int end, const double* roots, int spread) {
    constexpr int kLeastTerms = 32;
    if (end <= end_) return;
    begin_ = next / kQuad * kQuad;
    end_ =
        PadToQuad(std::min(std::max(end, next + kLeastTerms), run_.num_terms));
    values_.Reserve(int64_t{end_ - begin_} * term_size_);
    for (int i = begin_; i < end_; i += kQuad) Fill(i, roots, spread);
  }

  const Tiles& run() const { return run_; }
  int stride() const { return stride_; }
  double* term(int i) const {
    return values_.data() + int64_t{i - begin_} * term_size_;
  }

  // The first term that has not been added.
  int next = 0;

 private:
  HWY_INLINE void Store(Quad* q, double* to) const {
    Transpose(q);
    for (int r = 0; r < kQuad; ++r) q[r].Store(to + r * term_size_);
  }

  template <int kCount>
  HWY_INLINE void FillColumns(const double* from, const double* whitened,
                              double* to) const {
    const int count = run_.family->num_residuals;
    const int size = run_.family->eliminated_size;
    const int row_size = run_.family->width * kTileTerms;
    for (int k = 0; k < count + size; ++k, to += stride_) {
      Quad q[kQuad];
      for (int c = 0; c < kQuad; ++c) {
        q[c] = c < kCount && k < count
                   ? Quad::Load(from + k * row_size + c * kTileTerms)
                   : Quad::All(0.0);
      }
      for (int r = 0; k >= count && r < count; ++r, whitened += kQuad) {
        for (int c = 0; c < kCount; ++c) {
          q[c].AddProduct(Quad::Load(from + r * row_size + c * kTileTerms),
                          Quad::Load(whitened));
        }
      }
      Store(q, to);
    }
  }

  // Four terms, from the i-th on.
  HWY_NOINLINE void Fill(int i, const double* roots, int spread) {
    const Family& family = *run_.family;
    const int size = family.eliminated_size;
    const double* from = run_.entries(i);
    Quad root[PadToQuad(TriangleSize(kLargestEliminatedBlock))];
    for (int j = 0; j < TriangleSize(size); j += kQuad) {
      for (int r = 0; r < kQuad; ++r) {
        root[j + r] = Quad::Load(roots + run_.place(i + r, 0) * spread + j);
      }
      Transpose(root + j);
    }
    // inv(L) E'.
    double* whitened = whitened_.Reserve(kQuad * size * family.num_residuals);
    for (int c = 0; c < size; ++c) {
      const double* row = from;
      for (int k = 0; k < family.num_residuals; ++k, whitened += kQuad) {
        Quad sum = Quad::All(0.0);
        for (int j = 0; j <= c; ++j) {
          sum.AddProduct(root[TriangleSize(c) + j],
                         Quad::Load(row + j * kTileTerms));
        }
        sum.Store(whitened);
        row += family.width * kTileTerms;
      }
    }
    double* to = term(i);
    for (const Family::Columns& columns : family.kept) {
      CERES_EXT_CALL_UP_TO_4(columns.count, FillColumns,
                             from + columns.first * kTileTerms,
                             whitened_.data(), to);
      to += kQuad;
    }
  }

  Tiles run_ = {};
  int stride_ = 0;
  int term_size_ = 0;
  int begin_ = 0;
  int end_ = 0;
  Buffer values_;
  Buffer whitened_;
};

class SchurFormer {
 public:
  explicit SchurFormer(const SchurJob& job) : job_(job) {}

  void Add(const Jacobian::Chunk& chunk, const Jacobian::Segment& segment) {
    const Jacobian& jacobian = *job_.jacobian;
    const int stride = jacobian.eliminated_stride;
    const int spread = jacobian.triangle_stride / stride;
    const double* roots =
        job_.inverse_roots + int64_t{segment.begin} * jacobian.triangle_stride;
    const size_t num_runs = segment.runs.size();
    windows_.resize(std::max(windows_.size(), num_runs));
    size_t most = 0;
    for (const Tiles& run : segment.runs) {
      most += size_t{1} * run.num_terms * run.family->num_slots;
    }
    parts_.resize(std::max(parts_.size(), 2 * most));
    couplings_ = parts_.data() + most;
    for (size_t r = 0; r < num_runs; ++r) {
      TermWindow& window = windows_[r];
      window.Start(segment.runs[r]);
      if (window.run().family->eliminated_size > 0) continue;
      for (; window.next < window.run().num_terms; ++window.next) {
        window.Cover(window.next + 1, nullptr, 0);
        AddTerm(chunk, window);
      }
    }
    for (int e = segment.begin; e < segment.end; ++e) {
      num_couplings_ = 0;
      for (size_t r = 0; r < num_runs; ++r) {
        TermWindow& window = windows_[r];
        int end = window.next;
        while (end < window.run().num_terms &&
               window.run().place(end, 0) == (e - segment.begin) * stride) {
          ++end;
        }
        window.Cover(end, roots, spread);
        for (; window.next < end; ++window.next) AddTerm(chunk, window);
      }
      OuterProducts<true>::Add(couplings_, num_couplings_,
                               jacobian.eliminated[e].size, job_);
    }
  }

 private:
  // Adds J'J for the window's next term, and collects its inv(L) E'J.
  HWY_INLINE void AddTerm(const Jacobian::Chunk& chunk,
                          const TermWindow& window) {
    const Family& family = *window.run().family;
    const int rank = family.num_residuals;
    double* values = window.term(window.next);
    int count = 0;
    for (int slot = family.eliminated_size > 0 ? 1 : 0; slot < family.num_slots;
         ++slot) {
      const int block =
          chunk.block_of_quad[window.run().place(window.next, slot) / kQuad];
      BlockVectors part = {block, job_.matrix->size(block), values,
                           window.stride()};
      values += PadToQuad(part.size);
      count = Merge(part, rank, parts_.data(), count);
      if (family.eliminated_size == 0) continue;
      part.values += rank * part.stride;
      num_couplings_ =
          Merge(part, family.eliminated_size, couplings_, num_couplings_);
    }
    OuterProducts<false>::Add(parts_.data(), count, rank, job_);
  }

  const SchurJob& job_;
  std::vector<TermWindow> windows_;
  // Those of one term, and then those of one eliminated block.
  std::vector<BlockVectors> parts_;
  BlockVectors* couplings_ = nullptr;
  int num_couplings_ = 0;
};

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_SPARSE_SCHUR_INL_H_
