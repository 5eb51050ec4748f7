// A fixture for tests of the readers.

#ifndef TESTS_PROBLEMS_IO_READER_TEST_H_
#define TESTS_PROBLEMS_IO_READER_TEST_H_

#include <gtest/gtest.h>

#include <random>
#include <string>
#include <vector>

#include "problems/io/read_dataset.h"

namespace ceres_ext::problems {

using Lines = std::vector<std::string>;

// A line per row, such as "yes 0:1.5 3:2 w2 o0.5": the label, the nonzeros by
// zero-based index, the weight and the offset, with numbers exact.
Lines Spell(const Dataset& dataset);
std::string SpellNumber(double value);

// Random text, with the lines that Spell should give for it.
struct Sample {
  std::string text;
  Lines rows;
};
Sample RandomLibsvm(int num_rows, std::mt19937* random);
// Has a header, quotes, line breaks in cells, and text columns.
Sample RandomTable(int num_rows, std::mt19937* random);

// `filter`, which may be null, and `format` are libarchive's names. Each member
// is a file.
std::string Pack(const char* filter, const char* format, const Lines& members,
                 const Lines& names = {});
std::string ToUtf16(const std::string& ascii, bool big_endian);
std::string MakeIdx(int type, const std::vector<int>& shape,
                    const std::string& data);

// Each test has a folder of its own.
class ReaderTest : public ::testing::Test {
 protected:
  ReaderTest();
  ~ReaderTest() override;

  // Returns the path.
  std::string Write(const std::string& name, const std::string& bytes) const;
  static std::string Slurp(const std::string& path);

  // These read a file named "data" with `options_`, into `result_`.
  bool TryRead(const std::string& bytes);
  // Gives the error as the only line if there is one.
  Lines Read(const std::string& bytes);
  // Expects failure, and returns the message without the folder.
  std::string Error(const std::string& bytes);
  // Reads in batches, as prediction does.
  Lines Predict(const std::string& bytes);
  // Returns the bytes of the binary file.
  std::string Convert(const std::string& bytes);

  // Makes later reads follow the last one.
  void AdoptSchema();
  std::string Notes() const;

  ReadOptions options_;
  ReadResult result_;
  std::string error_;

 private:
  std::string folder_;
};

// Expects `text` to hold `part`.
void ExpectHas(const std::string& text, const std::string& part);
// Reports only the first difference.
void ExpectLines(const Lines& actual, const Lines& expected);

}  // namespace ceres_ext::problems

#endif  // TESTS_PROBLEMS_IO_READER_TEST_H_
