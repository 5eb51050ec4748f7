// A graph, compiled for the vector interpreter.

#ifndef CERES_EXT_INTERNAL_ARRAYS_PROGRAM_H_
#define CERES_EXT_INTERNAL_ARRAYS_PROGRAM_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <list>
#include <utility>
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
  // The sum of rho' J'J. For terms, that of their exact Hessians.
  kGaussNewton,
  // The sum of 2 rho'' J'r r'J.
  kLossCurvature,
};

// A program works on uniforms, which are single numbers, and on columns, which
// hold one number for each row of a batch. Both are known by their indices.
struct Program {
  // A term u (a b) of a sum, for a uniform u and columns a and b. The column b
  // may be kNone.
  struct Term {
    int32_t u;
    int32_t a;
    int32_t b;
  };
  static constexpr size_t kMaxTerms = 4;

  // The node's operands are columns. kAdd has none, and adds its terms in turn.
  // Its index is in binary a 1, and then for each term whether it has a b.
  struct Instruction {
    Node node;
    std::vector<Term> terms = {};
    // An image also writes its two slopes, unless they are kNone.
    std::array<int32_t, 3> results = {Node::kNone, Node::kNone, Node::kNone};
    // If set, a function comes from <cmath>. Highway's differ in the last bits.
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
    // Entry (i, j) gains a sum times two uniforms.
    struct Contribution {
      int32_t i;
      int32_t j;
      int32_t sum;
      std::array<int32_t, 2> scales;
    };

    // The left and the right column of each sum, in ascending order.
    std::vector<std::pair<int32_t, int32_t>> pairs;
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

  // The distinct columns that hold results, other than the ones.
  std::vector<int32_t> outputs;
  std::vector<int32_t> residuals;
  // Row-major, from RowOrder::kJacobian on. For terms, the derivatives that are
  // computed in full, which start with the Hessian's diagonal if there is one.
  std::vector<Entry> jacobian;
  // The Gram matrix of the rows of [J r], or the Hessian of terms. Its last row
  // is the gradient.
  Gram gauss_newton;
  // If set, there is one residual r, and gauss_newton sums J where it should
  // sum r J. The rows' weights must be multiplied by r.
  bool weighs_by_residual = false;
  // The Gram matrix of J'r.
  Gram loss_curvature;
};

// The graph's outputs are the residuals, or if `is_term` its one output is a
// term of the cost. Unless `rearranges`, the program computes each output and
// each derivative in full, in the graph's own order.
Program Compile(const Graph& traced, RowOrder order, bool rearranges,
                bool is_term = false);

// The most recently used programs. Compiling a graph takes tens of times as
// long as tracing it.
class ProgramCache {
 public:
  // The result lasts until the next call.
  const Program& Get(const Graph& graph, RowOrder order, bool rearranges,
                     bool is_term = false);

 private:
  struct Item {
    Graph graph;
    RowOrder order;
    bool is_term;
    Program program;
  };

  std::list<Item> items_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_PROGRAM_H_
