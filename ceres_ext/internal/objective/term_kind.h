#ifndef CERES_EXT_INTERNAL_OBJECTIVE_TERM_KIND_H_
#define CERES_EXT_INTERNAL_OBJECTIVE_TERM_KIND_H_

// Tells cost functions apart without dynamic_cast and typeid, which crash on a
// class that the user has compiled with -fno-rtti.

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
  // An L1Penalty. It is no term, but part of the ParameterSpace.
  kL1,
};

// Our own base classes call these in their constructors and destructors.
void RegisterTerm(const ceres::CostFunction* function, TermKind kind);
void UnregisterTerm(const ceres::CostFunction* function);

// kResidual unless the function is registered.
TermKind KindOf(const ceres::CostFunction* function);

// Identifies the object's class by the address of its virtual table, which is
// the first word of a polymorphic object in the Itanium and Microsoft ABIs.
template <typename Polymorphic>
uintptr_t ClassOf(const Polymorphic* object) {
  uintptr_t table = 0;
  std::memcpy(&table, static_cast<const void*>(object), sizeof(table));
  return table;
}

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_TERM_KIND_H_
