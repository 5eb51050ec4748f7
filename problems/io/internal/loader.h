#ifndef PROBLEMS_IO_INTERNAL_LOADER_H_
#define PROBLEMS_IO_INTERNAL_LOADER_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "problems/io/internal/common/labels.h"
#include "problems/io/internal/scan.h"
#include "problems/io/internal/session/session.h"
#include "problems/io/internal/storage/binary_file.h"
#include "problems/io/internal/storage/block_store.h"
#include "problems/io/read_dataset.h"

namespace ceres_ext::problems::internal {

// Reads a whole data set: parses this rank's rows, agrees with the other ranks
// on what they mean, and then puts them in their final form.
class Loader final : private RowSink {
 public:
  // The rows wait in `spill` if it is set, and must then be written, not
  // assembled.
  Loader(const ReadOptions& options, Communicator* communicator,
         std::shared_ptr<File> spill);

  // Sets all of `result` but the rows and the schema.
  bool Parse(ReadResult* result, Failure* failure);

  // One of these ends the read, and adds the schema. The first adds the rows.
  bool Assemble(ReadResult* result, Failure* failure);
  bool Write(const File& file, ReadResult* result, std::string* error);

 private:
  bool EncodeLabel(std::string_view label, Place place, double* target,
                   Failure* failure) override;
  bool Add(RowBlock block, Failure* failure) override;
  void Offer(std::unique_ptr<BinaryFile>* file) override;

  bool ParseShare(RankReport* report);
  bool ScanMapped(StorageLayout* layout, Findings* findings, Failure* failure);
  bool Agree(const std::vector<RankReport>& reports, Failure* failure);
  bool SettleFeatures(Findings* findings, Failure* failure);

  bool AssembleShare(Dataset* dataset, std::string* error);
  bool CanUseMapped() const;
  void UseMapped(Dataset* dataset) const;
  void EncodeMappedLabels(ParsedRows* rows) const;
  bool CopyMapped(std::string* error);
  bool ReadWeights(Dataset* dataset, std::string* error) const;
  BlockStore::Finisher MakeLabelFinisher() const;
  StorageLayout ShareLayout() const;
  InputSchema TakeSchema();

  Session session_;
  const bool spills_;
  const TargetKind kind_;

  // This rank's rows: blocks, or a binary file with a code for each class.
  BlockStore store_;
  std::unique_ptr<BinaryFile> mapped_;
  std::vector<double> mapped_codes_;
  LabelSet labels_;

  // What all ranks have agreed on.
  StorageLayout total_;
  int64_t rows_before_ = 0;
  std::vector<std::string> classes_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_LOADER_H_
