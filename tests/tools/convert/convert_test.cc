#include <string>
#include <vector>

#include "tests/tools/support/tool_test.h"

namespace ceres_ext::tool_testing {
namespace {

class ConvertTest : public ToolTest {
 protected:
  ConvertTest() {
    Write("a.csv", "id,x,kind,y\n1,0.5,u,no\n2,,v,yes\n3,2.5,u,yes\n");
    Write("b.csv", "id;x;kind;y\n4;1,5;w;no\n5;-1;v;no\n");
  }
};

TEST_F(ConvertTest, ConvertedShardsGiveTheSameModelAndPredictions) {
  const Outcome outcome =
      Succeed("ceres_ext_convert '--data=*.csv' --ignore=id --output=all.bin");
  EXPECT_EQ(outcome.out, "rows       5\nfeatures   4\nclasses    2\n");
  EXPECT_TRUE(Contains(outcome.err, "column's mean: 1"));
  EXPECT_EQ(Files(), (std::vector<std::string>{"a.csv", "all.bin", "b.csv"}));

  Succeed("ceres_ext_train --data=a.csv,b.csv --ignore=id --model=text.json");
  Succeed("ceres_ext_train --data=all.bin --model=binary.json");
  EXPECT_EQ(Read("binary.json"), Read("text.json"));
  const std::string predict =
      "ceres_ext_predict --model=binary.json --output=- ";
  EXPECT_EQ(Succeed(predict + "--data=all.bin").out,
            Succeed(predict + "--data=a.csv,b.csv").out);
}

TEST_F(ConvertTest, ReadsStandardInput) {
  Succeed("ceres_ext_convert --data=a.csv --output=file.bin");
  Succeed("gzip < a.csv | ceres_ext_convert --data=- --output=pipe.bin");
  EXPECT_TRUE(Read("pipe.bin") == Read("file.bin"));
}

TEST_F(ConvertTest, TruncatedOutputIsRefused) {
  Succeed("ceres_ext_convert --data=a.csv --output=a.bin");
  Write("a.bin", Read("a.bin").substr(0, 4200));
  ExpectError("ceres_ext_train --data=a.bin --model=m.json", "truncated");
}

TEST_F(ConvertTest, ErrorsChangeNoFile) {
  Write("old.bin", "precious");
  Write("bad.txt", "1 1:1\n1 1:x\n");
  const std::vector<std::string> files = Files();
  const std::string convert = "ceres_ext_convert --output=old.bin ";
  ExpectError(convert + "--data=bad.txt", "bad.txt: line 2");
  ExpectError(convert + "--data=absent", "absent: cannot open");
  ExpectError(convert, "--data=FILE is required");
  ExpectError(convert + "--data=a.csv --header=maybe", "--header=maybe");
  ExpectError(convert + "--data=a.csv '--delimiter=\"'", "--delimiter");
  ExpectError(convert + "--data=old.bin", "old.bin");
  ExpectError("ceres_ext_convert --data=a.csv", "--output=FILE is required");
  ExpectError("ceres_ext_convert --data=a.csv --output=-", "standard output");
  EXPECT_EQ(Read("old.bin"), "precious");
  EXPECT_EQ(Files(), files);
}

}  // namespace
}  // namespace ceres_ext::tool_testing
