#include "ceres_ext/internal/objective/ranks.h"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <utility>

namespace ceres_ext::internal {

Ranks::Ranks(Communicator* communicator)
    : communicator_(communicator != nullptr && communicator->size() > 1
                        ? communicator
                        : nullptr) {}

void Ranks::ExpectVectors(int64_t size) {
  first_part_bytes_ += size * sizeof(double);
}

void Ranks::PostPoint(const Vector& x) {
  if (!leads() ||
      (x.size() == point_.size() &&
       std::memcmp(x.data(), point_.data(), x.size() * sizeof(double)) == 0)) {
    return;
  }
  point_ = x;
  Post(Request::kPoint, VectorArgument{&point_});
}

void Ranks::Flush() {
  if (!leads() || messages_.empty()) return;
  BroadcastMessages();
  messages_.clear();
}

// The first part has a size that all ranks know, and starts with the length of
// the whole.
void Ranks::BroadcastMessages() {
  uint64_t length = 0;
  std::string bytes;
  if (leads()) {
    bytes = Wire::Write(&length, &messages_);
    length = bytes.size();
    std::memcpy(bytes.data(), &length, sizeof(length));
  }
  bytes.resize(std::max<size_t>(length, first_part_bytes_));
  communicator_->Broadcast(bytes.data(), first_part_bytes_);
  std::memcpy(&length, bytes.data(), sizeof(length));
  bytes.resize(length);
  if (length > first_part_bytes_) {
    communicator_->Broadcast(bytes.data() + first_part_bytes_,
                             length - first_part_bytes_);
  }
  if (!leads()) Wire::Read(bytes, &length, &messages_);
}

Message Ranks::Receive() {
  while (true) {
    if (next_ == messages_.size()) {
      BroadcastMessages();
      next_ = 0;
    }
    Message message = std::move(messages_[next_++]);
    if (message.request == Request::kPoint) {
      VectorArgument point = {&point_};
      message.Read(&point);
    } else if (message.request == Request::kVotes) {
      CollectVotes();
    } else {
      return message;
    }
  }
}

void Ranks::Sum(std::initializer_list<Span> spans) {
  if (alone()) return;
  if (!std::exchange(has_asked_, false)) {
    // The followers would wait for ever.
    std::fputs("ceres_ext: Ranks::Sum without a request.\n", stderr);
    std::abort();
  }
  constexpr int kNumVotes = static_cast<int>(StopVote::kUserAbort) + 1;
  buffer_.assign(kNumVotes, 0.0);
  buffer_[static_cast<int>(own_vote_)] = 1.0;
  for (const Span& span : spans) {
    buffer_.insert(buffer_.end(), span.values, span.values + span.size);
  }
  communicator_->SumOnFirstRank(buffer_.data(), buffer_.size());
  ++num_rounds_;
  num_bytes_ += static_cast<int64_t>(buffer_.size() * sizeof(double));
  if (!leads()) return;

  for (int vote = 0; vote < kNumVotes; ++vote) {
    if (buffer_[vote] > 0.0) verdict_ = static_cast<StopVote>(vote);
  }
  const double* source = buffer_.data() + kNumVotes;
  for (const Span& span : spans) {
    std::copy_n(source, span.size, span.values);
    source += span.size;
  }
}

void Ranks::SumOnAllRanks(std::vector<double>* values) {
  if (alone()) return;
  has_asked_ = false;
  communicator_->Sum(values->data(), values->size());
  ++num_rounds_;
  num_bytes_ += static_cast<int64_t>(values->size() * sizeof(double));
}

// A double holds four bytes exactly, and the other ranks add zeros to it.
std::string Ranks::GatherBytes(const void* own, size_t size) {
  const size_t length = (size + sizeof(uint32_t) - 1) / sizeof(uint32_t);
  std::vector<uint32_t> words(length * this->size(), 0);
  std::memcpy(words.data() + length * rank(), own, size);
  std::vector<double> values(words.begin(), words.end());
  SumOnAllRanks(&values);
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
  SumOnAllRanks(&text);
  return "On rank " + std::to_string(speaker) + ": " +
         std::string(text.begin(), text.end());
}

void Ranks::Vote(StopVote vote) {
  own_vote_ = std::max(own_vote_, vote);
  if (alone()) verdict_ = own_vote_;
}

void Ranks::CollectVotes() {
  Ask(Request::kVotes);
  Sum({});
}

}  // namespace ceres_ext::internal
