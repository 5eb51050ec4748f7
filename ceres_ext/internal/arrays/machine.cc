#include "ceres_ext/internal/arrays/machine.h"

#include <algorithm>

namespace ceres_ext::internal {
namespace {

void BindSums(const std::vector<Program::Instruction>& code, Machine* machine,
              std::vector<Machine::Sum>* sums) {
  const Program& program = *machine->program;
  Column* columns = machine->columns.data();
  sums->clear();
  for (const Program::Instruction& step : code) {
    if (step.node.op != Op::kAdd) continue;
    double* result = columns[step.results[0]].rows;
    Machine::Sum sum = {{}, result, 1, false};
    int count = 0;
    const auto add = [&](double u, const double* a, const double* b) {
      sum.terms[count++] = {u, a, b};
      sum.shape = 2 * sum.shape + (b != nullptr ? 1 : 0);
    };
    for (int t = step.first_term; t < step.end_term; ++t) {
      if (count == Machine::Sum::kMaxTerms) {
        sums->emplace_back(sum).continues = true;
        sum.shape = 1;
        count = 0;
        add(1.0, result, nullptr);
      }
      const auto [u, a, b] = program.terms[t];
      add(machine->uniforms[u],
          columns[a == Node::kNone ? program.ones : a].rows,
          b == Node::kNone ? nullptr : columns[b].rows);
    }
    sums->push_back(sum);
  }
}

}  // namespace

void Machine::Load(const Program& code, const Tape& tape) {
  program = &code;
  images = tape.images().data();
  code.ComputeUniforms(tape.inputs(), &uniforms);
  columns.resize(std::max<size_t>(columns.size(), code.num_columns));
  std::fill_n(columns[code.ones].rows, kBatchRows, 1.0);
  BindSums(code.instructions, this, &sums);
  BindSums(code.curvature_instructions, this, &curvature_sums);
}

}  // namespace ceres_ext::internal
