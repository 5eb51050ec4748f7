#include "ceres_ext/internal/terms/kept_jacobians.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/huge_pages.h"
#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/base/random.h"

namespace ceres_ext::internal {
namespace {

// 16 MiB. Larger problems are solved in memory that does not grow with them.
constexpr size_t kMaxKeptFloats = size_t{4} << 20;
// The probe needs a dense factor of H.
constexpr int kMaxParametersToKeep = 128;
// The probe takes one block in this many, and at least that many.
constexpr int kBlocksPerProbe = 128;
constexpr int kMinProbeSize = 128;
// So a smaller group would gain little.
constexpr int kMinKeptGroup = 8 * kMinProbeSize;
// A large probe is this many times the size, and has that much less noise.
constexpr int kProbeGrowth = 8;
// If the probe differentiates more than this share anew, so would the pass.
constexpr double kMaxRenewedShare = 0.2;

constexpr double kMaxBend = 0.1;
// Several roundings in single precision.
constexpr float kKeptRounding = 1e-6F;

}  // namespace

bool KeptJacobians::Suits(const ParameterSpace& space, double tolerance) {
  return tolerance > 0.0 && space.size() <= kMaxParametersToKeep;
}

KeptJacobians::KeptJacobians(const ParameterSpace& space,
                             const std::vector<BlockBatch>& batches,
                             double tolerance)
    : space_(space), tolerance_(tolerance) {
  for (int g = 0; g < static_cast<int>(batches.size()); ++g) {
    Group group;
    group.all = batches[g];
    const size_t size = group.all.size * group.block_size();
    if (group.all.stratum->kind != TermKind::kResidual ||
        group.all.size < kMinKeptGroup || num_floats_ + size > kMaxKeptFloats) {
      continue;
    }
    group.columns = group.all.ColumnsIn(space);
    group.first_float = num_floats_;
    num_floats_ += size;
    groups_.emplace(g, std::move(group));
  }
}

KeptRows KeptJacobians::RowsOf(int group, const ceres::ResidualBlockId* first,
                               bool reuse) {
  const auto found = groups_.find(group);
  if (found == groups_.end()) return {};
  const Group& kept = found->second;
  return {
      rows_ + kept.first_float + (first - kept.all.blocks) * kept.block_size(),
      reuse ? kept.move.data() : nullptr, kept.slack.data()};
}

// Rows of a megabyte or more get whole huge pages. What surrounds those is
// never touched.
void KeptJacobians::Allocate() {
  constexpr size_t kPage = kHugePage / sizeof(float);
  const bool is_large = 2 * num_floats_ >= kPage;
  const size_t size = (num_floats_ + kPage - 1) / kPage * kPage;
  storage_.resize(is_large ? size + kPage : num_floats_);
  rows_ = storage_.data();
  if (!is_large) return;
  rows_ += -reinterpret_cast<uintptr_t>(rows_) % kHugePage / sizeof(float);
  AdviseHugePages(rows_, size * sizeof(float));
}

void KeptJacobians::BeginRenewal() {
  if (rows_ == nullptr) Allocate();
  Forget();
}

bool KeptJacobians::Serve(const Vector& x, BlockEvaluator* evaluator) {
  if (whitening_.size() == 0) return false;
  for (auto& [index, group] : groups_) {
    const int width = group.all.width;
    group.move.setZero(KeptRows::Stride(width));
    for (int j = 0; j < width; ++j) {
      group.move[j] = x[group.columns[j]] - x0_[group.columns[j]];
    }
    // A residual that is a share b of |J| |x - x0| off its line has a
    // derivative that has changed by 2 b. Such errors, if independent, leave
    // the minimum of N blocks 4 b^2 n / N times the cost too high.
    const double bend = 0.5 * std::sqrt(tolerance_ * group.all.size / width);
    group.slack = std::min(bend, kMaxBend) * group.move.cwiseAbs();
    group.move[width] = 1.0F;
    group.slack[width] = kKeptRounding;
  }
  const double excess = ProbeAll(evaluator);
  if (excess <= 1.0) return true;
  const bool large_probe_pays =
      std::all_of(groups_.begin(), groups_.end(), [](const auto& entry) {
        return entry.second.all.size >= kProbeGrowth * kMinKeptGroup;
      });
  if (probe_is_large_ || !large_probe_pays || !(excess <= kProbeGrowth)) {
    return false;
  }
  probe_is_large_ = true;
  for (auto& [index, group] : groups_) group.probe.clear();
  return ProbeAll(evaluator) <= 1.0;
}

double KeptJacobians::ProbeAll(BlockEvaluator* evaluator) {
  Vector error = Vector::Zero(x0_.size());
  double cost = 0.0;
  for (auto& [index, group] : groups_) {
    if (!Probe(&group, evaluator, &error, &cost)) {
      return std::numeric_limits<double>::infinity();
    }
  }
  return 0.5 * whitening_.lazyProduct(error).squaredNorm() /
         (tolerance_ * std::min(cost, cost_at_x0_));
}

bool KeptJacobians::Probe(Group* group, BlockEvaluator* evaluator,
                          Vector* error, double* cost) const {
  if (group->probe.empty()) DrawProbe(group);
  BlockBatch batch = group->all;
  batch.blocks = group->probe.data();
  batch.size = static_cast<int>(group->probe.size());
  const double weight = static_cast<double>(group->all.size) / batch.size;
  const int width = batch.width;
  Matrix sums;
  std::array<double, 2> costs = {};
  for (const double sign : {1.0, -1.0}) {
    sums.setZero(width + 1, width + 1);
    if (!evaluator->Evaluate(batch,
                             {costs.data(), &sums(width, 0), sums.data()})) {
      return false;
    }
    for (int j = 0; j < width; ++j) {
      (*error)[group->columns[j]] += sign * weight * sums(width, j);
    }
    batch.kept = {group->probe_rows.data(), group->move.data(),
                  group->slack.data()};
  }
  *cost += weight * costs[0];
  return evaluator->num_renewed() <= kMaxRenewedShare * batch.size;
}

// One block from each of some equal parts of the group.
void KeptJacobians::DrawProbe(Group* group) const {
  const int count = (probe_is_large_ ? kProbeGrowth : 1) *
                    std::max(kMinProbeSize, group->all.size / kBlocksPerProbe);
  const size_t size = group->block_size();
  group->probe_rows.resize(count * size);
  for (int i = 0; i < count; ++i) {
    const Chunk part(group->all.size, count, i);
    const size_t at = part.begin + Random::Mix(i + 1) % (part.end - part.begin);
    group->probe.push_back(group->all.blocks[at]);
    std::copy_n(rows_ + group->first_float + at * size, size,
                group->probe_rows.data() + i * size);
  }
}

void KeptJacobians::EndRenewal(const Vector& x, const SparseMatrix& hessian,
                               double cost) {
  SparseMatrix plus_jacobian;
  if (groups_.empty() || !space_.PlusJacobian(x, &plus_jacobian)) return;
  x0_ = x;
  cost_at_x0_ = cost;
  probe_is_large_ = false;
  for (auto& [index, group] : groups_) group.probe.clear();

  // With the tangent Hessian P'HP = LL', W = inv(L) P'.
  const Matrix ambient = Matrix(hessian).selfadjointView<Eigen::Lower>();
  whitening_ = Matrix(plus_jacobian).transpose();
  Matrix factor = Matrix(whitening_.lazyProduct(ambient))
                      .lazyProduct(whitening_.transpose());
  if (!CholeskyFactor(space_.tangent_size(), factor.data(), 1)) return Forget();
  for (int i = 0; i < factor.rows(); ++i) {
    for (int k = 0; k < i; ++k) {
      whitening_.row(i) -= factor(i, k) * whitening_.row(k);
    }
    whitening_.row(i) /= factor(i, i);
  }
}

}  // namespace ceres_ext::internal
