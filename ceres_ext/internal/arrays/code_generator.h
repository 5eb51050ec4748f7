#ifndef CERES_EXT_INTERNAL_ARRAYS_CODE_GENERATOR_H_
#define CERES_EXT_INTERNAL_ARRAYS_CODE_GENERATOR_H_

#include <vector>

#include "ceres_ext/internal/arrays/graph.h"
#include "ceres_ext/internal/arrays/program.h"

namespace ceres_ext::internal {

// Writes the uniforms and instructions that test the graph's guards and compute
// the outputs, and returns where each output lies.
//
// An interpreter's time goes into loading and storing columns, so each chain of
// additions becomes one instruction, together with the products that feed it.
// Every sum and product is still rounded as the graph says.
std::vector<Program::Entry> GenerateCode(const std::vector<Scaled>& outputs,

                                         GraphBuilder* graph, Program* program);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_CODE_GENERATOR_H_
