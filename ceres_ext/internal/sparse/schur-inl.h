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

// A few vectors, `stride` apart.
struct Vectors {
  const double* values;
  int stride;
};

template <int kQuads, int kRank>
HWY_INLINE void AddOuterTile(Vectors left, double sign, Vectors right,
                             int columns, double* sum, int stride) {
  Quad a[kRank][kQuads];
  for (int k = 0; k < kRank; ++k) {
    for (int q = 0; q < kQuads; ++q) {
      a[k][q] = Quad::Load(left.values + k * left.stride + q * kQuad)
                    .Times(Quad::All(sign));
    }
  }
  for (int c = 0; c < columns; ++c, sum += stride) {
    Quad column[kQuads];
    for (int q = 0; q < kQuads; ++q) column[q] = Quad::Load(sum + q * kQuad);
    for (int k = 0; k < kRank; ++k) {
      const Quad b = Quad::All(right.values[k * right.stride + c]);
      for (int q = 0; q < kQuads; ++q) column[q].AddProduct(a[k][q], b);
    }
    for (int q = 0; q < kQuads; ++q) column[q].Store(sum + q * kQuad);
  }
}

template <int kQuads>
HWY_INLINE void AddOuterRows(Vectors left, double sign, Vectors right, int rank,
                             int columns, double* sum, int stride) {
  for (; rank >= 3; rank -= 3) {
    AddOuterTile<kQuads, 3>(left, sign, right, columns, sum, stride);
    left.values += 3 * left.stride;
    right.values += 3 * right.stride;
  }
  if (rank == 2) {
    AddOuterTile<kQuads, 2>(left, sign, right, columns, sum, stride);
  } else if (rank == 1) {
    AddOuterTile<kQuads, 1>(left, sign, right, columns, sum, stride);
  }
}

// Adds sign x sum_k left_k right_k' to a column-major block of `rows` padded
// rows.
HWY_INLINE void AddOuterProducts(Vectors left, double sign, Vectors right,
                                 int rank, int rows, int columns, double* sum) {
  for (int i = 0; i < rows; i += 3 * kQuad) {
    CERES_EXT_CALL_UP_TO_3((rows - i) / kQuad, AddOuterRows,
                           {left.values + i, left.stride}, sign, right, rank,
                           columns, sum + i, rows);
  }
}

class SchurFormer {
 public:
  SchurFormer(const Jacobian::Chunk& chunk, SchurJob* job)
      : chunk_(chunk),
        job_(*job),
        jacobian_(*job->jacobian),
        matrix_(*job->matrix),
        is_diagonal_(matrix_.is_diagonal()),
        coupling_of_(chunk.block_of_quad.size(), -1) {
    for (const int block : chunk.block_of_quad) {
      is_own_.push_back(block % job->num_parts == job->part ? 1 : 0);
    }
  }

  void Add(const Jacobian::Segment& segment) {
    size_t size = 0;
    for (const Tiles& run : segment.runs) {
      size += size_t{kTileTerms} * run.num_tiles() * TermSize(*run.family);
    }
    double* rows = job_.rows.Reserve(size);
    job_.couplings.Reserve(size * jacobian_.eliminated_stride);
    terms_.clear();
    last_terms_.assign(segment.end - segment.begin, -1);
    for (const Tiles& run : segment.runs) {
      const int term_size = TermSize(*run.family);
      TransposeRun(run, rows);
      for (int i = 0; i < run.num_terms; ++i) {
        Term term = {&run, i, -1, rows + int64_t{i} * term_size};
        if (run.family->eliminated_size == 0) {
          AddTerm(term, nullptr);
          continue;
        }
        int& last = last_terms_[run.place(i, 0) / jacobian_.eliminated_stride];
        term.previous = last;
        last = static_cast<int>(terms_.size());
        terms_.push_back(term);
      }
      rows += int64_t{kTileTerms} * run.num_tiles() * term_size;
    }
    for (int e = segment.begin; e < segment.end; ++e) {
      Eliminate(e, last_terms_[e - segment.begin]);
    }
  }

 private:
  // A term's Jacobian, residual by residual, with each block padded.
  struct Term {
    const Tiles* run;
    int index;
    // The one before it that has the same eliminated block, or -1.
    int previous;
    double* values;
  };
  // Vectors for the parameters of a kept block. `quad` is its first one in the
  // chunk's padded vectors.
  struct Part {
    int quad;
    int block;
    int size;
    double* values;
  };

  static int RowSize(const Family& family) {
    return kQuad *
           static_cast<int>(family.eliminated.size() + family.kept.size());
  }
  static int TermSize(const Family& family) {
    return family.num_residuals * RowSize(family);
  }

  static void TransposeRun(const Tiles& run, double* rows) {
    const Family& family = *run.family;
    const int64_t term_size = TermSize(family);
    for (int i = 0; i < run.num_terms; i += kQuad) {
      const double* from = run.entries(i);
      double* to = rows + i * term_size;
      for (int k = 0; k < family.num_residuals; ++k) {
        for (const auto* side : {&family.eliminated, &family.kept}) {
          for (const Family::Columns& columns : *side) {
            Quad q[kQuad];
            for (int c = 0; c < kQuad; ++c) {
              q[c] = c < columns.count ? Quad::Load(from + c * kTileTerms)
                                       : Quad::All(0.0);
            }
            Transpose(q);
            for (int r = 0; r < kQuad; ++r) q[r].Store(to + r * term_size);
            from += columns.count * kTileTerms;
            to += kQuad;
          }
        }
      }
    }
  }

  // Adds sign x sum_k v_k v_k', where v is all the parts together. They have
  // one stride, or else each its own padded size.
  HWY_NOINLINE void AddPairs(const std::vector<Part>& parts, int stride,
                             int rank, double sign) {
    for (const Part& right : parts) {
      if (is_own_[right.quad] == 0) continue;
      const Vectors b = {right.values,
                         stride > 0 ? stride : PadToQuad(right.size)};
      for (const Part& left : parts) {
        if (is_diagonal_ ? left.block != right.block
                         : left.block < right.block) {
          continue;
        }
        const int rows = PadToQuad(left.size);
        AddOuterProducts({left.values, stride > 0 ? stride : rows}, sign, b,
                         rank, rows, right.size,
                         matrix_.block(left.block, right.block));
      }
    }
  }

  // Adds J'J. With V = L L', it also adds J'E inv(L)' to the couplings.
  void AddTerm(const Term& term, const double* inverse_root) {
    const Family& family = *term.run->family;
    const int stride = RowSize(family);
    const int size = family.eliminated_size;
    const int count = family.num_residuals;
    parts_.clear();
    double* values = term.values + PadToQuad(size);
    for (int slot = size > 0 ? 1 : 0; slot < family.num_slots; ++slot) {
      const int quad = term.run->place(term.index, slot) / kQuad;
      const int block = chunk_.block_of_quad[quad];
      parts_.push_back({quad, block, matrix_.size(block), values});
      values += PadToQuad(matrix_.size(block));
    }
    AddPairs(parts_, stride, count, 1.0);
    if (size == 0) return;

    whitened_.resize(count * size);
    for (int k = 0; k < count; ++k) {
      const double* root = inverse_root;
      for (int c = 0; c < size; ++c) {
        double sum = 0.0;
        for (int j = 0; j <= c; ++j)
          sum += *root++ * term.values[k * stride + j];
        whitened_[k * size + c] = sum;
      }
    }
    for (const Part& part : parts_) {
      if (is_diagonal_ && is_own_[part.quad] == 0) continue;
      const int rows = PadToQuad(part.size);
      int& coupling = coupling_of_[part.quad];
      if (coupling < 0) {
        coupling = static_cast<int>(couplings_.size());
        couplings_.push_back({part.quad, part.block, part.size, next_});
        for (int i = 0; i < rows * size; i += kQuad, next_ += kQuad) {
          Quad::All(0.0).Store(next_);
        }
      }
      AddOuterProducts({part.values, stride}, 1.0, {whitened_.data(), size},
                       count, rows, size, couplings_[coupling].values);
    }
  }

  void Eliminate(int e, int last_term) {
    next_ = job_.couplings.data();
    couplings_.clear();
    for (int i = last_term; i >= 0; i = terms_[i].previous) {
      AddTerm(terms_[i],
              job_.inverse_roots + int64_t{e} * jacobian_.triangle_stride);
    }
    AddPairs(couplings_, 0, jacobian_.eliminated[e].size, -1.0);
    for (const Part& part : couplings_) coupling_of_[part.quad] = -1;
  }

  const Jacobian::Chunk& chunk_;
  SchurJob& job_;
  const Jacobian& jacobian_;
  const BlockMatrix& matrix_;
  const bool is_diagonal_;
  // For each quad of the chunk.
  std::vector<char> is_own_;
  std::vector<int> coupling_of_;

  std::vector<Term> terms_;
  std::vector<int> last_terms_;
  std::vector<Part> parts_;
  std::vector<Part> couplings_;
  std::vector<double> whitened_;
  double* next_ = nullptr;
};

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_SPARSE_SCHUR_INL_H_
