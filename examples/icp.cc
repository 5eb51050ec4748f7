// Point-to-plane ICP with one residual array, whose rows are rewritten in each
// round. Prints the motion from the source cloud to the target, and its
// standard errors.
//
// Usage: icp [SOURCE TARGET]
//
// A file has a point on each line: x, y and z in metres, with spaces between.
// Without files it aligns two synthetic scans of a room's corner.

#include <array>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <random>
#include <sstream>
#include <string>
#include <vector>

#include "Eigen/Eigenvalues"
#include "Eigen/Geometry"
#include "ceres_ext/ceres_ext.h"
#include "nanoflann.hpp"

using Cloud = Eigen::Matrix<float, Eigen::Dynamic, 3, Eigen::RowMajor>;

constexpr int kNeighbours = 20;
constexpr float kMaxMatchDistance = 1.0F;
constexpr int kMaxRounds = 50;

// The array reads the first nine floats as its row, and the last as its weight.
struct Match {
  Eigen::Vector3f source;
  Eigen::Vector3f target;
  Eigen::Vector3f normal;
  float weight;
};
constexpr int kStride = sizeof(Match) / sizeof(float);

struct PointToPlane {
  template <typename T>
  bool operator()(const T* row, const T* rotation, const T* shift,
                  T* residual) const {
    using Vector = Eigen::Map<const Eigen::Matrix<T, 3, 1>>;
    const Eigen::Matrix<T, 3, 1> moved =
        Eigen::Quaternion<T>(rotation) * Vector(row) + Vector(shift);
    residual[0] = Vector(row + 6).dot(moved - Vector(row + 3));
    return true;
  }
};

// A cloud with a normal at each point.
class Surface {
 public:
  explicit Surface(const Cloud& points)
      : points_(points), normals_(points.rows(), 3), tree_(3, points_) {
    for (Eigen::Index i = 0; i < points.rows(); ++i) {
      std::array<Eigen::Index, kNeighbours> near;
      std::array<float, kNeighbours> squares;
      tree_.query(&points(i, 0), kNeighbours, near.data(), squares.data());
      Eigen::Matrix<float, kNeighbours, 3> patch =
          points(near, Eigen::indexing::all);
      patch.rowwise() -= patch.colwise().mean().eval();
      Eigen::SelfAdjointEigenSolver<Eigen::Matrix3f> axes;
      axes.computeDirect(patch.transpose().lazyProduct(patch));
      normals_.row(i) = axes.eigenvectors().col(0);
    }
  }

  // Matches a source point that has been moved to `moved`.
  Match Find(const Eigen::Vector3f& source,
             const Eigen::Vector3f& moved) const {
    Eigen::Index i = 0;
    float square = 0.0F;
    tree_.query(moved.data(), 1, &i, &square);
    return {source, points_.row(i), normals_.row(i),
            std::sqrt(square) < kMaxMatchDistance ? 1.0F : 0.0F};
  }

 private:
  const Cloud& points_;
  Cloud normals_;
  nanoflann::KDTreeEigenMatrixAdaptor<Cloud, 3> tree_;
};

bool Align(const Cloud& source, const Surface& target, std::string* error) {
  Eigen::Quaterniond rotation = Eigen::Quaterniond::Identity();
  Eigen::Vector3d shift = Eigen::Vector3d::Zero();
  std::vector<Match> matches(source.rows());

  // The problem is built once. It borrows the matches.
  const ceres::HuberLoss loss(0.1);
  auto* array = new ceres_ext::AutoDiffResidualArray<PointToPlane, 1, 9, 4, 3>(
      new PointToPlane, matches[0].source.data(), source.rows(), &loss,
      kStride);
  array->SetWeights(&matches[0].weight, kStride);
  ceres::Problem problem;
  problem.AddResidualBlock(array, nullptr, rotation.coeffs().data(),
                           shift.data());
  problem.SetManifold(rotation.coeffs().data(),
                      new ceres::EigenQuaternionManifold);

  ceres::Solver::Options options;
  options.max_num_iterations = 4;
  ceres::Solver::Summary summary;
  int num_matches = 0;
  for (int round = 1; round <= kMaxRounds; ++round) {
    num_matches = 0;
    for (Eigen::Index i = 0; i < source.rows(); ++i) {
      const Eigen::Vector3f point = source.row(i);
      matches[i] = target.Find(
          point, (rotation * point.cast<double>() + shift).cast<float>());
      num_matches += matches[i].weight > 0.0F ? 1 : 0;
    }
    ceres_ext::Solve(options, &problem, &summary);
    *error = summary.message;
    if (!summary.IsSolutionUsable()) return false;
    std::printf("round %d: %d matches, cost %.3f to %.3f in %.2f ms\n", round,
                num_matches, summary.initial_cost, summary.final_cost,
                1e3 * summary.total_time_in_seconds);
    if (summary.final_cost >= (1.0 - 1e-4) * summary.initial_cost) break;
  }

  std::vector<double> covariance;
  if (!ceres_ext::ComputeCovariance(problem, {shift.data()}, &covariance,
                                    error)) {
    return false;
  }
  // These hold if the matches are right and their errors independent.
  const double variance = 2.0 * summary.final_cost / num_matches;
  const Eigen::Vector3d errors =
      (variance * Eigen::Matrix3d::Map(covariance.data()).diagonal())
          .cwiseSqrt();
  std::printf("turn %.2f rad, shift (%.2f, %.2f, %.2f) +- (%.0e, %.0e, %.0e)\n",
              Eigen::AngleAxisd(rotation).angle(), shift.x(), shift.y(),
              shift.z(), errors.x(), errors.y(), errors.z());
  return true;
}

bool ReadCloud(const std::string& path, Cloud* cloud, std::string* error) {
  std::ifstream file(path);
  std::vector<float> numbers;
  int line_number = 0;
  for (std::string line; std::getline(file, line);) {
    ++line_number;
    std::istringstream fields(line);
    if ((fields >> std::ws).eof()) continue;
    std::array<float, 3> point = {};
    if (!(fields >> point[0] >> point[1] >> point[2]) ||
        !(fields >> std::ws).eof()) {
      *error =
          path + ":" + std::to_string(line_number) + ": expected three numbers";
      return false;
    }
    numbers.insert(numbers.end(), point.begin(), point.end());
  }
  *cloud = Cloud::Map(numbers.data(),
                      static_cast<Eigen::Index>(numbers.size() / 3), 3);
  *error = path + (file.eof() ? ": too few points" : ": cannot be read");
  return file.eof() && cloud->rows() >= kNeighbours;
}

// Points on a floor and two walls, moved by `motion`.
Cloud ScanCorner(const Eigen::Isometry3f& motion, std::mt19937* random) {
  std::uniform_real_distribution<float> along(0.0F, 5.0F);
  std::normal_distribution<float> noise(0.0F, 0.005F);
  Cloud cloud(30000, 3);
  for (Eigen::Index i = 0; i < cloud.rows(); ++i) {
    Eigen::Vector3f point;
    for (int j = 0; j < 3; ++j) {
      point[j] = j == i % 3 ? noise(*random) : along(*random);
    }
    cloud.row(i) = motion * point;
  }
  return cloud;
}

int main(int argc, char** argv) {
  Cloud source;
  Cloud target;
  std::string error = "Usage: icp [SOURCE TARGET]";
  if (argc == 1) {
    std::mt19937 random;
    source = ScanCorner(Eigen::Isometry3f::Identity(), &random);
    target = ScanCorner(Eigen::Translation3f(0.3F, -0.2F, 0.1F) *
                            Eigen::AngleAxisf(0.1F, Eigen::Vector3f::UnitZ()),
                        &random);
  }
  const bool has_clouds =
      argc == 1 || (argc == 3 && ReadCloud(argv[1], &source, &error) &&
                    ReadCloud(argv[2], &target, &error));
  if (has_clouds && Align(source, Surface(target), &error)) return 0;
  std::fprintf(stderr, "%s\n", error.c_str());
  return 1;
}
