#ifndef CERES_EXT_INTERNAL_BASE_WIRE_H_
#define CERES_EXT_INTERNAL_BASE_WIRE_H_

#include <cstdint>
#include <cstring>
#include <map>
#include <set>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace ceres_ext::internal {

// Serializes values to bytes, or reads them back. One function describes both
// directions: a class takes part through `void Transfer(Wire*)`.
//
// Integers and doubles take eight bytes, and a string or container starts with
// its size. Binary files store their schema this way.
class Wire {
 public:
  template <typename... T>
  static std::string Write(const T*... values) {
    Wire wire;
    // Transfer takes its values by reference, and changes them only to read.
    wire(const_cast<T&>(*values)...);
    return std::move(wire.output_);
  }

  // Safe on any bytes. Fails unless it uses them all.
  template <typename... T>
  static bool Read(std::string_view bytes, T*... values) {
    Wire wire;
    wire.reading_ = true;
    wire.input_ = bytes;
    wire(*values...);
    return wire.ok_ && wire.input_.empty();
  }

  template <typename... T>
  void operator()(T&... values) {
    (Field(values), ...);
  }

  // Transfers the size of a container, and resizes it if reading.
  template <typename Container>
  void Size(Container& items, size_t min_item_bytes = sizeof(int64_t)) {
    uint64_t size = items.size();
    Bytes(&size, sizeof(size));
    if (!reading_) return;
    ok_ = ok_ && size <= input_.size() / min_item_bytes;
    items.resize(ok_ ? size : 0);
  }

  // Transfers memory as it is.
  void Bytes(void* data, size_t size) {
    if (!reading_) {
      output_.append(static_cast<const char*>(data), size);
    } else if (size > input_.size()) {
      ok_ = false;
    } else if (size > 0) {
      std::memcpy(data, input_.data(), size);
      input_.remove_prefix(size);
    }
  }

 private:
  template <typename T>
  void Field(T& value) {
    if constexpr (std::is_same_v<T, double>) {
      Bytes(&value, sizeof(value));
    } else if constexpr (std::is_integral_v<T> || std::is_enum_v<T>) {
      int64_t wide = +static_cast<int64_t>(value);
      Bytes(&wide, sizeof(wide));
      if (reading_) value = static_cast<T>(wide);
      ok_ = ok_ && static_cast<int64_t>(value) == wide;
    } else {
      value.Transfer(this);
    }
  }

  void Field(std::string& text) {
    Size(text, 1);
    Bytes(text.data(), text.size());
  }

  template <typename T>
  void Field(std::vector<T>& items) {
    Size(items);
    for (T& item : items) Field(item);
  }

  template <typename A, typename B>
  void Field(std::pair<A, B>& pair) {
    (*this)(pair.first, pair.second);
  }

  template <typename Key, typename Value>
  void Field(std::map<Key, Value>& map) {
    std::vector<std::pair<Key, Value>> items(map.begin(), map.end());
    Field(items);
    if (reading_) map = {items.begin(), items.end()};
  }

  template <typename T, typename Less>
  void Field(std::set<T, Less>& set) {
    std::vector<T> items(set.begin(), set.end());
    Field(items);
    if (reading_) set = {items.begin(), items.end()};
  }

  bool reading_ = false;
  bool ok_ = true;
  std::string_view input_;
  std::string output_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_WIRE_H_
