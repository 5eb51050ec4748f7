#ifndef PROBLEMS_IO_INTERNAL_COMMON_LABELS_H_
#define PROBLEMS_IO_INTERNAL_COMMON_LABELS_H_

#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "ceres_ext/internal/base/wire.h"
#include "problems/io/internal/common/loose_index.h"
#include "problems/io/internal/common/messages.h"
#include "problems/io/read_options.h"

namespace ceres_ext::problems::internal {

// A number stands for all its spellings: 1, +1 and 1.0 are one class.
struct LabelCount {
  void Transfer(Wire* wire) { (*wire)(spelling, count, first, padded); }

  std::string spelling;
  int64_t count = 0;
  Place first;
  // The first other spelling that may be another code, as 007 beside 7.
  std::string padded = {};
};

// The distinct labels of some rows, in the order in which they were met.
//
// Whether labels are classes is known only after the last row. Until then each
// row stores a double as its code: a number itself, or for a word a NaN whose
// payload is the word's index in labels() (NaN-boxing). A number with more
// digits than a double holds is stored as a word.
class LabelSet {
 public:
  // Messages name `column`, if the labels have one.
  explicit LabelSet(TargetKind kind = TargetKind::AUTO,
                    const std::string& column = "");
  // The keys of `by_spelling_` point into the set.
  LabelSet(LabelSet&&) = default;
  LabelSet& operator=(LabelSet&&) = default;

  // Counts `count` rows with that label. On failure, names the place.
  bool Add(std::string_view label, Place place, int64_t count, double* code,
           Failure* failure);

  // Counts the rows of another rank, whose lines start after `line_offset`.
  bool Merge(const LabelSet& other, int64_t line_offset, Failure* failure);

  // Decides what the labels are. `classes` starts as the known classes, and
  // ends empty for measurements. With `allow_mix`, words may be classes beside
  // numbers unless they are rare enough to be mistakes.
  bool Resolve(bool allow_mix, std::vector<std::string>* classes, Notes* notes,
               Failure* failure) const;

  const std::vector<LabelCount>& labels() const { return labels_; }

  bool has_long_numbers() const { return !by_digits_.empty(); }

  // Whether further rows can make a difference.
  bool is_counting() const {
    return kind_ != TargetKind::MEASUREMENTS && !overflowed_;
  }

  // What is read back is good only as an argument of Merge.
  void Transfer(Wire* wire) { (*wire)(labels_); }

 private:
  struct Known {
    size_t index;
    double code;
  };

  bool AddNew(std::string_view label, Place place, int64_t count, double* code,
              Failure* failure);
  bool CheckLimit(Place place, Failure* failure) const;
  bool CheckMix(bool allow_mix, Failure* failure) const;
  bool CheckRecurrence(Failure* failure) const;
  bool LooksMeasured() const;
  void NoteDoubtfulClasses(Notes* notes) const;

  TargetKind kind_;
  // Empty, or such as ` in column "y"`.
  std::string where_;
  std::vector<LabelCount> labels_;
  // There were more distinct labels than there can be classes.
  bool overflowed_ = false;
  bool has_words_ = false;
  std::deque<std::string> spellings_;
  std::unordered_map<std::string_view, Known> by_spelling_;
  std::unordered_map<double, size_t> by_value_;
  std::unordered_map<std::string, size_t> by_digits_;
};

// Finds classes by value if they are numbers, and by spelling otherwise.
class ClassIndex {
 public:
  explicit ClassIndex(const std::vector<std::string>& classes);

  // Each returns -1 if there is no such class.
  int Find(std::string_view label) const;
  int FindNumber(double value) const;

  // For new data: also tries other spellings, and notes `count` rows if it
  // takes one or finds none.
  int Match(std::string_view label, int64_t count, Notes* notes) const;
  int Match(std::string_view label) const;

 private:
  LooseIndex loose_;
  std::string known_;
  std::unordered_map<double, int> numbers_;
  std::unordered_map<std::string, int> words_;
};

// Turns the codes that a set gave out into indices of classes, or into numbers
// if there are no classes.
class LabelDecoder {
 public:
  LabelDecoder(const LabelSet& set, const std::vector<std::string>& classes);
  double operator()(double code) const;

 private:
  ClassIndex index_;
  bool has_classes_;
  std::vector<double> target_of_label_;
};

// Notes the first two of `names` that differ only in case or the like.
void NoteLookalikes(const std::string& what,
                    const std::vector<std::string>& names, Notes* notes);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_COMMON_LABELS_H_
