#ifndef CERES_EXT_INTERNAL_OBJECTIVE_TERM_KIND_H_
#define CERES_EXT_INTERNAL_OBJECTIVE_TERM_KIND_H_

// Tells a problem's cost functions apart.
//
// The plain way would be dynamic_cast and typeid. But Ceres works in programs
// that are compiled with -fno-rtti, as on phones and in game engines. There a
// user's cost function has no type information, and both operators crash on it.
// ceres::CostFunction has no tag, and no virtual method but Evaluate, so
// nothing else can be asked of a class that may not be ours. The test
// Packaging.host_flags builds such programs.

#include <cstdint>
#include <cstring>

#include "ceres/cost_function.h"

namespace ceres_ext::internal {

enum class TermKind : uint8_t {
  kResidual,
  kScalar,
  kBatched,
  // A BatchedSum that has a loss function, and so is a single term.
  kWholeSum,
  kArray,
  kIndexed,
  // An L1Penalty. It is no term, but part of the ParameterSpace.
  kL1,
};

// In place of dynamic_cast, our own base classes record each object's address,
// from its constructor to its destructor.
void RegisterTerm(const ceres::CostFunction* function, TermKind kind);
void UnregisterTerm(const ceres::CostFunction* function);

// kResidual unless the function is registered.
TermKind KindOf(const ceres::CostFunction* function);

// In place of typeid: the address of the object's virtual table, which is its
// first word in the Itanium and Microsoft ABIs. The number is only compared,
// and never followed. Should one class have two tables, as across shared
// libraries, its blocks form two strata, or its loss runs row by row, with the
// same result.
template <typename Polymorphic>
uintptr_t ClassOf(const Polymorphic* object) {
  uintptr_t table = 0;
  std::memcpy(&table, static_cast<const void*>(object), sizeof(table));
  return table;
}

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_TERM_KIND_H_
