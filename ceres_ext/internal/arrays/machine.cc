#include "ceres_ext/internal/arrays/machine.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

// A scale is applied after its column has been squared and summed. Under a
// larger scale that sum could underflow unseen, and a smaller one could itself
// underflow in a product. Overflow needs no limit, since it shows in the sums.
constexpr double kLargestScale = 1e30;
constexpr double kLeastScale = 1e-150;

bool ComputeUniforms(const Program& program, const Trace& trace,
                     const double* variables, double* v) {
  for (size_t i = 0; i < program.uniforms.size(); ++i) {
    const Node& node = program.uniforms[i];
    const auto [a, b, c] = node.operands;
    switch (node.op) {
      case Op::kAdd:
        v[i] = v[a] + v[b];
        break;
      case Op::kMultiply:
        v[i] = v[a] * v[b];
        break;
      case Op::kVariable:
        v[i] = variables[node.index];
        break;
      case Op::kConstant:
        v[i] = trace.constants[node.index];
        break;
      case Op::kLiteral:
        v[i] = program.literals[node.index];
        break;
      case Op::kGuard:
        if (v[a] != node.index) return false;
        continue;
      default:
        v[i] = Compute(node.op, v[a], v[b], v[c]);
    }
    const double size = std::abs(v[i]);
    if (program.is_rearranged && std::isfinite(size) && size != 0.0 &&
        (size > kLargestScale || size < kLeastScale)) {
      return false;
    }
  }
  return true;
}

}  // namespace

bool Machine::Load(const Program& code, const Trace& trace,
                   const double* variables) {
  uniforms.resize(code.uniforms.size());
  if (!ComputeUniforms(code, trace, variables, uniforms.data())) return false;
  program = &code;
  images = trace.images.data();
  columns.resize(std::max<size_t>(columns.size(), code.num_columns));
  std::fill_n(columns[code.ones].rows, kBatchRows, 1.0);
  sums.clear();
  for (const Program::Instruction& step : code.instructions) {
    if (step.terms.empty()) continue;
    Sum& sum = sums.emplace_back();
    sum.result = columns[step.results[0]].rows;
    for (size_t k = 0; k < step.terms.size(); ++k) {
      sum.u[k] = uniforms[step.terms[k].u];
      sum.a[k] = columns[step.terms[k].a].rows;
      sum.b[k] = columns[std::max(step.terms[k].b, 0)].rows;
    }
  }
  return true;
}

}  // namespace ceres_ext::internal
