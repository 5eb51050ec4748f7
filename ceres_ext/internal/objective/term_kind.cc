#include "ceres_ext/internal/objective/term_kind.h"

#include <array>
#include <mutex>
#include <unordered_map>

#include "ceres_ext/internal/base/thread_system.h"

namespace ceres_ext::internal {
namespace {

// A problem may have millions of ScalarTerms, and a hash set would allocate a
// node for each. So the registry is a sparse map of memory, with a byte for
// each cell. No two cost functions start in the same cell.
constexpr uintptr_t kCellBytes = 16;
constexpr uintptr_t kCellsPerPage = 256;
static_assert(sizeof(ceres::CostFunction) >= kCellBytes);

struct RegistryPage {
  std::array<TermKind, kCellsPerPage> kinds = {};
  int num_terms = 0;
};

// Never destroyed, as a static Problem may outlive it otherwise.
std::unordered_map<uintptr_t, RegistryPage>& Registry() {
  static auto* pages = new std::unordered_map<uintptr_t, RegistryPage>;
  return *pages;
}

uintptr_t CellOf(const ceres::CostFunction* function) {
  return reinterpret_cast<uintptr_t>(function) / kCellBytes;
}

}  // namespace

void RegisterTerm(const ceres::CostFunction* function, TermKind kind) {
  const uintptr_t cell = CellOf(function);
  const std::lock_guard lock(ForkSafeMutex());
  RegistryPage& page = Registry()[cell / kCellsPerPage];
  page.kinds[cell % kCellsPerPage] = kind;
  ++page.num_terms;
}

void UnregisterTerm(const ceres::CostFunction* function) {
  const uintptr_t cell = CellOf(function);
  const std::lock_guard lock(ForkSafeMutex());
  const auto page = Registry().find(cell / kCellsPerPage);
  if (page == Registry().end()) return;
  page->second.kinds[cell % kCellsPerPage] = TermKind::kResidual;
  if (--page->second.num_terms == 0) Registry().erase(page);
}

TermKind KindOf(const ceres::CostFunction* function) {
  const uintptr_t cell = CellOf(function);
  const std::lock_guard lock(ForkSafeMutex());
  const auto page = Registry().find(cell / kCellsPerPage);
  return page == Registry().end() ? TermKind::kResidual
                                  : page->second.kinds[cell % kCellsPerPage];
}

}  // namespace ceres_ext::internal
