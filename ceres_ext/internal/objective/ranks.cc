#include "ceres_ext/internal/objective/ranks.h"

#include <algorithm>

namespace ceres_ext::internal {

Ranks::Ranks(Communicator* communicator)
    : communicator_(communicator != nullptr && communicator->size() > 1
                        ? communicator
                        : nullptr) {}

void Ranks::Sum(std::initializer_list<Span> spans) {
  if (alone()) return;
  constexpr int kNumVotes = static_cast<int>(StopVote::kUserAbort) + 1;
  buffer_.assign(kNumVotes, 0.0);
  buffer_[static_cast<int>(own_vote_)] = 1.0;
  for (const Span& span : spans) {
    buffer_.insert(buffer_.end(), span.values, span.values + span.size);
  }
  communicator_->Sum(buffer_.data(), buffer_.size());
  ++num_rounds_;
  num_bytes_ += static_cast<int64_t>(buffer_.size() * sizeof(double));

  for (int vote = 0; vote < kNumVotes; ++vote) {
    if (buffer_[vote] > 0.0) verdict_ = static_cast<StopVote>(vote);
  }
  const double* source = buffer_.data() + kNumVotes;
  for (const Span& span : spans) {
    std::copy_n(source, span.size, span.values);
    source += span.size;
  }
}

// A double holds four bytes exactly, and the other ranks add zeros to it.
std::string Ranks::GatherBytes(const void* own, size_t size) {
  const size_t length = (size + sizeof(uint32_t) - 1) / sizeof(uint32_t);
  std::vector<uint32_t> words(length * this->size(), 0);
  std::memcpy(words.data() + length * rank(), own, size);
  std::vector<double> values(words.begin(), words.end());
  Sum({{values.data(), static_cast<int64_t>(values.size())}});
  std::copy(values.begin(), values.end(), words.begin());
  std::string bytes(size * this->size(), '\0');
  for (int i = 0; i < this->size(); ++i) {
    std::memcpy(bytes.data() + size * i, words.data() + length * i, size);
  }
  return bytes;
}

std::string Ranks::FirstMessage(const std::string& own) {
  if (alone()) return own;
  const std::vector<size_t> lengths = Gather(own.size());
  const auto first = std::find_if(lengths.begin(), lengths.end(),
                                  [](size_t length) { return length > 0; });
  if (first == lengths.end()) return "";
  const auto speaker = first - lengths.begin();
  std::vector<double> text(*first, 0.0);
  if (speaker == rank()) text.assign(own.begin(), own.end());
  Sum({{text.data(), static_cast<int64_t>(text.size())}});
  return "On rank " + std::to_string(speaker) + ": " +
         std::string(text.begin(), text.end());
}

void Ranks::Vote(StopVote vote) {
  own_vote_ = std::max(own_vote_, vote);
  if (alone()) verdict_ = own_vote_;
}

}  // namespace ceres_ext::internal
