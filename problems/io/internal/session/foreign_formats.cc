#include "problems/io/internal/session/foreign_formats.h"

#include <algorithm>
#include <utility>

#include "problems/io/internal/bytes/text_reader.h"

namespace ceres_ext::problems::internal {
namespace {

using std::string_view_literals::operator""sv;

// Up to release 115, a Stata file starts with its release, byte order and type.
bool StartsAsOldStata(std::string_view head) {
  return head.size() > 4 && head[0] >= 104 && head[0] <= 115 &&
         (head[1] == 1 || head[1] == 2) && head[2] == 1 && head[3] == 0;
}

const char* FindDataFormat(std::string_view head) {
  static constexpr std::pair<std::string_view, const char*> kStarts[] = {
      // NOLINT(modernize-avoid-c-arrays)
      {"PAR1", "a Parquet file"},
      {"ARROW1", "an Arrow or Feather file"},
      {"FEA1", "an Arrow or Feather file"},
      {"ORC", "an ORC file"},
      {"Obj\x01", "an Avro file"},
      {"<stata_dta>", "a Stata file"},
      {"$FL2", "an SPSS file"},
      {"$FL3", "an SPSS file"},
      {"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60"sv, "a SAS file"},
      {"\xd0\xcf\x11\xe0", "an Excel (.xls) or other Office file"},
      {"\x89HDF", "an HDF5 file"},
      {"CDF", "a NetCDF file"},
      {"MATLAB ", "a MATLAB file"},
      {"\x93NUMPY", "a NumPy file"},
      {"\x80\x02", "a Python pickle"},
      {"\x80\x03", "a Python pickle"},
      {"\x80\x04", "a Python pickle"},
      {"\x80\x05", "a Python pickle"},
      {"X\n\0\0\0"sv, "an R data file"},
      {"RDX2\n", "an R data file"},
      {"RDX3\n", "an R data file"},
      {"SQLite format 3", "an SQLite database"}};
  // These start with a long stretch of text.
  if (HasMagic(head, "%%MatrixMarket")) return "a Matrix Market file";
  if (HasMagic(head, "HEADER RECORD*******LIB")) return "a SAS transport file";
  if (HasMagic(head, "%PDF-")) return "a PDF document";
  // Text may start with some of the same letters.
  if (std::none_of(head.begin(), head.end(), IsControl)) return nullptr;
  for (const auto& [start, name] : kStarts) {
    if (HasMagic(head, start)) return name;
  }
  if (HasMagic(head, "DUCK", 8)) return "a DuckDB database";
  return StartsAsOldStata(head) ? "a Stata file" : nullptr;
}

}  // namespace

std::string ExplainBinaryFormat(std::string_view head) {
  if (HasMagic(head, "7z\xbc\xaf") || HasMagic(head, "Rar!\x1a")) {
    return std::string("this is a ") + (head[0] == '7' ? "7z" : "RAR") +
           " archive; unpack it first";
  }
  if (HasMagic(head, "version https://git-lfs"))
    return "this is only a pointer of Git LFS; fetch the data with git lfs "
           "pull";
  const char* name = FindDataFormat(head);
  return name == nullptr
             ? ""
             : std::string("this is ") + name + "; export the data as CSV";
}

}  // namespace ceres_ext::problems::internal
