#ifndef CERES_EXT_INTERNAL_ARRAYS_CODE_GENERATOR_H_
#define CERES_EXT_INTERNAL_ARRAYS_CODE_GENERATOR_H_

#include <vector>

#include "ceres_ext/internal/arrays/graph.h"
#include "ceres_ext/internal/arrays/program.h"

namespace ceres_ext::internal {

// Turns the expressions of a graph into a Program's uniforms and instructions.
//
// An interpreter's time goes into loading and storing columns, so each chain of
// additions becomes one instruction, together with the products that feed it.
// Terms are added in the functor's own order, which keeps any care that it
// takes over cancellation.
class CodeGenerator {
 public:
  CodeGenerator(Graph* graph, Program* program)
      : graph_(*graph), program_(*program) {}

  // Makes the program test the guards, leave each of `outputs` in a column, and
  // compute `scales` as uniforms. The expressions from first_for_curvature on
  // get the curvature instructions.
  void Generate(const std::vector<int>& guards, const std::vector<int>& outputs,
                const std::vector<int>& scales, int first_for_curvature);

  int ColumnOf(int output) const { return columns_[output]; }
  int UniformOf(int scale) const { return uniforms_[scale]; }

 private:
  // Until the last two steps, instructions and terms refer to expressions.
  void CountUses(const std::vector<int>& roots);
  void SelectInstructions(const std::vector<int>& roots);
  Program::Instruction SumInstruction(int root);
  Program::Term TermOf(int expression, bool is_root);
  void AssignColumns(const std::vector<int>& outputs);
  void AssignUniforms(const std::vector<int>& scales);

  // The fields that name the columns which the instruction reads.
  std::vector<int32_t*> OperandsOf(Program::Instruction* instruction);

  Graph& graph_;
  Program& program_;
  // For each expression.
  std::vector<int> uses_;
  std::vector<int> columns_;
  std::vector<int> uniforms_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_CODE_GENERATOR_H_
