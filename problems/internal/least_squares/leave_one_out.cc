// Leave-one-out residuals of a ridge, from leverages. They need the inverse of
// H + ridge, which is written as V (T + shift)^-1 V' with a tridiagonal T.
// Householder's reduction gives one V for all ridges. But it errs by a share of
// the largest eigenvalue, so columns of unlike scales need a Cholesky factor
// for each ridge, with V = L'^-1 and T = I.

#include <algorithm>
#include <utility>

#include "problems/internal/least_squares/kernels.h"
#include "problems/internal/least_squares/solvers.h"
#include "problems/internal/packing.h"

namespace ceres_ext::problems::internal {
namespace {

// The doubt is a bound: the errors are about a hundred times smaller.
constexpr double kMaxLeverageDoubt = 1e-2;
constexpr double kMaxReductionError = 1e-8;
// A leverage that is nearer to 1 leaves a residual with too few digits.
constexpr double kLeastFreedom = 1e-11;
constexpr int kBasisColumns = kReflectedColumns;
// The chunks of the reduction own its rows in turn, this many at a time.
constexpr int kStripeRows = 16;

struct Tridiagonal {
  // Factors T + shift as L D L'. Returns whether that is positive definite.
  bool Factor(double shift, Vector* multipliers, Vector* inverse_pivots) const {
    multipliers->setZero(diagonal.size());
    inverse_pivots->resize(diagonal.size());
    for (int64_t j = 0; j < diagonal.size(); ++j) {
      if (j > 0) (*multipliers)[j] = below[j] * (*inverse_pivots)[j - 1];
      const double pivot = diagonal[j] + shift - (*multipliers)[j] * below[j];
      if (!(pivot > 0.0)) return false;
      (*inverse_pivots)[j] = 1.0 / pivot;
    }
    return true;
  }

  Vector diagonal;
  // The entries (j, j - 1).
  Vector below;
};

// Leaves in row k the vector v of the reflection I - v v' that cleared it. The
// update A -= v w' + w v' waits until a row is read for the next reflection.
Tridiagonal Reduce(Matrix* matrix, Workshop* workshop) {
  const int size = matrix->rows();
  Tridiagonal t = {Vector::Zero(size), Vector::Zero(size)};
  Vector v = Vector::Zero(size), w = v, product = v;
  ::ceres_ext::internal::VectorReducer reducer(workshop->num_threads);
  for (int k = size - 1; k >= 0 && !workshop->IsCancelled(); --k) {
    auto row = matrix->row(k).head(k + 1).transpose();
    row -= v[k] * w.head(k + 1) + w[k] * v.head(k + 1);
    t.diagonal[k] = row[k];
    auto next = row.head(k);
    if (const double norm = next.norm(); norm > 0.0) {
      t.below[k] = -std::copysign(norm, next[k - 1]);
      next[k - 1] -= t.below[k];
      next /= std::sqrt(norm) * std::sqrt(std::abs(next[k - 1]));
    }
    // The team is awake, so small chunks pay.
    const int chunks = ::ceres_ext::internal::NumChunks(2.0 * k * k, k);
    product.setZero();
    reducer.Add(chunks, chunks, k, product.data(),
                [&](const Chunk& chunk, double* sum) {
                  for (int i = chunk.index * kStripeRows; i < k;
                       i += chunks * kStripeRows) {
                    UpdateAndMultiply(
                        {v.data(), w.data(), next.data(), matrix->data(),
                         static_cast<size_t>(size)},
                        i, std::min(i + kStripeRows, k), sum);
                  }
                });
    v.head(k) = next;
    w.head(k) = product.head(k) - 0.5 * next.dot(product.head(k)) * next;
  }
  return t;
}

// Returns M', where transform(first, &table) multiplies the table by M. The
// table holds columns of the identity, from the first-th on.
template <typename Transform>
Matrix RowsOfImages(int size, Workshop* workshop, Transform transform) {
  Matrix basis = Matrix::Zero(size, size);
  ::ceres_ext::internal::ParallelFor(
      workshop->num_threads, (size + kBasisColumns - 1) / kBasisColumns,
      [&](int64_t task, int /*thread*/) {
        if (workshop->IsCancelled()) return;
        const int first = task * kBasisColumns;
        const int count = std::min(kBasisColumns, size - first);
        ClassTable table;
        table.Reshape(size, kBasisColumns);
        for (int i = 0; i < count; ++i) table.row(first + i)[i] = 1.0;
        transform(first, &table);
        for (int i = 0; i < count; ++i) {
          for (int j = 0; j < size; ++j) basis(first + i, j) = table.row(j)[i];
        }
      });
  return basis;
}

Matrix BasisOfReflections(const Matrix& reflections, Workshop* workshop) {
  const int size = reflections.rows();
  Matrix basis =
      RowsOfImages(size, workshop, [&](int first, ClassTable* table) {
        Reflect(size, reflections.data(), first, table->row(0),
                table->stride());
      });
  basis.transposeInPlace();
  return basis;
}

Matrix BasisOfFactor(const Matrix& lower, Workshop* workshop) {
  const int size = lower.rows();
  return RowsOfImages(size, workshop, [&](int first, ClassTable* table) {
    for (int j = first; j < size; ++j) {
      double sums[kBasisColumns] = {};
      AddCombination(j - first, &lower(j, first), table->row(first),
                     table->stride(), kBasisColumns, sums);
      double* row = table->row(j);
      const double inverse = 1.0 / lower(j, j);
      for (int i = 0; i < kBasisColumns; ++i) {
        row[i] = (row[i] - sums[i]) * inverse;
      }
    }
  });
}

class LeverageSolver {
 public:
  LeverageSolver(SquaresProblem* problem, const std::vector<double>& ridges,
                 double* residuals)
      : problem_(problem),
        design_(problem->design),
        dual_(IsWide(design_)),
        hessian_(problem->hessians->Get(design_, dual_)),
        size_(hessian_.matrix.rows()),
        count_(problem->targets.rows()),
        ridges_(ridges),
        residuals_(residuals),
        sums_(Matrix::Constant(ridges.size(), count_, NAN)) {}

  Matrix Run() {
    Workshop* workshop = design_.workshop;
    std::vector<bool> is_done(ridges_.size());
    // In Cholesky factors: the reduction, and a product of the data with V.
    const double product =
        dual_ ? 0.0 : design_.PassCycles(size_) / CholeskyCycles(size_);
    if (static_cast<double>(ridges_.size()) * (3 + product) > 20 + product) {
      Matrix reflections = hessian_.matrix;
      const Tridiagonal t = Reduce(&reflections, workshop);
      const double floor = hessian_.error * hessian_.sizes.squaredNorm() /
                           kMaxReductionError / std::sqrt(size_);
      std::vector<Shift> shifts;
      for (size_t a = 0; a < ridges_.size(); ++a) {
        Shift shift = {a};
        is_done[a] =
            t.Factor(ridges_[a] - floor, &shift.multipliers, &shift.inverses) &&
            t.Factor(ridges_[a], &shift.multipliers, &shift.inverses);
        if (is_done[a]) shifts.push_back(std::move(shift));
      }
      if (!shifts.empty()) {
        Score(BasisOfReflections(reflections, workshop), std::move(shifts));
      }
    }
    for (size_t a = 0; a < ridges_.size() && !workshop->IsCancelled(); ++a) {
      if (is_done[a]) continue;
      const RidgeFactor factor(hessian_, ridges_[a], workshop);
      if (factor.doubt() <= kMaxLeverageDoubt) {
        Score(BasisOfFactor(factor.lower(), workshop),
              {{a, Vector::Zero(size_), Vector::Ones(size_)}});
      }
    }
    return sums_;
  }

 private:
  // The factors of T + shift for a ridge.
  struct Shift {
    size_t index;
    Vector multipliers = {};
    Vector inverses = {};
    // (T + shift)^-1 V'b, in a row for each target.
    Matrix solutions = {};
  };

  void Score(const Matrix& basis, std::vector<Shift> shifts) {
    const Matrix sides =
        dual_ ? problem_->targets : Matrix(problem_->Products().transpose());
    Matrix turned = Matrix::Zero(count_, size_);
    for (int64_t k = 0; k < count_; ++k) {
      AddCombination(size_, &sides(k, 0), basis.data(), size_, size_,
                     &turned(k, 0));
    }
    for (Shift& shift : shifts) {
      shift.solutions = turned;
      for (auto x : shift.solutions.rowwise()) {
        const Vector& l = shift.multipliers;
        for (int j = 1; j < size_; ++j) x[j] -= l[j] * x[j - 1];
        x.array() *= shift.inverses.transpose().array();
        for (int j = size_ - 1; j > 0; --j) x[j - 1] -= l[j] * x[j];
      }
    }
    constexpr int kMaxChunks = 64;
    Matrix parts = Matrix::Zero(kMaxChunks, shifts.size() * count_);
    const auto visit = [&](const Chunk& part, ClassTable* table) {
      for (size_t s = 0; s < shifts.size(); ++s) {
        ScoreRows(shifts[s], part, *table, &parts(part.index, s * count_));
      }
    };
    if (dual_) {
      VisitRowsOf(basis, visit);
    } else {
      design_.ForEachScores(basis, visit);
    }
    for (size_t s = 0; s < shifts.size(); ++s) {
      sums_.row(shifts[s].index) =
          parts.middleCols(s * count_, count_).colwise().sum();
    }
  }

  void VisitRowsOf(const Matrix& basis, const Design::Visitor& visit) const {
    ::ceres_ext::internal::ForEachChunk(
        design_.workshop->num_threads, size_, size_ > 128 ? 8 : 1,
        [&](const Chunk& chunk) {
          ClassTable table;
          table.Reshape(size_, kBasisColumns);
          for (Chunk part = chunk; part.begin < chunk.end;
               part.begin = part.end) {
            part.end = std::min(part.begin + kBasisColumns, chunk.end);
            for (int64_t i = part.begin; i < part.end; ++i) {
              for (int j = 0; j < size_; ++j) {
                table.row(j)[i - part.begin] = basis(i, j);
              }
            }
            visit(part, &table);
          }
        });
  }

  // The table has a column for each row: of V in the dual, and else of Z V.
  void ScoreRows(const Shift& shift, const Chunk& part, const ClassTable& table,
                 double* sums) const {
    const int width = part.end - part.begin;
    double freedoms[kMaxBlockRows];
    QuadraticForms(size_, shift.multipliers.data(), shift.inverses.data(),
                   table.row(0), table.stride(), width, freedoms);
    // What the intercept takes is in proportion to a row's weight.
    const double share =
        !design_.workshop->intercept
            ? 0.0
            : 1.0 / (design_.total_weight *
                     (dual_ ? hessian_.lift + ridges_[shift.index] : 1.0));
    for (int i = 0; i < width; ++i) {
      const double whole = dual_ ? freedoms[i] : 1.0;
      const double left = (dual_ ? whole : 1.0 - freedoms[i]) -
                          share * design_.sample.weights[part.begin + i];
      freedoms[i] = left > kLeastFreedom * whole ? 1.0 / left : NAN;
    }
    for (int64_t k = 0; k < count_; ++k) {
      double values[kMaxBlockRows];
      std::fill_n(values, width, 0.0);
      AddCombination(size_, &shift.solutions(k, 0), table.row(0),
                     table.stride(), width, values);
      Eigen::Map<Eigen::ArrayXd> errors(values, width);
      if (!dual_) {
        errors = problem_->targets.row(k)
                     .segment(part.begin, width)
                     .array()
                     .transpose() -
                 errors;
      }
      errors *= Eigen::Map<Eigen::ArrayXd>(freedoms, width);
      sums[k] += errors.square().sum();
      for (int i = 0; i < width && residuals_ != nullptr; ++i) {
        residuals_[(shift.index * count_ + k) * design_.data.matrix().num_rows +
                   design_.sample.rows[part.begin + i]] =
            values[i] / design_.roots[part.begin + i];
      }
    }
  }

  SquaresProblem* problem_;
  const Design& design_;
  const bool dual_;
  const Hessian& hessian_;
  const int size_;
  const int64_t count_;
  const std::vector<double>& ridges_;
  double* residuals_;
  Matrix sums_;
};

}  // namespace

Matrix LeaveOneOut(SquaresProblem* problem, const std::vector<double>& ridges,
                   double* residuals) {
  return LeverageSolver(problem, ridges, residuals).Run();
}

}  // namespace ceres_ext::problems::internal
