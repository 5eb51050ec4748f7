#include "problems/io/internal/loader.h"

#include <algorithm>
#include <utility>

#include "ceres_ext/internal/base/resources.h"
#include "problems/internal/input_limits.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/formats/weight_reader.h"
#include "problems/io/internal/survey.h"
#include "problems/io/internal/unused_features.h"

namespace ceres_ext::problems::internal {
namespace {

TargetKind WantedKind(const ReadOptions& options) {
  if (options.targets != TargetKind::AUTO) return options.targets;
  if (!options.labels.empty()) return TargetKind::CLASSES;
  return options.schema ? TargetKind::MEASUREMENTS : TargetKind::AUTO;
}

}  // namespace

Loader::Loader(const ReadOptions& options, Communicator* communicator,
               std::shared_ptr<File> spill)
    : session_(options, communicator, /*for_prediction=*/false),
      spills_(spill != nullptr),
      kind_(WantedKind(options)),
      store_(std::move(spill)) {}

bool Loader::Parse(ReadResult* result, Failure* failure) {
  std::vector<RankReport> reports;
  if (!StartSession(&session_, failure) ||
      !session_.ranks.Run(
          [this](RankReport* report) { return ParseShare(report); }, &reports,
          failure) ||
      !Agree(reports, failure)) {
    return false;
  }
  result->dataset.labels = classes_;
  result->total_rows = total_.num_rows;
  result->dialect = session_.dialect;
  result->notes = session_.notes.Lines();
  return true;
}

bool Loader::EncodeLabel(std::string_view label, Place place, double* target,
                         Failure* failure) {
  return labels_.Add(label, place, 1, target, failure);
}

bool Loader::Add(RowBlock block, Failure* failure) {
  return store_.Add(std::move(block), &failure->message);
}

void Loader::Offer(std::unique_ptr<BinaryFile>* file) {
  const ReadingRanks& ranks = session_.ranks;
  if (!spills_ && session_.schema.indices.empty() &&
      ranks.end_file() - ranks.first_file() == 1) {
    mapped_ = std::move(*file);
  }
}

bool Loader::ParseShare(RankReport* report) {
  store_.Clear();
  labels_ = LabelSet(kind_, LabelColumnName(session_.schema));
  Findings findings;
  if (!ScanShare(&session_, session_.ranks.share().count == 1, this, &findings,
                 report)) {
    return false;
  }
  StorageLayout layout = store_.layout();
  if (mapped_ && !ScanMapped(&layout, &findings, &report->failure))
    return false;
  report->payload = Wire::Write(&layout, &layout.needs, &findings, &labels_);
  return true;
}

bool Loader::ScanMapped(StorageLayout* layout, Findings* findings,
                        Failure* failure) {
  const BinaryHeader& header = mapped_->header();
  const Dataset& rows = mapped_->rows();
  const Place place = {session_.ranks.first_file()};
  if (!mapped_->Validate(0, rows.features.num_rows, &failure->message)) {
    return false;
  }
  *layout = header.layout;
  layout->needs = ValueNeeds::Of(header.layout.coding);
  layout->num_rows = rows.features.num_rows;
  layout->num_nonzeros = rows.features.num_entries();
  const int64_t first = FirstIndex(header.schema);
  findings->Merge({first + layout->num_columns - 1, {}, first == 0, {}}, place);

  if (header.labels.empty()) {
    double code = 0;
    for (size_t i = 0; i < rows.targets.size() && labels_.is_counting(); ++i) {
      if (!labels_.Add(FormatNumber(rows.targets[i]), place, 1, &code,
                       failure)) {
        return false;
      }
    }
    return true;
  }
  std::vector<int64_t> counts(header.labels.size());
  for (const double target : rows.targets)
    ++counts[static_cast<size_t>(target)];
  mapped_codes_.assign(counts.size(), 0.0);
  for (size_t c = 0; c < counts.size(); ++c) {
    if (counts[c] > 0 && !labels_.Add(header.labels[c], place, counts[c],
                                      &mapped_codes_[c], failure)) {
      return false;
    }
  }
  return true;
}

bool Loader::Agree(const std::vector<RankReport>& reports, Failure* failure) {
  Findings findings;
  LabelSet labels(kind_, LabelColumnName(session_.schema));
  for (size_t r = 0; r < reports.size(); ++r) {
    StorageLayout its_layout;
    Findings its_findings;
    LabelSet its_labels;
    Wire::Read(reports[r].payload, &its_layout, &its_layout.needs,
               &its_findings, &its_labels);
    if (static_cast<int>(r) == session_.ranks.rank())
      rows_before_ = total_.num_rows;
    total_.Extend(its_layout);
    findings.Merge(its_findings,
                   reports[r].Locate(its_findings.highest_index_place));
    if (!labels.Merge(its_labels, reports[r].line_offset, failure))
      return false;
  }
  if (total_.num_rows == 0) {
    return failure->Set({0}, "there are no rows with a label");
  }
  if (!SettleFeatures(&findings, failure)) return false;
  session_.notes.Merge(findings.notes);
  total_.num_columns = session_.schema.num_features;
  total_.divisor = session_.divisor;
  total_.Choose();
  classes_ = session_.options.labels;
  return labels.Resolve(session_.schema.format == InputFormat::TABLE, &classes_,
                        &session_.notes, failure);
}

bool Loader::SettleFeatures(Findings* findings, Failure* failure) {
  if (session_.options.schema) {
    findings->NoteOtherWidth(session_.schema);
    return true;
  }
  InputSchema& schema = session_.learnt_schema;
  if (schema.format == InputFormat::LIBSVM) {
    const int64_t highest = findings->highest_index;
    if (highest < 0) return failure->Set({0}, "no row has any feature");
    schema.index_base = findings->has_index_zero ? 0 : 1;
    schema.num_features = static_cast<int>(highest + 1 - schema.index_base);
    if (highest > kMaxUnbackedIndex &&
        highest > kMaxFeaturesPerNonzero * total_.num_nonzeros) {
      return failure->Set(
          findings->highest_index_place,
          "index " + std::to_string(highest) + " is above the limit of " +
              std::to_string(
                  std::max(kMaxUnbackedIndex,
                           kMaxFeaturesPerNonzero * total_.num_nonzeros)) +
              " for data with " + std::to_string(total_.num_nonzeros) +
              " nonzero values; renumber the features");
    }
  }
  return true;
}

StorageLayout Loader::ShareLayout() const {
  StorageLayout layout = total_;
  layout.num_rows = store_.layout().num_rows;
  layout.num_nonzeros = store_.layout().num_nonzeros;
  return layout;
}

BlockStore::Finisher Loader::MakeLabelFinisher() const {
  if (classes_.empty() && !labels_.has_long_numbers()) return nullptr;
  return [decoder = LabelDecoder(labels_, classes_)](ParsedRows* rows) {
    for (double& target : rows->targets) target = decoder(target);
  };
}

bool Loader::Assemble(ReadResult* result, Failure* failure) {
  std::vector<RankReport> reports;
  const auto assemble = [&](RankReport* report) {
    return AssembleShare(&result->dataset, &report->failure.message);
  };
  const ReadOptions& options = session_.options;
  if (!session_.ranks.Run(assemble, &reports, failure)) return false;
  result->schema = TakeSchema();
  return !options.may_drop_unused_features || options.schema ||
         DropUnusedFeatures(&session_.ranks, result, failure);
}

bool Loader::AssembleShare(Dataset* dataset, std::string* error) {
  if (CanUseMapped()) {
    UseMapped(dataset);
  } else if ((mapped_ && !CopyMapped(error)) ||
             !store_.Assemble(ShareLayout(), FirstIndex(session_.schema),
                              MakeLabelFinisher(), session_.num_threads,
                              dataset, error)) {
    return false;
  }
  dataset->labels = classes_;
  const bool lacks_weights = !session_.options.weight_paths.empty() &&
                             (mapped_ || session_.ranks.share().count > 1);
  return !lacks_weights || ReadWeights(dataset, error);
}

bool Loader::CanUseMapped() const {
  if (!mapped_) return false;
  const BinaryHeader& header = mapped_->header();
  const StorageLayout& layout = header.layout;
  return FirstIndex(header.schema) == FirstIndex(session_.schema) &&
         (layout.dense ? layout.num_columns == total_.num_columns
                       : layout.num_columns <= total_.num_columns);
}

void Loader::UseMapped(Dataset* dataset) const {
  const BinaryHeader& header = mapped_->header();
  *dataset = mapped_->rows();
  FeatureMatrix& features = dataset->features;
  features.num_columns = session_.schema.num_features;
  // Ranks may share a machine, so it is the whole file that must fit.
  features.on_disk = session_.options.on_disk.value_or(
      header.layout.num_bytes() >
      0.75 * ceres_ext::internal::UsableMemoryBytes());
  if (features.on_disk) mapped_->AdviseSequential();
  if (header.labels == classes_) return;
  ParsedRows rows;
  rows.targets.assign(dataset->targets.begin(), dataset->targets.end());
  EncodeMappedLabels(&rows);
  if (const auto finish = MakeLabelFinisher()) finish(&rows);
  dataset->targets = SharedArray<double>(std::move(rows.targets));
}

void Loader::EncodeMappedLabels(ParsedRows* rows) const {
  if (mapped_codes_.empty()) return;
  for (double& target : rows->targets) {
    target = mapped_codes_[static_cast<size_t>(target)];
  }
}

bool Loader::CopyMapped(std::string* error) {
  const Dataset& source = mapped_->rows();
  const int64_t first = FirstIndex(session_.schema);
  ParsedRows rows;
  for (int64_t i = 0; i < source.features.num_rows; i = mapped_->RunEnd(i)) {
    Decode(source, mapped_->header().layout.coding, i, mapped_->RunEnd(i),
           FirstIndex(mapped_->header().schema), &rows);
    mapped_->ReleaseRows(i, mapped_->RunEnd(i));
    rows.Restrict(first, first + total_.num_columns);
    EncodeMappedLabels(&rows);
    RowBlock block;
    if (!block.Pack(rows, error) || !store_.Add(std::move(block), error)) {
      return false;
    }
  }
  return true;
}

bool Loader::ReadWeights(Dataset* dataset, std::string* error) const {
  const Share& share = session_.ranks.share();
  std::vector<double> weights(dataset->features.num_rows);
  WeightReader reader;
  if (!reader.Open(session_.options.weight_paths[session_.ranks.first_file()],
                   error) ||
      !reader.Read(share.count > 1 ? rows_before_ : 0, nullptr, error) ||
      !reader.Read(dataset->features.num_rows, weights.data(), error) ||
      (share.index + 1 == share.count && !reader.ExpectEnd(error))) {
    return false;
  }
  dataset->weights = SharedArray<double>(std::move(weights));
  return true;
}

InputSchema Loader::TakeSchema() {
  if (session_.options.schema) return session_.schema;
  return std::move(session_.learnt_schema);
}

bool Loader::Write(const File& file, ReadResult* result, std::string* error) {
  const StorageLayout layout = ShareLayout();
  BinaryHeader fields = {layout, TakeSchema(), classes_};
  const std::string header = fields.Serialize();
  result->schema = std::move(fields.schema);
  const auto body_offset = static_cast<int64_t>(header.size());
  // The last byte is padding, and gives the file its size.
  return file.WriteAt(0, header.data(), header.size(), error) &&
         file.WriteAt(body_offset + layout.num_bytes() - 1, "", 1, error) &&
         store_.Write(layout, FirstIndex(result->schema), MakeLabelFinisher(),
                      file, body_offset, error);
}

}  // namespace ceres_ext::problems::internal
