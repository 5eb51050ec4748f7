#include "ceres_ext/internal/base/resources.h"

#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>
#include <string>

#include "gtest/gtest.h"

namespace ceres_ext::internal {
namespace {

class ControlGroups : public testing::Test {
 protected:
  ~ControlGroups() override { std::filesystem::remove_all(root_); }

  void Write(const std::string& path, const std::string& text) const {
    const std::filesystem::path file = root_ + path;
    std::filesystem::create_directories(file.parent_path());
    std::ofstream(file) << text << "\n";
  }

  const std::string root_ =
      testing::TempDir() + "control_groups_" + std::to_string(getpid());
};

TEST_F(ControlGroups, SetNoLimitIfThereAreNone) {
  const ControlGroupLimits limits = ReadControlGroupLimits(root_);
  EXPECT_TRUE(std::isinf(limits.cores));
  EXPECT_TRUE(std::isinf(limits.memory_bytes));
}

TEST_F(ControlGroups, OfVersion2AreLimitedByTheirParents) {
  Write("/proc/self/mountinfo",
        "24 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        "30 24 0:26 / /my\\040groups rw shared:4 - cgroup2 cgroup2 rw");
  Write("/proc/self/cgroup", "0::/jobs/job:7/step");
  Write("/my groups/jobs/cpu.max", "250000 100000");
  Write("/my groups/jobs/memory.max", "9000");
  Write("/my groups/jobs/job:7/cpu.max", "max 100000");
  Write("/my groups/jobs/job:7/memory.high", "7000");
  Write("/my groups/jobs/job:7/step/cpu.max", "400000 100000");
  Write("/my groups/jobs/job:7/step/memory.max", "max");
  Write("/my groups/jobs/other/memory.max", "10");
  const ControlGroupLimits limits = ReadControlGroupLimits(root_);
  EXPECT_EQ(limits.cores, 2.5);
  EXPECT_EQ(limits.memory_bytes, 7000);
}

TEST_F(ControlGroups, OfVersion1AreFoundInAContainer) {
  Write("/proc/self/mountinfo",
        "31 24 0:27 /box /g/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n"
        "32 24 0:28 /box /g/memory ro - cgroup cgroup rw,memory");
  Write("/proc/self/cgroup",
        "5:cpuset:/elsewhere\n4:memory:/box\n3:cpu,cpuacct:/box/inner\n0::/");
  Write("/g/cpu,cpuacct/cpu.cfs_quota_us", "-1");
  Write("/g/cpu,cpuacct/cpu.cfs_period_us", "100000");
  Write("/g/cpu,cpuacct/inner/cpu.cfs_quota_us", "25000");
  Write("/g/cpu,cpuacct/inner/cpu.cfs_period_us", "50000");
  Write("/g/memory/memory.limit_in_bytes", "9223372036854771712");
  EXPECT_EQ(ReadControlGroupLimits(root_).cores, 0.5);
  EXPECT_TRUE(std::isinf(ReadControlGroupLimits(root_).memory_bytes));
  Write("/g/memory/memory.limit_in_bytes", "4096");
  EXPECT_EQ(ReadControlGroupLimits(root_).memory_bytes, 4096);
}

}  // namespace
}  // namespace ceres_ext::internal
