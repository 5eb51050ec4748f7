#include "ceres_ext/internal/base/thread_team.h"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/stopwatch.h"
#include "ceres_ext/internal/base/thread_system.h"

namespace ceres_ext::internal {
namespace {

// A waiting thread polls, then polls and yields, and then sleeps. Waking it
// takes tens of microseconds, as long as many a parallel loop.
constexpr double kSecondsBeforeYield = 5e-5;
constexpr double kSecondsBeforeSleep = 1e-3;

thread_local bool is_in_team_body = false;

template <typename Condition>
bool PollFor(const Condition& condition) {
  for (const Stopwatch stopwatch; !condition();) {
    const double seconds = stopwatch.Seconds();
    if (seconds > kSecondsBeforeSleep) return false;
    if (seconds > kSecondsBeforeYield) std::this_thread::yield();
  }
  return true;
}

// A thread that runs what its one leader offers. It fills whole cache lines.
class alignas(64) Helper {
 public:
  explicit Helper(int index) : index_(index) {
    const std::lock_guard lock(mutex_);
    thread_ = StartThreadWithoutSignals([this] { Serve(); });
    placement_.AvoidThisProcessor(&thread_);
  }

  ~Helper() {
    Announce(State::kDismissed);
    thread_.join();
  }

  void Offer(const std::function<void(int)>* body) {
    body_ = body;
    Announce(State::kOffered);
  }

  // Withdraws the offer, or waits for the body. Returns what that threw.
  std::exception_ptr Finish() {
    State offered = State::kOffered;
    if (state_.compare_exchange_strong(offered, State::kIdle)) return nullptr;
    const auto is_done = [this] { return state_ == State::kIdle; };
    if (!PollFor(is_done)) {
      std::unique_lock lock(mutex_);
      leader_sleeps_ = true;
      done_.wait(lock, is_done);
      leader_sleeps_ = false;
    }
    return std::exchange(exception_, nullptr);
  }

 private:
  enum class State { kIdle, kOffered, kRunning, kDismissed };

  // No wake-up is lost: a sleeper sets its flag and then reads the state, and
  // the other side sets the state and then reads the flag.
  void Announce(State state) {
    state_ = state;
    if (!helper_sleeps_) return;
    {
      const std::lock_guard lock(mutex_);
      if (!helper_sleeps_.exchange(false)) return;
      placement_.AvoidThisProcessor(&thread_);
    }
    called_.notify_one();
  }

  void AwaitCall() {
    const auto is_called = [this] { return state_ != State::kIdle; };
    if (PollFor(is_called)) return;
    std::unique_lock lock(mutex_);
    helper_sleeps_ = true;
    // Even a withdrawn offer ends the sleep, as the next is likely to be near.
    called_.wait(lock, [&] { return !helper_sleeps_ || is_called(); });
    helper_sleeps_ = false;
    placement_.Restore();
  }

  void Serve() {
    is_in_team_body = true;
    {
      const std::lock_guard lock(mutex_);
      placement_.Restore();
    }
    while (state_ != State::kDismissed) {
      AwaitCall();
      State offered = State::kOffered;
      if (!state_.compare_exchange_strong(offered, State::kRunning)) continue;
      try {
        (*body_)(index_);
      } catch (...) {
        exception_ = std::current_exception();
      }
      state_ = State::kIdle;
      if (leader_sleeps_) {
        const std::lock_guard lock(mutex_);
        done_.notify_one();
      }
    }
  }

  const int index_;
  std::atomic<State> state_ = State::kIdle;
  std::atomic<bool> helper_sleeps_ = false;
  std::atomic<bool> leader_sleeps_ = false;
  const std::function<void(int)>* body_ = nullptr;
  std::exception_ptr exception_;

  std::mutex mutex_;
  std::condition_variable called_;
  std::condition_variable done_;
  WakePlacement placement_;
  std::thread thread_;
};

// The helpers of one thread.
class Helpers {
 public:
  ~Helpers() {
    // A body that calls exit() gets here while the helpers are at work.
    if (is_in_team_body || forks_ != NumForks()) Abandon();
    // Destructors that run later, and solve, do so on one thread.
    is_in_team_body = true;
  }

  // Returns how many of the helpers wanted there are.
  int Recruit(int wanted) {
    if (forks_ != NumForks()) Abandon();
    try {
      while (size() < wanted) {
        helpers_.push_back(std::make_unique<Helper>(size() + 1));
      }
    } catch (const std::system_error&) {
      return size();
    }
    return wanted;
  }

  Helper& operator[](int i) { return *helpers_[i]; }

 private:
  int size() const { return static_cast<int>(helpers_.size()); }

  // After a fork the threads are gone, and their mutexes may be locked for
  // good, so the objects cannot be destroyed.
  void Abandon() {
    for (std::unique_ptr<Helper>& helper : helpers_) {
      [[maybe_unused]] const Helper* leaked = helper.release();
    }
    helpers_.clear();
    forks_ = NumForks();
  }

  std::vector<std::unique_ptr<Helper>> helpers_;
  int forks_ = NumForks();
};

}  // namespace

void RunOnTeam(int num_threads, const std::function<void(int)>& body) {
  if (num_threads <= 1 || is_in_team_body) return body(0);
  thread_local Helpers helpers;
  const int count = helpers.Recruit(num_threads - 1);
  for (int i = 0; i < count; ++i) helpers[i].Offer(&body);

  std::exception_ptr exception;
  is_in_team_body = true;
  try {
    body(0);
  } catch (...) {
    exception = std::current_exception();
  }
  is_in_team_body = false;

  for (int i = 0; i < count; ++i) {
    const std::exception_ptr thrown = helpers[i].Finish();
    if (!exception) exception = thrown;
  }
  if (exception) std::rethrow_exception(exception);
}

}  // namespace ceres_ext::internal
