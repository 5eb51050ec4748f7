#include "problems/io/internal/common/labels.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "problems/internal/input_limits.h"
#include "problems/internal/long_numbers.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"

namespace ceres_ext::problems::internal {
namespace {

constexpr uint64_t kQuietNanBits = uint64_t{0x7ff8} << 48;

double WordCode(size_t index) {
  const uint64_t bits = kQuietNanBits | index;
  double code = 0;
  std::memcpy(&code, &bits, sizeof(code));
  return code;
}

size_t WordIndex(double code) {
  uint64_t bits = 0;
  std::memcpy(&bits, &code, sizeof(bits));
  return bits & ~kQuietNanBits;
}

bool IsNumberLabel(const std::string& label) {
  double value = 0;
  return ParseNumber(label, &value);
}

double LabelValue(const std::string& label) {
  double value = 0;
  ParseNumber(label, &value);
  return value;
}

// Without what programs add to a number of their own accord: +1 and 1.0 give 1.
std::string_view AsCode(std::string_view number) {
  if (number[0] == '+') number.remove_prefix(1);
  const size_t last = number.find_last_not_of('0');
  return last != std::string_view::npos && number[last] == '.'
             ? number.substr(0, last)
             : number;
}

// Whether programs or people write this where a value is missing: as SAS and
// Stata write "." and ".a", spreadsheets "#VALUE!", and databases "(null)".
bool IsLikelyMissing(const std::string& label) {
  std::string key = LooseKey(label);
  if (key.size() > 2 && (key[0] == '(' || key[0] == '<' || key[0] == '['))
    key = key.substr(1, key.size() - 2);
  for (const char* mark :
       {"na",          "n/a",          "n.a",          "nan",
        "nat",         "null",         "none",         "nil",
        "missing",     "blank",        "empty",        "unknown",
        "unk",         "undefined",    "notavailable", "notapplicable",
        "notreported", "notstated",    "noanswer",     "nodata",
        "refused",     "#nv",          "#n/d",         "n.d",
        "n/d",         "s/d",          "ns/nc",        "nsp",
        "k.a",         "keineangabe",  "unbekannt",    "inconnu",
        "desconocido", "desconhecido", "ignorado",     "sconosciuto",
        "onbekend",    "н/д",          "不明",         "未知",
        "\u2013",      "\u2014"}) {
    if (key == mark) return true;
  }
  return key.find_first_not_of(".-?*:") == std::string::npos ||
         (key.size() == 2 && key[0] == '.' && IsLetter(key[1])) ||
         (key[0] == '#' && (key.back() == '!' || key.back() == '?'));
}

void SortClasses(std::vector<std::string>* classes) {
  if (std::all_of(classes->begin(), classes->end(), IsNumberLabel)) {
    std::sort(classes->begin(), classes->end(),
              [](const std::string& a, const std::string& b) {
                const double x = LabelValue(a);
                const double y = LabelValue(b);
                if (x != y) return x < y;
                const std::string p = AllDigits(a, x);
                const std::string q = AllDigits(b, y);
                return x > 0 ? std::pair(p.size(), p) < std::pair(q.size(), q)
                             : std::pair(p.size(), p) > std::pair(q.size(), q);
              });
  } else {
    std::sort(classes->begin(), classes->end());
  }
}

}  // namespace

LabelSet::LabelSet(TargetKind kind, const std::string& column)
    : kind_(kind),
      where_(column.empty() ? "" : " in column " + Quote(column)) {}

bool LabelSet::Add(std::string_view label, Place place, int64_t count,
                   double* code, Failure* failure) {
  if (!is_counting()) {
    if (ParseNumber(label, code)) return true;
    return failure->Set(place, "the label " + Quote(label) + where_ +
                                   " is not a finite number");
  }
  const auto known = by_spelling_.find(label);
  if (known == by_spelling_.end()) {
    return AddNew(label, place, count, code, failure);
  }
  labels_[known->second.index].count += count;
  *code = known->second.code;
  return true;
}

bool LabelSet::AddNew(std::string_view label, Place place, int64_t count,
                      double* code, Failure* failure) {
  if (label.size() > kMaxLabelBytes) {
    return failure->Set(place, "the label is longer than the limit of " +
                                   std::to_string(kMaxLabelBytes) + " bytes");
  }
  size_t index = labels_.size();
  if (!ParseNumber(label, code)) {
    *code = WordCode(index);
    has_words_ = true;
  } else if (IsBeyondDoubles(*code)) {
    index = by_digits_.emplace(AllDigits(label, *code), index).first->second;
    *code = WordCode(index);
  } else {
    index = by_value_.emplace(*code, index).first->second;
  }
  if (index == labels_.size())
    labels_.push_back({std::string(label), 0, place});
  LabelCount& known = labels_[index];
  known.count += count;
  if (known.padded.empty() && known.spelling != label &&
      AsCode(known.spelling) != AsCode(label))
    known.padded = label;
  // Bounds the table. A number whose spelling is left out is found by value.
  if (std::isnan(*code) || spellings_.size() < kMaxClasses) {
    by_spelling_.emplace(spellings_.emplace_back(label), Known{index, *code});
  }
  overflowed_ = labels_.size() > kMaxClasses;
  return CheckLimit(place, failure);
}

bool LabelSet::CheckLimit(Place place, Failure* failure) const {
  if (!overflowed_ || (kind_ == TargetKind::AUTO && !has_words_)) return true;
  if (!CheckMix(true, failure)) return false;
  return failure->Set(place, "there are more distinct labels" + where_ +
                                 " than the limit of " +
                                 std::to_string(kMaxClasses) + " classes");
}

bool LabelSet::Merge(const LabelSet& other, int64_t line_offset,
                     Failure* failure) {
  for (const LabelCount& label : other.labels_) {
    const Place place = {label.first.file, label.first.line > 0
                                               ? label.first.line + line_offset
                                               : 0};
    double code = 0;
    if (!Add(label.spelling, place, label.count, &code, failure) ||
        (!label.padded.empty() && !Add(label.padded, place, 0, &code, failure)))
      return false;
  }
  return true;
}

bool LabelSet::CheckMix(bool allow_mix, Failure* failure) const {
  int64_t numbers = 0;
  int64_t words = 0;
  const LabelCount* first_word = nullptr;
  for (const LabelCount& label : labels_) {
    const bool is_number = IsNumberLabel(label.spelling);
    (is_number ? numbers : words) += label.count;
    if (!is_number && first_word == nullptr) first_word = &label;
  }
  if (first_word == nullptr || numbers == 0) return true;
  const bool rare = words * 100 < numbers || (words == 1 && numbers > 2);
  if (allow_mix && !rare) return true;
  return failure->Set(first_word->first,
                      "the label " + Quote(first_word->spelling) + where_ +
                          " is not a number, as other labels are");
}

// Ids, dates and amounts would make a class of nearly each row. Where classes
// were not asked for, a class for every second row is too many.
bool LabelSet::CheckRecurrence(Failure* failure) const {
  size_t rows = 0;
  for (const LabelCount& label : labels_) rows += label.count;
  const size_t distinct = labels_.size();
  const bool is_unique =
      (rows >= 10 && 10 * distinct >= 9 * rows) ||
      (kind_ == TargetKind::AUTO && distinct > 20 && 2 * distinct > rows);
  if (!has_words_ || !is_unique) return true;
  return failure->Set(
      {labels_[0].first.file},
      "the labels" + where_ + ", such as " + Quote(labels_[0].spelling) +
          ", differ in nearly every row (" + std::to_string(distinct) + " in " +
          std::to_string(rows) + " rows), so they are not classes; " +
          (where_.empty() ? "give " : "give another --label_column, or ") +
          "a regression --loss if they are amounts");
}

// Whether numeric labels are measurements rather than classes. A value is rare
// if it occurs at most twice. Fractions are measurements if there are over 10
// distinct values, or over 3 that are mostly rare. Whole numbers may be class
// numbers, and are counts only if many of the values are rare.
bool LabelSet::LooksMeasured() const {
  if (has_words_) return false;
  if (overflowed_) return true;
  size_t rare = 0;
  size_t rows = 0;
  bool fractions = false;
  for (const LabelCount& label : labels_) {
    const double value = LabelValue(label.spelling);
    fractions |= value != std::floor(value);
    rows += label.count;
    rare += label.count <= 2 ? 1 : 0;
  }
  const size_t distinct = labels_.size();
  if (fractions) return distinct > 10 || (distinct > 3 && 2 * rare > distinct);
  return (distinct > 10 && 2 * rare > distinct && rows < 10 * distinct) ||
         (distinct > 20 && 10 * rare > distinct);
}

bool LabelSet::Resolve(bool allow_mix, std::vector<std::string>* classes,
                       Notes* notes, Failure* failure) const {
  if (kind_ == TargetKind::MEASUREMENTS ||
      (kind_ == TargetKind::AUTO && LooksMeasured())) {
    classes->clear();
    return true;
  }
  const bool learning = classes->empty();
  if (learning && !(CheckMix(allow_mix, failure) && CheckRecurrence(failure))) {
    return false;
  }
  const ClassIndex known(*classes);
  std::vector<std::string> added;
  for (const LabelCount& label : labels_) {
    if (learning || known.Match(label.spelling, label.count, notes) < 0) {
      added.push_back(label.spelling);
    }
  }
  SortClasses(&added);
  classes->insert(classes->end(), added.begin(), added.end());
  NoteLookalikes("the classes", *classes, notes);
  if (learning) NoteDoubtfulClasses(notes);
  return true;
}

void LabelSet::NoteDoubtfulClasses(Notes* notes) const {
  std::vector<std::string> words;
  std::vector<std::string> marks;
  bool has_plus = false;
  const LabelCount* merged = nullptr;
  for (const LabelCount& label : labels_) {
    if (merged == nullptr && !label.padded.empty()) merged = &label;
    if (IsNumberLabel(label.spelling)) continue;
    words.push_back(label.spelling);
    has_plus |= label.spelling == "+";
    if (IsLikelyMissing(label.spelling)) marks.push_back(label.spelling);
  }
  if (merged != nullptr) {
    notes->Add("the labels " + Quote(merged->spelling) + " and " +
               Quote(merged->padded) + where_ +
               " are one number, and so one class");
  }
  const bool is_mixed = words.size() < labels_.size();
  if (!is_mixed && (has_plus || labels_.size() <= 2)) return;
  const std::vector<std::string>& doubtful = is_mixed ? words : marks;
  if (doubtful.empty()) return;
  notes->Add("the classes" + where_ + " include " + QuoteList(doubtful) +
             (is_mixed ? " beside numbers" : "") +
             "; if that stands for a missing label, " +
             (where_.empty() ? "remove its rows" : "give --missing_values"));
}

ClassIndex::ClassIndex(const std::vector<std::string>& classes)
    : loose_(classes), known_("the model has " + QuoteList(classes)) {
  for (size_t i = 0; i < classes.size(); ++i) {
    double value = 0;
    if (!ParseNumber(classes[i], &value)) {
      words_.emplace(classes[i], i);
    } else if (IsBeyondDoubles(value)) {
      words_.emplace(AllDigits(classes[i], value), i);
    } else {
      numbers_.emplace(value, i);
    }
  }
}

int ClassIndex::Find(std::string_view label) const {
  double value = 0;
  const bool is_number = ParseNumber(label, &value);
  if (is_number && !IsBeyondDoubles(value)) return FindNumber(value);
  const auto found =
      words_.find(is_number ? AllDigits(label, value) : std::string(label));
  return found == words_.end() ? -1 : found->second;
}

int ClassIndex::FindNumber(double value) const {
  if (IsBeyondDoubles(value)) return Find(FormatNumber(value));
  const auto found = numbers_.find(value);
  return found == numbers_.end() ? -1 : found->second;
}

int ClassIndex::Match(std::string_view label) const {
  const int exact = Find(label);
  return exact >= 0 ? exact : loose_.Find(label);
}

int ClassIndex::Match(std::string_view label, int64_t count,
                      Notes* notes) const {
  if (const int exact = Find(label); exact >= 0) return exact;
  const int index = loose_.Find(label);
  notes->CountValue(index < 0
                        ? "rows whose label is not among the known classes"
                        : "rows whose label was matched to another spelling",
                    label, count, known_);
  return index;
}

LabelDecoder::LabelDecoder(const LabelSet& set,
                           const std::vector<std::string>& classes)
    : index_(classes), has_classes_(!classes.empty()) {
  for (const LabelCount& label : set.labels()) {
    target_of_label_.push_back(has_classes_ ? index_.Match(label.spelling)
                                            : LabelValue(label.spelling));
  }
}

double LabelDecoder::operator()(double code) const {
  if (std::isnan(code)) return target_of_label_[WordIndex(code)];
  return has_classes_ ? index_.FindNumber(code) : code;
}

void NoteLookalikes(const std::string& what,
                    const std::vector<std::string>& names, Notes* notes) {
  std::unordered_map<std::string, const std::string*> seen;
  for (const std::string& name : names) {
    // Single letters are codes, whose case matters.
    if (name.size() < 2) continue;
    const auto [first, is_new] = seen.emplace(LooseKey(name), &name);
    if (is_new) continue;
    notes->Add(what + " " + Quote(*first->second) + " and " + Quote(name) +
               " look alike, but are kept apart");
    return;
  }
}

}  // namespace ceres_ext::problems::internal
