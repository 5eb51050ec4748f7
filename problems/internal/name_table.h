#ifndef PROBLEMS_INTERNAL_NAME_TABLE_H_
#define PROBLEMS_INTERNAL_NAME_TABLE_H_

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace ceres_ext::problems::internal {

// A hash table, by linear probing, of places in a list of names that is kept
// elsewhere. It takes 12 bytes a name, where a std::unordered_map takes 70.
class NameTable {
 public:
  using NameAt = std::function<std::string(size_t place)>;

  // At most `capacity` names may be added.
  NameTable(size_t capacity, NameAt name_at)
      : name_at_(std::move(name_at)), slots_(capacity + capacity / 2 + 1) {}

  // Returns -1 if there is no such name.
  int Find(std::string_view name) const {
    return slots_[Probe(name, Hash(name))].place;
  }

  // Returns false, and adds nothing, if the table has that name already.
  bool Add(std::string_view name, size_t place) {
    const uint32_t hash = Hash(name);
    Slot& slot = slots_[Probe(name, hash)];
    if (slot.place >= 0) return false;
    slot = {hash, static_cast<int>(place)};
    return true;
  }

 private:
  struct Slot {
    uint32_t hash = 0;
    int place = -1;
  };

  static uint32_t Hash(std::string_view name) {
    return static_cast<uint32_t>(std::hash<std::string_view>()(name));
  }

  size_t Probe(std::string_view name, uint32_t hash) const {
    size_t at = hash % slots_.size();
    while (slots_[at].place >= 0 &&
           (slots_[at].hash != hash || name_at_(slots_[at].place) != name)) {
      if (++at == slots_.size()) at = 0;
    }
    return at;
  }

  NameAt name_at_;
  std::vector<Slot> slots_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_NAME_TABLE_H_
