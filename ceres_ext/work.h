// The work of a solve, counted alike for our minimizer and for Ceres's own.

#ifndef CERES_EXT_WORK_H_
#define CERES_EXT_WORK_H_

namespace ceres_ext {

// All but the last count terms, so a pass over all of them adds their number.
struct WorkCounts {
  // Terms that were evaluated at some point, and those of them that were
  // differentiated there too.
  double values = 0.0;
  double gradients = 0.0;
  // Terms in products with the Hessian, or in its diagonal.
  double hessian_products = 0.0;
  // Terms that were added into a matrix. A part of one counts by its share.
  double rows_formed = 0.0;
  // The multiplications to factor matrices, and to solve with the factors.
  double factor_operations = 0.0;
};

struct WorkAccount {
  WorkCounts all;
  // The part of it that served only to decide whether to stop.
  WorkCounts stopping;
};

// The sizes of a problem that turn counts into full evaluations (FEV).
struct WorkUnit {
  // As in the paper, a value on all terms is 1, its gradient is free, and a
  // product with the whole Hessian is 1. Such a product takes two
  // multiplications for each entry of the Jacobian, which prices the rest.
  double Fev(const WorkCounts& counts) const {
    const double multiplications =
        term_pairs * counts.rows_formed + counts.factor_operations;
    return (counts.values + counts.hessian_products +
            multiplications / (2.0 * term_entries)) /
           num_terms;
  }

  double num_terms = 1.0;
  // Means over the terms: the entries of one's Jacobian J, and the
  // multiplications for the lower triangle of its J'J.
  double term_entries = 1.0;
  double term_pairs = 1.0;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_WORK_H_
