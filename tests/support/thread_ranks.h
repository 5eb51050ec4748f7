// Ranks that are threads of one process.

#ifndef TESTS_SUPPORT_THREAD_RANKS_H_
#define TESTS_SUPPORT_THREAD_RANKS_H_

#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <vector>

#include "ceres_ext/communicator.h"
#include "gtest/gtest.h"

namespace ceres_ext::test {

// Where ranks that are threads meet to add up their values.
class Meeting {
 public:
  explicit Meeting(int size) : size_(size) {}
  int size() const { return size_; }

  void Sum(double* values, size_t count) {
    std::unique_lock lock(mutex_);
    if (arrived_ == 0) sums_.assign(count, 0.0);
    ASSERT_EQ(count, sums_.size());
    for (size_t i = 0; i < count; ++i) sums_[i] += values[i];
    const int round = round_;
    if (++arrived_ == size_) {
      arrived_ = 0;
      ++round_;
      finished_ = sums_;
      changed_.notify_all();
    }
    changed_.wait(lock, [&] { return round_ != round; });
    std::copy(finished_.begin(), finished_.end(), values);
  }

 private:
  const int size_;
  std::mutex mutex_;
  std::condition_variable changed_;
  int arrived_ = 0;
  int round_ = 0;
  std::vector<double> sums_;
  std::vector<double> finished_;
};

class ThreadRank final : public Communicator {
 public:
  ThreadRank(Meeting* meeting, int rank) : meeting_(meeting), rank_(rank) {}
  int rank() const override { return rank_; }
  int size() const override { return meeting_->size(); }
  void Sum(double* values, size_t count) override {
    meeting_->Sum(values, count);
  }

 private:
  Meeting* meeting_;
  int rank_;
};

}  // namespace ceres_ext::test

#endif  // TESTS_SUPPORT_THREAD_RANKS_H_
