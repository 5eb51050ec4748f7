#include "problems/io/internal/session/inputs.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "problems/io/internal/bytes/text_reader.h"
#include "problems/io/internal/formats/idx_parser.h"
#include "problems/io/internal/formats/libsvm_parser.h"
#include "problems/io/internal/session/foreign_formats.h"
#include "problems/io/internal/storage/binary_file.h"

namespace ceres_ext::problems::internal {
namespace {

constexpr size_t kSniffBytes = size_t{64} << 10;
constexpr size_t kMagicBytes = 256;

bool HasOnlyBlankLines(std::string_view text) {
  return text.find_first_not_of(" \t\r\n") == std::string_view::npos;
}

// A few are tolerated, as some exports leave them in text.
bool HasManyControlBytes(std::string_view text) {
  const auto count = std::count_if(text.begin(), text.end(), IsControl);
  return count > 4 && static_cast<size_t>(count) > text.size() / 16;
}

// Some of these would pass for a table.
const char* FindForeignFormat(std::string_view head) {
  for (const auto& [start, name] :
       {std::pair<std::string_view, const char*>("{\"", "JSON"),
        {"[{", "JSON"},
        {"<?xml", "XML"},
        {"<!DOCTYPE", "HTML"}}) {
    if (head.substr(0, start.size()) == start) return name;
  }
  return nullptr;
}

bool ClassifyText(const ReadOptions& options, Input* input,
                  std::string* error) {
  std::string_view head;
  if (!input->stream->Peek(kSniffBytes, &head, error)) return false;
  if (HasManyControlBytes(head)) {
    *error =
        "this is neither text, nor IDX, nor the output of ceres_ext_convert";
    return false;
  }
  if (const char* name = FindForeignFormat(head);
      name != nullptr && !options.format) {
    *error =
        std::string("this is ") + name + "; save the data as CSV or LIBSVM";
    return false;
  }
  const bool wants_table =
      !options.table.label_column.empty() ||
      (options.schema && options.schema->format == InputFormat::TABLE);
  const bool expects_table =
      options.table.delimiter || options.table.skipped_lines ||
      StartsAsArff(head) || (wants_table && !StartsAsLibsvm(head));
  if (head.size() < kSniffBytes && HasOnlyBlankLines(head)) {
    input->content = Content::NOTHING;
  } else if (options.format ? options.format == InputFormat::TABLE
                            : expects_table || !LooksLikeLibsvm(head)) {
    input->content = Content::TABLE;
  } else {
    input->content = Content::LIBSVM;
  }
  return true;
}

}  // namespace

bool Inputs::Open(int file, bool again, Input* input, std::string* error) {
  if (auto unread = unread_.extract(file)) {
    *input = std::move(unread.mapped());
  } else if (!OpenAnew(file, input, error)) {
    return false;
  }
  const bool must_spool = input->content == Content::BINARY
                              ? !input->stream->is_seekable()
                              : again && !input->stream->is_repeatable();
  return !must_spool || Spool(file, input, error);
}

bool Inputs::OpenAnew(int file, Input* input, std::string* error) const {
  const auto spooled = spooled_.find(file);
  const bool is_spooled = spooled != spooled_.end();
  input->stream = is_spooled ? ByteStream::Open(spooled->second, error)
                             : ByteStream::Open(options_.paths[file], error);
  std::string_view head;
  if (!input->stream || !input->stream->Peek(kMagicBytes, &head, error))
    return false;
  if (BinaryHeader::Matches(head)) {
    input->content = Content::BINARY;
    return true;
  }
  if (std::string cause = ExplainBinaryFormat(head); !cause.empty()) {
    *error = std::move(cause);
    return false;
  }
  if (options_.format ? options_.format == InputFormat::IDX
                      : IdxHeader::Matches(head)) {
    input->content = Content::IDX;
    return true;
  }
  return input->stream->DecodeText(is_spooled ? "" : options_.encoding,
                                   error) &&
         ClassifyText(options_, input, error);
}

bool Inputs::Spool(int file, Input* input, std::string* error) {
  std::shared_ptr<File> copy = File::Temporary("", error);
  if (!copy) return false;
  std::string bytes;
  int64_t size = 0;
  do {
    if (!input->stream->Read(kChunkBytes, &bytes, error)) return false;
    if (!copy->WriteAt(size, bytes.data(), bytes.size(), error)) {
      *error = "its temporary copy in TMPDIR: " + *error;
      return false;
    }
    size += static_cast<int64_t>(bytes.size());
  } while (!bytes.empty());
  spooled_[file] = std::move(copy);
  return OpenAnew(file, input, error);
}

bool Inputs::MeasureText(int file, int64_t* size, std::string* error) {
  if (text_sizes_.count(file) == 0) {
    Input input;
    if (!OpenAnew(file, &input, error) ||
        !input.stream->Skip(std::numeric_limits<int64_t>::max(), error)) {
      return false;
    }
    text_sizes_[file] = input.stream->position();
  }
  *size = text_sizes_[file];
  return true;
}

}  // namespace ceres_ext::problems::internal
