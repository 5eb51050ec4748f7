#include "problems/io/internal/formats/weight_reader.h"

#include "problems/io/internal/common/numbers.h"

namespace ceres_ext::problems::internal {

bool WeightReader::Open(const std::string& path, std::string* error) {
  path_ = path;
  stream_ = ByteStream::Open(path, error);
  if (!stream_ || !stream_->DecodeText("", error)) return Blame(*error, error);
  reader_.emplace(stream_.get());
  return true;
}

bool WeightReader::Read(int64_t count, double* weights, std::string* error) {
  for (int64_t i = 0; i < count; ++i) {
    std::string_view line;
    if (!NextLine(&line, error)) return false;
    if (line.empty()) return Blame("there are fewer weights than rows", error);
    double weight = 0;
    if (!ParseNumber(line, &weight) || weight < 0) {
      return Blame("line " + std::to_string(line_) + ": " + Quote(line) +
                       " is not a number that is zero or more",
                   error);
    }
    if (weights != nullptr) weights[i] = weight;
  }
  return true;
}

bool WeightReader::ExpectEnd(std::string* error) {
  std::string_view line;
  return NextLine(&line, error) &&
         (line.empty() || Blame("there are more weights than rows", error));
}

bool WeightReader::NextLine(std::string_view* line, std::string* error) {
  for (*line = {}; line->empty(); ++line_) {
    if (rest_.empty()) {
      if (!reader_->Next(&chunk_)) return Blame(chunk_.failure.message, error);
      if (chunk_.empty()) break;
      rest_ = chunk_.bytes;
    }
    *line = TakeLine(&rest_);
    *line = TrimBlanks(line->substr(0, line->find('#')));
  }
  return true;
}

bool WeightReader::Blame(const std::string& cause, std::string* error) const {
  *error = "weight file " + DisplayName(path_) + ": " + cause;
  return false;
}

}  // namespace ceres_ext::problems::internal
