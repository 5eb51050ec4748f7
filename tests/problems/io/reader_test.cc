#include "tests/problems/io/reader_test.h"

#include <archive.h>
#include <archive_entry.h>
#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iterator>

#include "problems/io/batch_reader.h"
#include "problems/io/convert_dataset.h"

namespace ceres_ext::problems {
namespace {

std::string RandomNumber(std::mt19937* random) {
  constexpr std::array<const char*, 6> kFormats = {"%.0f", "%.2f",  "%g",
                                                   "%e",   "%.17g", "%+.9f"};
  std::array<char, 64> text{};
  std::snprintf(text.data(), text.size(), kFormats[(*random)() % 6],
                std::normal_distribution<>()(*random) *
                    std::pow(10.0, (*random)() % 12 - 3.0));
  return text.data();
}

// The C library is the independent parser.
std::string SpellEntry(int index, const std::string& number) {
  const double value = std::strtod(number.c_str(), nullptr);
  return value == 0 ? ""
                    : " " + std::to_string(index) + ":" + SpellNumber(value);
}

}  // namespace

std::string SpellNumber(double value) {
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.begin(), text.end(), value).ptr};
}

Lines Spell(const Dataset& dataset) {
  Lines lines;
  for (int64_t i = 0; i < dataset.features.num_rows; ++i) {
    const double target = dataset.targets.empty() ? NAN : dataset.targets[i];
    std::string line = !dataset.labels.empty() && target >= 0
                           ? dataset.labels.at(static_cast<size_t>(target))
                           : SpellNumber(target);
    int previous = -1;
    dataset.features.ForEachInRow(i, [&](int index, double value) {
      if (index <= previous || index >= dataset.features.num_columns) {
        ADD_FAILURE() << "index " << index << " in row " << i;
      }
      previous = index;
      if (value == 0) return;
      line.append(" ").append(std::to_string(index)).append(":");
      line += SpellNumber(value);
    });
    if (!dataset.weights.empty())
      line += " w" + SpellNumber(dataset.weights[i]);
    if (!dataset.offsets.empty())
      line += " o" + SpellNumber(dataset.offsets[i]);
    lines.push_back(line);
  }
  return lines;
}

Sample RandomLibsvm(int num_rows, std::mt19937* random) {
  Sample sample;
  for (int i = 0; i < num_rows; ++i) {
    // Sorted by label, and wider towards the end.
    std::string row = std::to_string(3 * i / num_rows);
    sample.text += row;
    for (int index = 1 + (*random)() % 9; index < 40 + 40 * i / num_rows;
         index += 1 + (*random)() % 9) {
      const std::string number = RandomNumber(random);
      sample.text += " " + std::to_string(index) + ":" + number;
      row += SpellEntry(index - 1, number);
    }
    sample.text += i % 7 == 0 ? "\r\n" : "\n";
    sample.rows.push_back(row);
  }
  return sample;
}

Sample RandomTable(int num_rows, std::mt19937* random) {
  // In the order of their levels.
  constexpr std::array<const char*, 4> kCells = {"\"a\n1,2,b,no\n\"\"\"",
                                                 "\"b, c\"", " plain", "z"};
  Sample sample = {"x,y,kind,label\n", {}};
  for (int i = 0; i < num_rows; ++i) {
    std::string row = 2 * i < num_rows ? "no" : "yes";
    const std::string label = row;
    for (int j = 0; j < 2; ++j) {
      const std::string number = RandomNumber(random);
      sample.text += number + ",";
      row += SpellEntry(j, number);
    }
    // Only the last row has the last level.
    const int level = i + 1 == num_rows ? 3 : i < 3 ? i : (*random)() % 3;
    sample.text += kCells[level] + ("," + label) + "\n";
    sample.rows.push_back(row + SpellEntry(2 + level, "1"));
  }
  return sample;
}

std::string Pack(const char* filter, const char* format, const Lines& members,
                 const Lines& names) {
  std::string packed;
  archive* writer = archive_write_new();
  if (filter != nullptr) {
    EXPECT_EQ(archive_write_add_filter_by_name(writer, filter), ARCHIVE_OK);
  }
  archive_write_set_format_by_name(writer, format);
  archive_write_set_bytes_in_last_block(writer, 1);
  const auto append = [](archive*, void* out, const void* data, size_t size) {
    static_cast<std::string*>(out)->append(static_cast<const char*>(data),
                                           size);
    return static_cast<la_ssize_t>(size);
  };
  archive_write_open(writer, &packed, nullptr, append, nullptr);
  for (size_t m = 0; m < members.size(); ++m) {
    archive_entry* entry = archive_entry_new();
    archive_entry_set_pathname(
        entry, (names.empty() ? std::to_string(m) : names[m]).c_str());
    archive_entry_set_filetype(entry, AE_IFREG);
    archive_entry_set_size(entry, members[m].size());
    archive_write_header(writer, entry);
    archive_write_data(writer, members[m].data(), members[m].size());
    archive_entry_free(entry);
  }
  archive_write_free(writer);
  return packed;
}

std::string ToUtf16(const std::string& ascii, bool big_endian) {
  std::string text = big_endian ? "\xfe\xff" : "\xff\xfe";
  for (const char c : ascii) {
    text += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  }
  return text;
}

std::string MakeIdx(int type, const std::vector<int>& shape,
                    const std::string& data) {
  std::string bytes = {0, 0, static_cast<char>(type),
                       static_cast<char>(shape.size())};
  for (const int size : shape) {
    for (const int shift : {24, 16, 8, 0}) {
      bytes += static_cast<char>(size >> shift);
    }
  }
  return bytes + data;
}

ReaderTest::ReaderTest() : folder_(::testing::TempDir() + "io_test.XXXXXX") {
  EXPECT_NE(mkdtemp(folder_.data()), nullptr);
}

ReaderTest::~ReaderTest() { std::filesystem::remove_all(folder_); }

std::string ReaderTest::Write(const std::string& name,
                              const std::string& bytes) const {
  std::string path = folder_ + "/" + name;
  // An earlier result may still have the old file mapped.
  unlink(path.c_str());
  std::ofstream(path, std::ios::binary) << bytes;
  return path;
}

std::string ReaderTest::Slurp(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

bool ReaderTest::TryRead(const std::string& bytes) {
  options_.paths = {Write("data", bytes)};
  result_ = {};
  error_.clear();
  return ReadDataset(options_, &result_, &error_);
}

Lines ReaderTest::Read(const std::string& bytes) {
  return TryRead(bytes) ? Spell(result_.dataset) : Lines{error_};
}

std::string ReaderTest::Error(const std::string& bytes) {
  EXPECT_FALSE(TryRead(bytes)) << bytes.substr(0, 200);
  EXPECT_EQ(error_.find('\n'), std::string::npos);
  return error_.rfind(folder_, 0) == 0 ? error_.substr(folder_.size() + 1)
                                       : error_;
}

Lines ReaderTest::Predict(const std::string& bytes) {
  options_.paths = {Write("data", bytes)};
  Lines lines;
  const auto consume = [&](const Dataset& batch, std::string* /*error*/) {
    EXPECT_EQ(batch.features.num_columns,
              options_.schema.value_or(InputSchema()).num_features);
    for (std::string& line : Spell(batch)) lines.push_back(std::move(line));
    return true;
  };
  return ReadBatches(options_, consume, &result_.notes, &error_)
             ? lines
             : Lines{error_};
}

std::string ReaderTest::Convert(const std::string& bytes) {
  options_.paths = {Write("source", bytes)};
  const std::string path = Write("converted", "");
  const int descriptor = open(path.c_str(), O_WRONLY | O_CLOEXEC);
  EXPECT_TRUE(ConvertDataset(options_, descriptor, folder_, &result_, &error_))
      << error_;
  close(descriptor);
  return Slurp(path);
}

void ReaderTest::AdoptSchema() {
  options_ = {};
  options_.schema = result_.schema;
  options_.labels = result_.dataset.labels;
}

std::string ReaderTest::Notes() const {
  std::string text;
  for (const std::string& note : result_.notes) text += note + "\n";
  return text;
}

void ExpectHas(const std::string& text, const std::string& part) {
  EXPECT_NE(text.find(part), std::string::npos)
      << "expected <" << part << "> in <" << text << ">";
}

void ExpectLines(const Lines& actual, const Lines& expected) {
  for (size_t i = 0; i < std::min(actual.size(), expected.size()); ++i) {
    ASSERT_EQ(actual[i], expected[i]) << "in row " << i;
  }
  EXPECT_EQ(actual.size(), expected.size());
}

}  // namespace ceres_ext::problems
