#include "problems/io/internal/scan.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "problems/internal/schema.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/formats/idx_parser.h"
#include "problems/io/internal/formats/libsvm_parser.h"
#include "problems/io/internal/formats/weight_reader.h"
#include "problems/io/internal/table/table_parser.h"

namespace ceres_ext::problems::internal {
namespace {

struct PackedChunk : FileChunk {
  RowBlock block;
};

class FileScan {
 public:
  FileScan(Session* session, int file, RowSink* sink, Findings* findings,
           RankReport* report)
      : session_(*session),
        options_(session->options),
        file_(file),
        sink_(*sink),
        findings_(*findings),
        report_(*report),
        failure_(report->failure) {}

  bool Run(bool with_weights) {
    failure_.place = {file_};
    if (!OpenParser()) {
      failure_.place.file = file_;
      return false;
    }
    if (!parser_) return true;
    if (with_weights && !options_.weight_paths.empty() &&
        !weights_.emplace().Open(options_.weight_paths[file_],
                                 &failure_.message)) {
      return false;
    }
    return session_.ForEachChunk<PackedChunk>(
               file_, *input_.stream, parser_.get(),
               [this](PackedChunk* chunk) { return Parse(chunk); },
               [this](PackedChunk* chunk, Place before) {
                 return Merge(chunk, before);
               },
               &report_) &&
           (!weights_ || weights_->ExpectEnd(&failure_.message));
  }

 private:
  // Leaves no parser if there is nothing to parse.
  bool OpenParser() {
    // A step that runs again reads a shared file, which is not a pipe.
    if (!session_.inputs.Open(file_, false, &input_, &failure_.message)) {
      return false;
    }
    switch (input_.content) {
      case Content::LIBSVM:
        return OpenLibsvm();
      case Content::TABLE:
        return OpenTable();
      case Content::IDX:
        return OpenIdx();
      case Content::BINARY:
        return OpenBinary();
      default:
        return true;
    }
  }

  bool ExpectFormat(InputFormat format, double divisor = 1.0) {
    if (format != session_.schema.format) {
      return failure_.Set(std::string("this is ") + ToString(format) +
                          " data, but an earlier file is " +
                          ToString(session_.schema.format) + " data");
    }
    return divisor == session_.divisor ||
           failure_.Set(
               "its values are of another type than an earlier file's");
  }

  bool OpenLibsvm() {
    TextReader reader(input_.stream.get());
    if (!ExpectFormat(InputFormat::LIBSVM) ||
        !session_.Narrow(file_, &reader, &failure_)) {
      return false;
    }
    parser_ = std::make_unique<LibsvmParser>(reader, session_.predicting);
    return true;
  }

  bool OpenTable() {
    auto parser = std::make_unique<TableParser>(session_.schema,
                                                options_.schema.has_value());
    if (!ExpectFormat(InputFormat::TABLE) ||
        !parser->Open(&session_, file_, input_.stream.get(), &findings_.notes,
                      &failure_)) {
      return false;
    }
    parser_ = std::move(parser);
    return true;
  }

  bool OpenIdx() {
    IdxHeader header;
    if (!header.Peek(input_.stream.get(), &failure_.message) ||
        !ExpectFormat(InputFormat::IDX, header.divisor())) {
      return false;
    }
    const bool has_labels = !options_.label_paths.empty();
    parser_ = IdxParser::Open(input_.stream.get(),
                              has_labels ? options_.label_paths[file_] : "",
                              session_.ranks.share(), &failure_.message);
    if (!parser_) return false;
    if (header.row_size != session_.schema.num_features) {
      return failure_.Set("its images have " + std::to_string(header.row_size) +
                          " values instead of " +
                          std::to_string(session_.schema.num_features));
    }
    return has_labels || session_.predicting ||
           failure_.Set("IDX images need their labels: give --labels=FILE");
  }

  bool OpenBinary() {
    binary_ = BinaryFile::Open(*input_.stream->file(), session_.ranks.share(),
                               &failure_.message);
    if (!binary_) return false;
    const BinaryHeader& header = binary_->header();
    if (!ExpectFormat(header.schema.format, header.layout.divisor))
      return false;
    if (!AreCompatible(header.schema, session_.schema)) {
      return failure_.Set(
          "it was converted with other columns, levels or fill values than the "
          "model or the first file has; use the original file");
    }
    sink_.Offer(&binary_);
    if (binary_) parser_ = std::make_unique<BinaryParser>(binary_.get());
    return true;
  }

  bool Parse(PackedChunk* chunk) const {
    if (!parser_->Parse(chunk)) return false;
    ParsedRows& rows = chunk->rows;
    const InputSchema& schema = session_.schema;
    if (!schema.indices.empty()) {
      rows.Select(schema.indices, schema.index_base);
    } else if (options_.schema && schema.format == InputFormat::LIBSVM) {
      const int64_t end = int64_t{schema.index_base} + schema.num_features;
      if (chunk->highest_index >= end || chunk->has_index_zero) {
        rows.Restrict(schema.index_base, end);
      }
    }
    rows.targets.resize(rows.size());
    if (weights_) rows.weights.resize(rows.size());
    return chunk->block.Pack(rows, &chunk->failure.message);
  }

  bool Merge(PackedChunk* chunk, Place before) {
    const auto locate = [&](int64_t line) {
      return Place{file_, line > 0 ? before.line + line : 0};
    };
    findings_.Merge({chunk->highest_index,
                     {},
                     chunk->has_index_zero,
                     std::move(chunk->notes)},
                    locate(chunk->highest_index_line));
    const int64_t size = chunk->rows.size();
    if (size == 0) return true;
    double* targets = chunk->block.column(TARGETS);
    for (const RowLabel& label : chunk->labels) {
      if (!sink_.EncodeLabel(label.text, locate(label.line), targets,
                             &failure_)) {
        return false;
      }
      // The code of a word or of a long number is NaN.
      double value = *targets;
      if (std::isnan(value) && !session_.predicting)
        ParseNumber(label.text, &value);
      if (options_.nonnegative_targets && value < 0) {
        return failure_.Set(locate(label.line),
                            "the label " + Quote(label.text) +
                                " is negative, which a count cannot be");
      }
      const std::optional<Domain>& domain = options_.target_domain;
      if (domain && !domain->Contains(value)) {
        return failure_.Set(
            locate(label.line),
            "the label " + Quote(label.text) + " must be " + domain->text);
      }
      ++targets;
    }
    return (!weights_ || weights_->Read(size, chunk->block.column(WEIGHTS),
                                        &failure_.message)) &&
           sink_.Add(std::move(chunk->block), &failure_);
  }

  Session& session_;
  const ReadOptions& options_;
  const int file_;
  RowSink& sink_;
  Findings& findings_;
  RankReport& report_;
  Failure& failure_;

  Input input_;
  std::unique_ptr<BinaryFile> binary_;
  std::unique_ptr<Parser> parser_;
  std::optional<WeightReader> weights_;
};

}  // namespace

void Findings::Merge(const Findings& other, Place place) {
  if (other.highest_index > highest_index) {
    highest_index = other.highest_index;
    highest_index_place = place;
  }
  has_index_zero |= other.has_index_zero;
  notes.Merge(other.notes);
}

void Findings::NoteOtherWidth(const InputSchema& schema) {
  if (schema.format != InputFormat::LIBSVM) return;
  const int64_t last = !schema.indices.empty() ? schema.indices.back()
                                               : int64_t{schema.index_base} +
                                                     schema.num_features - 1;
  if (highest_index != last) {
    notes.Add("the data's features end at index " +
              std::to_string(std::max<int64_t>(highest_index, 0)) +
              " and the model's at " + std::to_string(last) +
              "; unseen features count as zero");
  }
  if (has_index_zero && schema.index_base == 1) {
    notes.Add(
        "the data has index 0, but the model's features start at 1; unseen "
        "features count as zero");
  }
}

bool ScanShare(Session* session, bool with_weights, RowSink* sink,
               Findings* findings, RankReport* report) {
  for (int file = session->ranks.first_file(); file < session->ranks.end_file();
       ++file) {
    if (!FileScan(session, file, sink, findings, report).Run(with_weights)) {
      return false;
    }
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
