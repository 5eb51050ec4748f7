// A tape, compiled for the vector interpreter.

#ifndef CERES_EXT_INTERNAL_ARRAYS_PROGRAM_H_
#define CERES_EXT_INTERNAL_ARRAYS_PROGRAM_H_

#include <array>
#include <cstdint>
#include <vector>

#include "ceres_ext/internal/arrays/operations.h"

namespace ceres_ext::internal {

// What a pass over rows computes. Each level includes those before it.
enum class RowOrder : int32_t {
  kValue,
  // The sum of rho' J'r, without forming J.
  kGradient,
  // The same, from the entries of J.
  kJacobian,
  // The sum of rho' J'J.
  kGaussNewton,
  // The sum of 2 rho'' J'r r'J.
  kLossCurvature,
};

// A program works on uniforms, which are single numbers, and on columns, which
// hold one number for each row of a batch. Both are known by their indices.
struct Program {
  // A term of a sum: the uniform u times the columns a and b. Either b or both
  // may be kNone.
  struct Term {
    int32_t u;
    int32_t a;
    int32_t b;
  };

  // The node's operands are columns. kAdd stands for the sum of a range of the
  // terms, and has no operands.
  struct Instruction {
    Node node;
    // A kImage also writes its two slopes, unless they are kNone.
    std::array<int32_t, 3> results = {Node::kNone, Node::kNone, Node::kNone};
    int32_t first_term = 0;
    int32_t end_term = 0;
  };

  // A uniform times a column, or zero if there is no column.
  struct Entry {
    int32_t scale = 0;
    int32_t column = Node::kNone;
  };

  // The lower triangle of a weighted sum of outer products, from sums over the
  // rows of weight x left column x right column.
  struct Gram {
    // Two left columns share each load of a right one. They take the rights
    // from the end of the last group up to end_right, with two sums for each,
    // or one if the second left is kNone.
    struct Group {
      std::array<int32_t, 2> lefts;
      int32_t end_right;
    };
    // Entry (i, j) gains a sum times two uniforms.
    struct Contribution {
      int32_t i;
      int32_t j;
      int32_t sum;
      std::array<int32_t, 2> scales;
    };

    std::vector<Group> groups;
    std::vector<int32_t> rights;
    int num_sums = 0;
    std::vector<Contribution> contributions;
  };

  // Sets `values` to the uniforms, given the inputs of a tape.
  void ComputeUniforms(const std::vector<double>& inputs,
                       std::vector<double>* values) const;

  // Their operands are earlier uniforms.
  std::vector<Node> uniforms;
  std::vector<double> literals;

  // A batch starts with its rows in the first row_size columns.
  int row_size = 0;
  int num_columns = 0;
  // Holds ones, and no instruction writes to it.
  int32_t ones = 0;
  std::vector<Instruction> instructions;
  // These follow, and serve loss_curvature alone.
  std::vector<Instruction> curvature_instructions;
  std::vector<Term> terms;

  // The columns that hold the results of each list, each named once, apart from
  // the ones.
  std::vector<int32_t> outputs;
  std::vector<int32_t> curvature_outputs;
  std::vector<int32_t> residuals;
  // Row-major, from RowOrder::kJacobian on.
  std::vector<Entry> jacobian;
  // Of the rows of [J r]. Its last row is the gradient.
  Gram gauss_newton;
  // Its sums lack a factor of the one residual, which is to go in their weight.
  bool weighs_by_residual = false;
  // Of J'r.
  Gram loss_curvature;
};

// The first num_variables inputs of the tape are the variables.
Program Compile(const std::vector<Node>& tape, int num_variables,
                RowOrder order);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_PROGRAM_H_
