// Readers for the benchmark's inputs. Each returns false, with a message that
// names the file, if that is missing or malformed.

#ifndef TOOLS_GEOMETRY_FILES_H_
#define TOOLS_GEOMETRY_FILES_H_

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "Eigen/Core"

namespace ceres_ext::tools {

using Points = std::vector<Eigen::Vector3d>;

// A little-endian PLY file whose first element is vertices of floats, starting
// with x, y and z.
bool ReadPly(const std::string& path, Points* points, std::string* error);

struct GrayImage {
  double at(int row, int column) const { return pixels[row * width + column]; }

  int width = 0;
  int height = 0;
  // Row by row, from 0 to 255.
  std::vector<float> pixels;
};

bool ReadPng(const std::string& path, GrayImage* image, std::string* error);

// A planar pose is x, y and an angle. A spatial one is x, y, z and a quaternion
// whose real part comes last.
struct PoseGraph {
  struct Edge {
    int from = 0;
    int to = 0;
    std::vector<double> motion;
    // U, with U'U the information matrix.
    Eigen::MatrixXd root_information;
  };

  // 3 or 7.
  int pose_size = 0;
  std::vector<double> poses;
  std::vector<Edge> edges;
};

// A g2o file of SE2 or of SE3:QUAT vertices and edges.
bool ReadG2o(const std::string& path, PoseGraph* graph, std::string* error);

struct Bundle {
  struct Observation {
    int camera = 0;
    int point = 0;
    std::array<double, 2> pixel = {};
  };

  // For each: an angle-axis rotation, a translation, f, k1 and k2.
  std::vector<double> cameras;
  std::vector<double> points;
  std::vector<Observation> observations;
};

// The format of "Bundle Adjustment in the Large".
bool ReadBal(const std::string& path, Bundle* bundle, std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_GEOMETRY_FILES_H_
