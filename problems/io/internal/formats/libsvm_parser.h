#ifndef PROBLEMS_IO_INTERNAL_FORMATS_LIBSVM_PARSER_H_
#define PROBLEMS_IO_INTERNAL_FORMATS_LIBSVM_PARSER_H_

#include <string_view>

#include "problems/io/internal/bytes/text_reader.h"
#include "problems/io/internal/common/file_chunk.h"

namespace ceres_ext::problems::internal {

// Lines of "label index:value index:value ...".
class LibsvmParser final : public Parser {
 public:
  LibsvmParser(const TextReader& reader, bool labels_optional)
      : reader_(reader), labels_optional_(labels_optional) {}

  bool Read(FileChunk* chunk) override { return reader_.Next(chunk); }
  bool Parse(FileChunk* chunk) const override;
  Extent extent() const override { return reader_.extent(); }

 private:
  TextReader reader_;
  bool labels_optional_;
};

// Whether the start of a text is LIBSVM data, well-formed or not, rather than a
// table.
bool LooksLikeLibsvm(std::string_view head);
// Whether the first line that shows a format is well-formed LIBSVM.
bool StartsAsLibsvm(std::string_view head);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_FORMATS_LIBSVM_PARSER_H_
