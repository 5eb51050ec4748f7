// ceres_ext_train among the mounts and limits that a container sets up.

#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

class TrainInContainer : public Train {
 protected:
  void SetUp() override {
    prefix_ = PrivateMounts();
    if (prefix_.empty()) GTEST_SKIP() << "no mount namespace can be made";
  }

  Outcome Run(const std::string& setup, const std::string& flags) const {
    Write("script",
          "set -e\n" + setup + "\nceres_ext_train --data=data " + flags);
    return Shell(prefix_ + "sh script");
  }

 private:
  std::string prefix_;
};

TEST_F(TrainInContainer, TheModelIsAMountedFile) {
  Write("data", Reference::Random("logistic", 100, 3).Libsvm());
  Succeed(
      "ceres_ext_train --data=data --model=expected; mkdir box; touch "
      "box/model");
  for (const std::string folder :
       {"", "mount --bind box box; mount -o remount,bind,ro box; "}) {
    Write("outside", std::string(10000, 'x'));
    const Outcome outcome =
        Run(folder + "mount --bind outside box/model", "--model=box/model");
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    EXPECT_EQ(Read("outside"), Read("expected"));
    EXPECT_EQ(Succeed("ls -A box").out, "model\n");
  }
}

// Ceres's Jacobian takes 8 MB. The limit is on the parent of our control group.
TEST_F(TrainInContainer, TheMemoryLimitOfANestedControlGroupCounts) {
  Write("data", Reference::Random("logistic", 10000, 100).Libsvm());
  const Outcome outcome =
      Run("mount -t tmpfs none /sys/fs/cgroup\n"
          "mkdir -p /sys/fs/cgroup/jobs/ours\n"
          "echo 4000000 >/sys/fs/cgroup/jobs/memory.max\n"
          "echo max >/sys/fs/cgroup/jobs/ours/memory.max\n"
          "mount -t tmpfs none /proc\n"
          "mkdir /proc/self\n"
          "echo 0::/jobs/ours >/proc/self/cgroup\n"
          "echo '1 0 0:1 / /sys/fs/cgroup rw - cgroup2 none rw' "
          ">/proc/self/mountinfo",
          "--minimizer=trust_region");
  EXPECT_EQ(outcome.status, 1);
  EXPECT_TRUE(Contains(outcome.err, "memory"));
}

}  // namespace
}  // namespace ceres_ext::tool_testing
