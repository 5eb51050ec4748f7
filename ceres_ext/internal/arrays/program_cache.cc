#include "ceres_ext/internal/arrays/program_cache.h"

#include <algorithm>
#include <cstring>
#include <type_traits>

namespace ceres_ext::internal {

const Program& ProgramCache::Get(const Tape& tape, RowOrder order) {
  constexpr size_t kCapacity = 64;
  static_assert(std::has_unique_object_representations_v<Node>);
  const std::vector<Node>& nodes = tape.nodes();
  const auto found =
      std::find_if(entries_.begin(), entries_.end(), [&](const Entry& entry) {
        return entry.order == order &&
               entry.num_variables == tape.num_variables() &&
               entry.nodes.size() == nodes.size() &&
               std::memcmp(entry.nodes.data(), nodes.data(),
                           nodes.size() * sizeof(Node)) == 0;
      });
  if (found != entries_.end()) {
    entries_.splice(entries_.begin(), entries_, found);
  } else {
    if (entries_.size() == kCapacity) entries_.pop_back();
    entries_.push_front({nodes, tape.num_variables(), order,
                         Compile(nodes, tape.num_variables(), order)});
  }
  return entries_.front().program;
}

}  // namespace ceres_ext::internal
