#ifndef CERES_EXT_INTERNAL_BASE_INTERRUPTION_H_
#define CERES_EXT_INTERNAL_BASE_INTERRUPTION_H_

#include <functional>
#include <optional>
#include <utility>

namespace ceres_ext::internal {

// While it lives, it can end a solve of this thread in the middle of a step,
// where no callback is called. Only the work on a step polls, and never the
// evaluation of a point, so the minimizer keeps its best point intact.
class Interruption {
 public:
  explicit Interruption(std::function<bool()> is_wanted)
      : is_wanted_(std::move(is_wanted)),
        outer_(std::exchange(current_, this)) {}
  Interruption(const Interruption&) = delete;
  Interruption& operator=(const Interruption&) = delete;
  ~Interruption() { current_ = outer_; }

  // Returns the result of work(), or nothing if a poll has cut it short.
  template <typename Work>
  static auto Allow(Work work) -> std::optional<decltype(work())> {
    if (current_ == nullptr) return work();
    std::optional<decltype(work())> result;
    current_->is_allowed_ = true;
    try {
      result.emplace(work());
    } catch (const Unwinding&) {
      result.reset();
    }
    current_->is_allowed_ = false;
    return result;
  }

  // Costs about as much as reading the clock. Does nothing on other threads.
  static void Poll() {
    if (current_ != nullptr && current_->is_allowed_ &&
        current_->is_wanted_()) {
      throw Unwinding();
    }
  }

 private:
  struct Unwinding {};

  static inline thread_local Interruption* current_ = nullptr;
  const std::function<bool()> is_wanted_;
  Interruption* const outer_;
  bool is_allowed_ = false;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_INTERRUPTION_H_
