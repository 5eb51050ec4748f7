#include <unistd.h>

#include <cstdlib>
#include <string>
#include <thread>

#include "tests/problems/io/reader_test.h"

namespace ceres_ext::problems {
namespace {

using StreamTest = ReaderTest;

TEST_F(StreamTest, CompressedFilesAreToldByContent) {
  std::mt19937 random(3);
  for (const Sample& sample :
       {RandomLibsvm(300, &random), RandomTable(900, &random)}) {
    for (const auto& [filter, format] :
         std::vector<std::pair<const char*, const char*>>{{"gzip", "raw"},
                                                          {"bzip2", "raw"},
                                                          {"xz", "raw"},
                                                          {"zstd", "raw"},
                                                          {"lz4", "raw"},
                                                          {nullptr, "zip"},
                                                          {"gzip", "ustar"}}) {
      SCOPED_TRACE(filter == nullptr ? format : filter);
      const std::string packed = Pack(filter, format, {sample.text});
      ExpectLines(Read(packed), sample.rows);
      ExpectHas(Error(packed.substr(0, packed.size() / 2)), "truncated");
      if (filter == nullptr) continue;
      ExpectHas(Error(packed.substr(0, packed.size() - 5)), "truncated");
    }
  }
}

TEST_F(StreamTest, GzipMembersJoinAndAreChecked) {
  std::string packed = Pack("gzip", "raw", {"1 1:1\n"});
  ExpectLines(Read(packed + packed), {"1 0:1", "1 0:1"});
  packed[packed.size() - 6] ^= 1;
  ExpectHas(Error(packed), "damaged");
}

TEST_F(StreamTest, EveryStreamOfAFileIsReadOrBlamed) {
  using std::string_literals::operator""s;
  const std::string skippable = "\x50\x2a\x4d\x18\3\0\0\0abc"s;
  std::mt19937 random(6);
  // Longer than a buffer, even when compressed.
  const Sample big = RandomLibsvm(2500, &random);
  Lines rows = big.rows;
  rows.emplace_back("0 0:7");
  for (const auto& [filter, filler] :
       std::vector<std::pair<const char*, std::string>>{
           {"bzip2", "BZh9\x17rE8P\x90\0\0\0\0"s},
           {"xz", ""},
           {"zstd", skippable},
           {"lz4", "\x04\x22\x4d\x18\x60\x40\x82\0\0\0\0"s + skippable}}) {
    SCOPED_TRACE(filter);
    const std::string first = Pack(filter, "raw", {big.text});
    const std::string last = Pack(filter, "raw", {"0 1:7\n"});
    std::string joined = filler;
    ExpectLines(Read(joined.append(first).append(filler).append(last)), rows);
    for (size_t size = 1; size < last.size(); ++size) {
      ExpectHas(Error(last + last.substr(0, size)), "truncated or damaged");
    }
    for (const size_t at : {0, 2, 4}) {
      std::string damaged = last;
      damaged[at] ^= 0x48;
      ExpectHas(Error(last + damaged), "truncated or damaged");
    }
  }
}

TEST_F(StreamTest, UnreadablePackingIsNotCalledDamage) {
  using std::string_literals::operator""s;
  // A frame that declares a window of 2 GiB.
  ExpectHas(Error("\x28\xb5\x2f\xfd\0\xa8\x31\0\0"s + "1 1:1\n"),
            "zstd --long");
  std::string zip = Pack(nullptr, "zip", {"1 1:1\n"});
  zip[6] |= 1;
  ExpectHas(Error(zip), "encrypted");
}

TEST_F(StreamTest, FilesThatMacOsAddsArePassedOver) {
  std::string zip =
      Pack(nullptr, "zip", {"1 1:1\n", "junk"}, {"caf##", "__MACOSX/._caf##"});
  for (size_t at = 0; (at = zip.find("caf##")) != std::string::npos;)
    zip.replace(at, 5, "caf\u00e9");
  // This flag says that the name is in UTF-8.
  for (size_t at = 0; (at = zip.find("PK\3\4", at)) != std::string::npos; ++at)
    zip[at + 7] |= 8;
  ExpectLines(Read(zip), {"1 0:1"});
}

TEST_F(StreamTest, LastLetterIsNotHeldBack) {
  options_.encoding = "CP1258";
  ExpectLines(Read("x,y\n1,no\n2,no"), {"no 0:1", "no 0:2"});
}

TEST_F(StreamTest, ArchiveMustHoldOneFile) {
  ExpectHas(Error(Pack(nullptr, "zip", {"1 1:1\n", "2 1:1\n"})),
            "more than one file");
}

TEST_F(StreamTest, NothingAfterAnArchiveIsDropped) {
  const std::string text = "1 1:1\n";
  for (const char* format : {"ustar", "zip"}) {
    for (const char* filter : {static_cast<const char*>(nullptr), "gzip"}) {
      const std::string one = Pack(filter, format, {text});
      ExpectLines(Read(one + std::string(700, '\0')), {"1 0:1"});
      ExpectHas(Error(one + one), "unpack");
      EXPECT_FALSE(TryRead(one + Pack(filter, "raw", {text})));
    }
  }
  std::string commented = Pack(nullptr, "zip", {text});
  commented[commented.size() - 2] = 3;
  ExpectLines(Read(commented + "abc"), {"1 0:1"});
}

TEST_F(StreamTest, FilesOfTwoKindsThatWereJoinedAreNamed) {
  const std::string text = "x,z,y\n1,2,a\n";
  for (const char* filter : {"gzip", "bzip2"})
    ExpectHas(Error(Pack(filter, "raw", {text}) + text), "was joined to");
  std::string rows = text;
  for (int i = 0; i < 200; ++i) rows += "3,4,b\n";
  ExpectHas(Error(rows + Pack("gzip", "raw", {text})),
            "was a compressed file appended?");
}

// Later versions of libarchive can read it.
TEST_F(StreamTest, StreamedZipOfBzip2IsNotCalledDamaged) {
  using std::string_literals::operator""s;
  const std::string text = "1 1:1\n";
  const std::string plain = Pack(nullptr, "zip", {text});
  const std::string data = Pack("bzip2", "raw", {text});
  std::string tail = plain.substr(plain.find("PK\7\x08"));
  tail[8] = static_cast<char>(data.size());
  // The flag 8 puts the sizes after the data, and 12 is the method.
  const std::string zip = "PK\3\4\x2e\0\x08\0\x0c\0"s + std::string(16, '\0') +
                          "\1\0\0\0a"s + data + tail;
  if (TryRead(zip)) return ExpectLines(Spell(result_.dataset), {"1 0:1"});
  ExpectHas(error_, "written as a stream");
}

TEST_F(StreamTest, UnreadableFilesAreNamed) {
  ExpectHas(Error("{\"a\":1,\"b\":2}\n{\"a\":2,\"b\":3}\n"), "this is JSON");
  ExpectHas(Error(std::string(100, '\1')), "data: this is neither text");
  options_.paths[0] += "\n2";
  EXPECT_FALSE(ReadDataset(options_, &result_, &error_));
  ExpectHas(error_, "data\\x0a2: cannot open");
}

TEST_F(StreamTest, StandardInputMayBeAPipe) {
  std::mt19937 random(4);
  const Sample libsvm = RandomLibsvm(2000, &random);
  const Sample table = RandomTable(9000, &random);
  for (const Sample& sample :
       {libsvm, table, Sample{Pack("gzip", "raw", {table.text}), table.rows},
        Sample{Convert(libsvm.text), libsvm.rows}}) {
    int ends[2];
    ASSERT_EQ(pipe(ends), 0);
    const int saved = dup(STDIN_FILENO);
    dup2(ends[0], STDIN_FILENO);
    close(ends[0]);
    std::thread writer([&] {
      EXPECT_EQ(write(ends[1], sample.text.data(), sample.text.size()),
                static_cast<ssize_t>(sample.text.size()));
      close(ends[1]);
    });
    options_.paths = {"-"};
    EXPECT_TRUE(ReadDataset(options_, &result_, &error_)) << error_;
    dup2(saved, STDIN_FILENO);
    close(saved);
    writer.join();
    ExpectLines(Spell(result_.dataset), sample.rows);
  }
}

// The sizes are those that the data sets' sources publish.
TEST_F(StreamTest, RealFiles) {
  const char* folder = std::getenv("CERES_EXT_DATA_DIR");
  if (folder == nullptr) GTEST_SKIP() << "CERES_EXT_DATA_DIR is not set";
  for (const auto& [name, rows, features, classes] :
       std::vector<std::tuple<std::string, int, int, size_t>>{
           {"a9a", 32561, 123, 2},
           {"madelon.gz", 2000, 500, 2},
           {"news20.bz2", 15935, 62061, 20},
           {"bank.csv", 4521, 51, 2},
           {"winequality-red.csv", 1599, 11, 6}}) {
    options_.paths = {folder + ("/" + name)};
    ASSERT_TRUE(ReadDataset(options_, &result_, &error_)) << error_;
    EXPECT_EQ(result_.total_rows, rows);
    EXPECT_EQ(result_.schema.num_features, features);
    EXPECT_EQ(result_.dataset.labels.size(), classes);
  }
}

}  // namespace
}  // namespace ceres_ext::problems
