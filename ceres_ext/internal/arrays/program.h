// A graph, compiled for the vector interpreter.

#ifndef CERES_EXT_INTERNAL_ARRAYS_PROGRAM_H_
#define CERES_EXT_INTERNAL_ARRAYS_PROGRAM_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <list>
#include <vector>

#include "ceres_ext/internal/arrays/graph.h"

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
  // A term u (a b) of a sum, for a uniform u and columns a and b. Either b or
  // both columns may be kNone.
  struct Term {
    int32_t u;
    int32_t a;
    int32_t b;
  };

  // The node's operands are columns. kAdd stands for the sum of a range of the
  // terms, and has no operands.
  struct Instruction {
    Node node;
    // An image also writes its two slopes, unless they are kNone.
    std::array<int32_t, 3> results = {Node::kNone, Node::kNone, Node::kNone};
    int32_t first_term = 0;
    int32_t end_term = 0;
    // A function then comes from <cmath>, as Highway's differ in the last bits.
    bool is_decisive = false;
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

  // Hoisting and like terms have changed the order of some arithmetic.
  bool is_rearranged = false;
  // Their operands are earlier uniforms.
  std::vector<Node> uniforms;
  std::vector<double> literals;

  // A batch starts with its rows in the first row_size columns.
  int row_size = 0;
  int num_columns = 0;
  // Holds ones, and no instruction writes to it.
  int32_t ones = 0;
  std::vector<Instruction> instructions;
  // The instructions from this one on serve loss_curvature alone.
  size_t first_for_curvature = 0;
  std::vector<Term> terms;

  // The distinct columns, other than the ones, that hold the results of the two
  // parts of the instructions.
  std::vector<int32_t> outputs;
  std::vector<int32_t> curvature_outputs;
  std::vector<int32_t> residuals;
  // Row-major, from RowOrder::kJacobian on.
  std::vector<Entry> jacobian;
  // The Gram matrix of the rows of [J r]. Its last row is the gradient.
  Gram gauss_newton;
  // If set, there is one residual r, and gauss_newton sums J where it should
  // sum r J. The rows' weights must be multiplied by r.
  bool weighs_by_residual = false;
  // The Gram matrix of J'r.
  Gram loss_curvature;
};

// The graph's outputs are the residuals. Unless `rearranges`, the program
// computes each residual and each entry of J in full, in the graph's own order.
Program Compile(const Graph& traced, RowOrder order, bool rearranges);

// The most recently used programs. Compiling a graph takes tens of times as
// long as tracing it.
class ProgramCache {
 public:
  // The result lasts until the next call.
  const Program& Get(const Graph& graph, RowOrder order, bool rearranges);

 private:
  struct Item {
    Graph graph;
    RowOrder order;
    Program program;
  };

  std::list<Item> items_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_PROGRAM_H_
