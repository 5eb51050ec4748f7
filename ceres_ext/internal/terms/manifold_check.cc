#include "ceres_ext/internal/terms/manifold_check.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <vector>

#include "ceres/manifold.h"
#include "ceres_ext/internal/base/format.h"

namespace ceres_ext::internal {
namespace {

// A derivative counts as measured if its error is below this share of its
// length. It is called wrong only if it is ten times as far off.
constexpr double kSlopePrecision = 1e-3;

// Ceres's LineManifold multiplies the origin's derivatives by the length of the
// direction, which need not be 1. A factor on a column moves no minimum, so a
// factor is let pass if it is the length of a vector within x.
bool IsScaledAsForALine(const Vector& x, const Vector& given,
                        const Vector& measured) {
  const double factor = given.norm() / measured.norm();
  if ((given / factor - measured).norm() >
      10 * kSlopePrecision * measured.norm()) {
    return false;
  }
  for (int begin = 2; begin < x.size(); ++begin) {
    for (int size = 2; size <= begin && begin + size <= x.size(); ++size) {
      if (std::abs(x.segment(begin, size).norm() / factor - 1.0) <
          kSlopePrecision) {
        return true;
      }
    }
  }
  return false;
}

// Compares column j of the Jacobian with central differences. No one step suits
// all offsets and units, so steps grow from just above the rounding errors of x
// until one confirms the column. A step counts only if its forward and
// backward differences agree, and it takes two such steps with the same result
// to refute the column. Returns a message if they do, or else "".
std::string CheckColumn(const ceres::Manifold& manifold, const Vector& x,
                        const Matrix& jacobian, int j) {
  constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
  const Vector given = jacobian.col(j);
  const double rate = given.isZero(0.0) ? 1.0 : given.norm();
  const double size =
      (given.array() != 0.0).select(x.cwiseAbs(), 0.0).maxCoeff();
  Vector step = Vector::Zero(jacobian.cols());
  Vector ahead(x.size());
  Vector behind(x.size());
  Vector last = given;
  std::string fault;
  for (double move = 1e-8 * (size > 1e-30 ? size : 1.0);
       move < 0.1 * std::max({size, rate, 1.0}); move *= 8) {
    const double h = move / rate;
    step[j] = h;
    if (!manifold.Plus(x.data(), step.data(), ahead.data())) break;
    step[j] = -h;
    if (!manifold.Plus(x.data(), step.data(), behind.data())) break;
    const Vector measured = (ahead - behind) / (2 * h);
    const double moved = (ahead.array() != x.array() || given.array() != 0.0)
                             .select(x.array(), 0.0)
                             .matrix()
                             .norm();
    const double doubt =
        (((ahead - x) - (x - behind)).norm() + 4 * kEpsilon * moved) / h;
    if (!(doubt < kSlopePrecision * measured.norm())) continue;
    if ((measured - given).norm() <= 10 * kSlopePrecision * measured.norm() ||
        IsScaledAsForALine(x, given, measured)) {
      return "";
    }
    const bool repeats =
        (measured - last).norm() <= kSlopePrecision * measured.norm();
    last = measured;
    if (!repeats || !fault.empty()) continue;
    int i = 0;
    (measured - given).cwiseAbs().maxCoeff(&i);
    fault = Format("Entry (%d, %d) is given as %.3g, and measured as %.3g.", i,
                   j, given[i], measured[i]);
  }
  return fault;
}

std::string CheckManifold(const ParameterSpace::Block& block) {
  const ceres::Manifold& manifold = *block.manifold;
  Matrix jacobian(block.size, block.tangent_size);
  Vector x(block.size);
  // Many wrong Jacobians are right at the identity, where solves often start.
  // So a second point, a little way off, is checked too.
  for (const double distance : {0.0, 0.1}) {
    const Vector step =
        distance * Vector::LinSpaced(block.tangent_size, 1.0, 0.5);
    // Where the manifold fails, its users say so.
    if (!manifold.Plus(block.user_state, step.data(), x.data()) ||
        !x.allFinite() || !manifold.PlusJacobian(x.data(), jacobian.data()) ||
        !jacobian.allFinite()) {
      break;
    }
    for (int j = 0; j < block.tangent_size; ++j) {
      std::string fault = CheckColumn(manifold, x, jacobian, j);
      if (!fault.empty()) return fault;
    }
  }
  return "";
}

}  // namespace

bool CheckManifoldsOfArrays(const ceres::Problem& problem,
                            const ProblemIndex& index,
                            const ParameterSpace& space, std::string* error) {
  if (!space.has_manifolds()) return true;
  // A pose graph has thousands of blocks on one class of manifold.
  constexpr int kChecksPerClass = 16;
  std::map<uintptr_t, int> num_checks;
  std::vector<bool> is_checked(space.blocks().size(), false);
  for (const Stratum& stratum : index.strata) {
    const ceres::ResidualBlockId first = index.blocks[stratum.begin];
    // Stratum::kind would miss an array whose block has a loss.
    if (!stratum.is_extension) continue;
    const TermKind kind =
        KindOf(problem.GetCostFunctionForResidualBlock(first));
    if (kind != TermKind::kArray && kind != TermKind::kIndexed) continue;
    for (int k = 0; k < stratum.num_parameters; ++k) {
      const int variable = space.Find(index.parameters_of(stratum)[k]);
      if (variable < 0 || is_checked[variable]) continue;
      is_checked[variable] = true;
      const ParameterSpace::Block& block = space.blocks()[variable];
      if (block.manifold == nullptr ||
          ++num_checks[ClassOf(block.manifold)] > kChecksPerClass) {
        continue;
      }
      const std::string fault = CheckManifold(block);
      if (fault.empty()) continue;
      *error = Format(
          "The manifold of parameter block %d of the array in %s has a "
          "PlusJacobian that is not the derivative of its Plus. %s An array "
          "needs the true derivative; ceres::AutoDiffManifold computes it.",
          k, DescribeBlock(problem, first).c_str(), fault.c_str());
      return false;
    }
  }
  return true;
}

}  // namespace ceres_ext::internal
