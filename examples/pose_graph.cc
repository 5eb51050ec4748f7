// Optimizes a 3D pose graph in three ways: by Ceres, by ceres_ext::Solve on the
// same residual blocks, and as one indexed array.
//
// Usage: pose_graph [FILE]
//
// The file is in g2o's format, with lines VERTEX_SE3:QUAT, EDGE_SE3:QUAT and
// FIX. Without one, the graph is synthetic.

#include <array>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <map>
#include <random>
#include <sstream>
#include <string>
#include <vector>

#include "Eigen/Cholesky"
#include "ceres/product_manifold.h"
#include "ceres/rotation.h"
#include "ceres_ext/ceres_ext.h"
#include "side_by_side.h"

// A position, and a unit quaternion whose real part comes first.
using Pose = std::array<double, 7>;

// An edge's row holds the measured pose of its second end in the frame of its
// first, and then the upper triangle U, where U'U is the information matrix.
constexpr int kRowSize = 7 + 21;

struct Graph {
  std::vector<Pose> poses;
  // The poses to hold constant. If there are none, the first is held.
  std::vector<int32_t> fixed;
  // For each edge: its two poses, and its row.
  std::vector<int32_t> indices;
  std::vector<double> rows;
};

// The pose b in the frame of a.
template <typename T>
std::array<T, 7> Between(const T* a, const T* b) {
  const T back[4] = {a[3], -a[4], -a[5], -a[6]};
  const T shift[3] = {b[0] - a[0], b[1] - a[1], b[2] - a[2]};
  std::array<T, 7> result;
  ceres::UnitQuaternionRotatePoint(back, shift, &result[0]);
  ceres::QuaternionProduct(back, b + 3, &result[3]);
  return result;
}

// The error of the translation and of the rotation's angles, weighted by U.
struct Edge {
  template <typename Number, typename T>
  bool operator()(const Number* row, const T* a, const T* b,
                  T* residual) const {
    const std::array<T, 7> motion = Between(a, b);
    const T back[4] = {T(row[3]), T(-row[4]), T(-row[5]), T(-row[6])};
    T turn[4];
    ceres::QuaternionProduct(back, &motion[3], turn);
    const T error[6] = {motion[0] - row[0], motion[1] - row[1],
                        motion[2] - row[2], 2.0 * turn[1],
                        2.0 * turn[2],      2.0 * turn[3]};
    const Number* weight = row + 7;
    for (int i = 0; i < 6; ++i) {
      residual[i] = *weight++ * error[i];
      for (int j = i + 1; j < 6; ++j) residual[i] += *weight++ * error[j];
    }
    return true;
  }
};

void Build(Way way, Graph* graph, ceres::Problem* problem) {
  auto* manifold = new ceres::ProductManifold<ceres::EuclideanManifold<3>,
                                              ceres::QuaternionManifold>;
  std::vector<double*> poses;
  for (Pose& pose : graph->poses) {
    poses.push_back(pose.data());
    problem->AddParameterBlock(pose.data(), 7, manifold);
  }
  if (graph->fixed.empty()) problem->SetParameterBlockConstant(poses[0]);
  for (const int i : graph->fixed) problem->SetParameterBlockConstant(poses[i]);
  const std::vector<int32_t>& indices = graph->indices;
  const auto count = static_cast<int64_t>(indices.size() / 2);
  if (way == Way::kArray) {
    auto* array = new ceres_ext::AutoDiffIndexedArray<Edge, 6, kRowSize, 7, 7>(
        new Edge, graph->rows.data(), indices.data(), count);
    array->AddTo(problem, poses, poses);
    return;
  }
  for (int64_t i = 0; i < count; ++i) {
    problem->AddResidualBlock(
        new ceres::AutoDiffCostFunction<OnRow<Edge>, 6, 7, 7>(
            new OnRow<Edge>{&graph->rows[kRowSize * i]}),
        nullptr, poses[indices[2 * i]], poses[indices[2 * i + 1]]);
  }
}

// In the file, the real part of a quaternion comes last.
bool ReadPose(std::istream& words, Pose* pose) {
  for (const int i : {0, 1, 2, 4, 5, 6, 3}) words >> (*pose)[i];
  Eigen::Map<Eigen::Vector4d> rotation(&(*pose)[3]);
  rotation /= rotation.norm();
  return words && rotation.allFinite();
}

// Returns what is wrong with the line, or nothing. `places` gives the index in
// graph->poses of each vertex's number.
std::string ReadLine(std::istream& words, std::map<int64_t, int32_t>* places,
                     Graph* graph) {
  const auto read_vertex = [&](std::vector<int32_t>* list) {
    int64_t id = 0;
    if (!(words >> id) || places->count(id) == 0) return false;
    list->push_back(places->at(id));
    return true;
  };
  std::string tag;
  if (!(words >> tag) || tag[0] == '#') return "";
  Pose pose = {};
  if (tag == "VERTEX_SE3:QUAT") {
    int64_t id = 0;
    if (!(words >> id) || !ReadPose(words, &pose)) return "a malformed pose";
    if (!places->emplace(id, graph->poses.size()).second) {
      return "a vertex that is already defined";
    }
    graph->poses.push_back(pose);
  } else if (tag == "EDGE_SE3:QUAT") {
    std::vector<int32_t>& ends = graph->indices;
    for (int end = 0; end < 2; ++end) {
      if (!read_vertex(&ends)) return "an unknown vertex";
    }
    if (ends.back() == ends[ends.size() - 2]) return "an edge with one vertex";
    if (!ReadPose(words, &pose)) return "a malformed pose";
    Eigen::Matrix<double, 6, 6> lower = Eigen::Matrix<double, 6, 6>::Zero();
    for (int i = 0; i < 6; ++i) {
      for (int j = i; j < 6; ++j) words >> lower(j, i);
    }
    const auto root = lower.llt();
    if (!words || root.info() != Eigen::Success) {
      return "no positive definite information matrix";
    }
    graph->rows.insert(graph->rows.end(), pose.begin(), pose.end());
    for (int i = 0; i < 6; ++i) {
      for (int j = i; j < 6; ++j) graph->rows.push_back(root.matrixLLT()(j, i));
    }
  } else if (tag == "FIX") {
    while (!(words >> std::ws).eof()) {
      if (!read_vertex(&graph->fixed)) return "an unknown vertex";
    }
  } else {
    return "neither VERTEX_SE3:QUAT, EDGE_SE3:QUAT nor FIX";
  }
  return (words >> std::ws).eof() ? "" : "too many words";
}

// Returns what is wrong with the file, or nothing.
std::string Read(const char* path, Graph* graph) {
  std::ifstream file(path);
  if (!file) return "cannot be opened";
  std::map<int64_t, int32_t> places;
  std::string line;
  for (int64_t number = 1; std::getline(file, line); ++number) {
    std::istringstream words(line);
    const std::string fault = ReadLine(words, &places, graph);
    if (!fault.empty()) {
      return "has " + fault + " on line " + std::to_string(number);
    }
  }
  return graph->indices.empty() ? "has no edges" : "";
}

// A helix, with an edge from each pose to the next and to the one a lap on.
// The start is off the truth.
Graph MakeGraph() {
  constexpr int kLap = 20;
  constexpr double kDeviation = 0.02;
  std::mt19937 random;
  std::normal_distribution<double> normal;
  const auto disturb = [&](Pose pose, double deviation) {
    for (int i = 0; i < 7; ++i) {
      // A quaternion moves by half the angle.
      pose[i] += (i < 3 ? 1.0 : 0.5) * deviation * normal(random);
    }
    Eigen::Vector4d::Map(&pose[3]).normalize();
    return pose;
  };
  Graph graph;
  for (int b = 0; b < 25 * kLap; ++b) {
    const double t = 2 * M_PI * b / kLap;
    graph.poses.push_back({5 * std::cos(t), 5 * std::sin(t), 0.1 * t,
                           std::cos(t / 2), 0, 0, std::sin(t / 2)});
    for (const int a : {b - 1, b - kLap}) {
      if (a < 0) continue;
      const Pose motion = disturb(
          Between(graph.poses[a].data(), graph.poses[b].data()), kDeviation);
      graph.indices.insert(graph.indices.end(), {a, b});
      graph.rows.insert(graph.rows.end(), motion.begin(), motion.end());
      for (int i = 0; i < 6; ++i) {
        graph.rows.push_back(1 / kDeviation);
        graph.rows.insert(graph.rows.end(), 5 - i, 0.0);
      }
    }
  }
  for (Pose& pose : graph.poses) pose = disturb(pose, 0.1);
  return graph;
}

int main(int argc, char** argv) {
  if (argc > 2) {
    std::fprintf(stderr, "Usage: pose_graph [FILE]\n");
    return 1;
  }
  Graph graph;
  if (argc == 1) {
    graph = MakeGraph();
  } else if (const std::string fault = Read(argv[1], &graph); !fault.empty()) {
    std::fprintf(stderr, "%s %s.\n", argv[1], fault.c_str());
    return 1;
  }
  std::printf("%s: %zu poses, %zu edges\n\n",
              argc == 1 ? "A synthetic graph" : argv[1], graph.poses.size(),
              graph.indices.size() / 2);

  ceres::Solver::Options options;
  options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  return SolveSideBySide(options, graph, Build);
}
