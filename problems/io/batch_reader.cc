#include "problems/io/batch_reader.h"

#include <limits>
#include <utility>

#include "problems/io/internal/common/labels.h"
#include "problems/io/internal/scan.h"
#include "problems/io/internal/session/session.h"
#include "problems/io/internal/survey.h"

namespace ceres_ext::problems {
namespace internal {
namespace {

class BatchSink final : public RowSink {
 public:
  BatchSink(const Session* session, const BatchConsumer* consume)
      : session_(*session),
        consume_(*consume),
        classes_(session->options.labels) {}

  bool EncodeLabel(std::string_view label, Place place, double* target,
                   Failure* failure) override {
    if (label.empty()) {
      *target = std::numeric_limits<double>::quiet_NaN();
    } else if (session_.options.labels.empty()) {
      return measurements_.Add(label, place, 1, target, failure);
    } else {
      const int index = classes_.Match(label, 1, &notes_);
      *target = index < 0 ? kUnseenLabel : index;
    }
    return true;
  }

  bool Add(RowBlock block, Failure* failure) override {
    BlockStore store;
    store.Add(std::move(block), &failure->message);
    StorageLayout layout = store.layout();
    num_rows_ += layout.num_rows;
    layout.num_columns = session_.schema.num_features;
    layout.divisor = session_.divisor;
    layout.Choose();
    Dataset batch;
    if (!store.Assemble(layout, FirstIndex(session_.schema), nullptr, 1, &batch,
                        &failure->message)) {
      return false;
    }
    batch.labels = session_.options.labels;
    std::string error;
    // The consumer's failure is not about a place in the data.
    return consume_(batch, &error) || failure->Set({}, error);
  }

  int64_t num_rows() const { return num_rows_; }
  const Notes& notes() const { return notes_; }

 private:
  const Session& session_;
  const BatchConsumer& consume_;
  ClassIndex classes_;
  LabelSet measurements_{TargetKind::MEASUREMENTS};
  int64_t num_rows_ = 0;
  Notes notes_;
};

}  // namespace
}  // namespace internal

bool ReadBatches(const ReadOptions& options, const BatchConsumer& consume,
                 std::vector<std::string>* notes, std::string* error) {
  if (!options.schema) {
    *error = "reading in batches needs a schema";
    return false;
  }
  internal::Session session(options, nullptr, /*for_prediction=*/true);
  // The consumer runs on the calling thread, and may start threads of its own.
  session.num_threads = 1;
  internal::BatchSink sink(&session, &consume);
  internal::Findings findings;
  internal::RankReport report;
  if (!StartSession(&session, &report.failure) ||
      !ScanShare(&session, /*with_weights=*/true, &sink, &findings, &report) ||
      (sink.num_rows() == 0 && !report.failure.Set({0}, "there are no rows"))) {
    *error = report.failure.Describe(options.paths);
    return false;
  }
  findings.NoteOtherWidth(session.schema);
  findings.notes.Merge(sink.notes());
  *notes = findings.notes.Lines();
  return true;
}

}  // namespace ceres_ext::problems
