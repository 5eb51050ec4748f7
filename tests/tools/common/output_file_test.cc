#include "tools/common/output_file.h"

#include <csignal>

#include "tests/tools/support/tool_test.h"

namespace ceres_ext::tools {
namespace {

using tool_testing::Split;

class OutputFileTest : public tool_testing::ToolTest {
 protected:
  std::string error_;
};

TEST_F(OutputFileTest, ReplacesOnlyOnCommit) {
  Write("file", "old");
  {
    OutputFile abandoned;
    ASSERT_TRUE(abandoned.Open(Path("file"), &error_));
    abandoned.Write("half");
  }
  OutputFile file;
  ASSERT_TRUE(file.Open(Path("file"), &error_));
  file.Write("new");
  ASSERT_TRUE(file.Finish(&error_));
  EXPECT_EQ(Read("file"), "old");
  ASSERT_TRUE(file.Commit(&error_));
  EXPECT_EQ(Read("file"), "new");
  EXPECT_EQ(Files(), Split("file", ' '));
}

TEST_F(OutputFileTest, KeepsWhatItCannotPutInPlace) {
  {
    OutputFile file;
    ASSERT_TRUE(file.Open(Path("file"), &error_));
    file.Write("hours of work");
    Succeed("mkdir file");
    ASSERT_FALSE(file.Commit(&error_));
  }
  ASSERT_EQ(Files().size(), 2);
  EXPECT_EQ(Read(Files()[0]), "hours of work");
  EXPECT_TRUE(tool_testing::Contains(error_, "kept in " + Path(Files()[0])));
}

TEST_F(OutputFileTest, KeepsLinksAndPermissions) {
  Succeed(
      "mkdir sub; echo old >sub/file; chmod 640 sub/file; "
      "ln -s sub/file link; ln -s absent sub/dangling");
  ASSERT_TRUE(WriteFileAtomically(Path("link"), "new", &error_));
  ASSERT_TRUE(WriteFileAtomically(Path("sub/dangling"), "made", &error_));
  EXPECT_EQ(Read("sub/file"), "new");
  EXPECT_EQ(Read("sub/absent"), "made");
  EXPECT_EQ(Succeed("stat -c %a sub/file; readlink link").out,
            "640\nsub/file\n");
  EXPECT_TRUE(IsSameFile(Path("link"), Path("sub/../sub/file")));
  EXPECT_FALSE(IsSameFile(Path("link"), Path("sub/dangling")));
}

TEST_F(OutputFileTest, WritesDevicesInPlace) {
  EXPECT_TRUE(WriteFileAtomically("/dev/null", "text", &error_));
  EXPECT_FALSE(IsSameFile("/dev/null", "/dev/null"));
  EXPECT_FALSE(WriteFileAtomically("/dev/full", "text", &error_));
  EXPECT_EQ(error_, "cannot write /dev/full: No space left on device");
  ::testing::internal::CaptureStdout();
  const bool written = WriteFileAtomically("/dev/stdout", "text", &error_);
  EXPECT_EQ(::testing::internal::GetCapturedStdout(), "text");
  EXPECT_TRUE(written);
}

TEST_F(OutputFileTest, CheckWritableLeavesNoTrace) {
  Succeed("ln -s loop loop; mkfifo pipe");
  EXPECT_TRUE(CheckWritable(Path("file"), &error_));
  EXPECT_TRUE(CheckWritable(Path("pipe"), &error_));
  for (const char* name : {"no/file", "no/", ".", "loop"}) {
    EXPECT_FALSE(CheckWritable(Path(name), &error_)) << name;
  }
  EXPECT_EQ(Files(), Split("loop pipe", ' '));
}

TEST_F(OutputFileTest, ASignalRemovesTheTemporaryFile) {
  const auto die_while_writing = [this] {
    OutputFile file;
    if (file.Open(Path("file"), &error_)) std::raise(SIGTERM);
  };
  EXPECT_EXIT(die_while_writing(), ::testing::KilledBySignal(SIGTERM), "");
  EXPECT_TRUE(Files().empty());
}

}  // namespace
}  // namespace ceres_ext::tools
