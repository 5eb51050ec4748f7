#include "tools/geometry/files.h"

#include <png.h>

#include <fstream>
#include <map>
#include <sstream>
#include <utility>

#include "Eigen/Cholesky"

namespace ceres_ext::tools {
namespace {

bool RefuseFile(const std::string& path, const std::string& reason,
                std::string* error) {
  *error = path + ": " + reason;
  return false;
}

// Grows with what it reads, so that a false count takes no memory.
bool AppendNumbers(std::istream& in, int64_t count, std::vector<double>* out) {
  double number = 0.0;
  for (; count > 0 && in >> number; --count) out->push_back(number);
  return count == 0;
}

bool ReadEdge(std::istream& in, const std::map<int, int>& vertices,
              PoseGraph* graph) {
  PoseGraph::Edge edge;
  for (int* end : {&edge.from, &edge.to}) {
    if (!(in >> *end) || vertices.count(*end) == 0) return false;
    *end = vertices.at(*end);
  }
  AppendNumbers(in, graph->pose_size, &edge.motion);
  const int size = graph->pose_size == 3 ? 3 : 6;
  Eigen::MatrixXd information = Eigen::MatrixXd::Zero(size, size);
  for (int i = 0; i < size; ++i) {
    for (int j = i; j < size; ++j) in >> information(j, i);
  }
  const Eigen::LLT<Eigen::MatrixXd> factor(information);
  if (!in || edge.from == edge.to || factor.info() != Eigen::Success) {
    return false;
  }
  edge.root_information = factor.matrixU();
  graph->edges.push_back(std::move(edge));
  return true;
}

}  // namespace

bool ReadPly(const std::string& path, Points* points, std::string* error) {
  std::ifstream file(path, std::ios::binary);
  if (!file) return RefuseFile(path, "cannot be opened", error);
  std::string format;
  std::string names;
  int64_t count = -1;
  int num_elements = 0;
  size_t num_floats = 0;
  for (std::string line, key, word;
       key != "end_header" && std::getline(file, line);) {
    std::istringstream words(line);
    if (!(words >> key >> word)) continue;
    if (key == "format") format = word;
    if (key == "element" && ++num_elements == 1 && word == "vertex") {
      words >> count;
    }
    if (key != "property" || num_elements != 1) continue;
    if (word != "float" && word != "float32") count = -1;
    words >> word;
    names += word + " ";
    ++num_floats;
  }
  if (format != "binary_little_endian" || count < 0 ||
      names.rfind("x y z ", 0) != 0) {
    return RefuseFile(path, "is not a little-endian PLY file of floats x, y, z",
                      error);
  }
  points->clear();
  for (std::vector<float> v(num_floats); count > 0; --count) {
    if (!file.read(reinterpret_cast<char*>(v.data()), 4 * v.size())) {
      return RefuseFile(path, "ends before its last vertex", error);
    }
    points->emplace_back(v[0], v[1], v[2]);
  }
  return true;
}

bool ReadPng(const std::string& path, GrayImage* image, std::string* error) {
  constexpr double kMaxPixels = 1e8;
  png_image png = {};
  png.version = PNG_IMAGE_VERSION;
  if (png_image_begin_read_from_file(&png, path.c_str()) == 0) {
    return RefuseFile(path, png.message, error);
  }
  if (static_cast<double>(png.width) * png.height > kMaxPixels) {
    png_image_free(&png);
    return RefuseFile(path, "has more than 100 million pixels", error);
  }
  png.format = PNG_FORMAT_GRAY;
  std::vector<uint8_t> bytes(PNG_IMAGE_SIZE(png));
  if (png_image_finish_read(&png, nullptr, bytes.data(), 0, nullptr) == 0) {
    return RefuseFile(path, png.message, error);
  }
  image->width = static_cast<int>(png.width);
  image->height = static_cast<int>(png.height);
  image->pixels.assign(bytes.begin(), bytes.end());
  return true;
}

bool ReadG2o(const std::string& path, PoseGraph* graph, std::string* error) {
  std::ifstream file(path);
  if (!file) return RefuseFile(path, "cannot be opened", error);
  *graph = PoseGraph();
  std::map<int, int> vertices;
  std::string group;
  int number = 0;
  for (std::string line, tag; std::getline(file, line);) {
    ++number;
    std::istringstream words(line);
    if (!(words >> tag) || tag[0] == '#') continue;
    if (group.empty()) {
      group = tag == "VERTEX_SE2" ? "SE2" : "SE3:QUAT";
      graph->pose_size = group == "SE2" ? 3 : 7;
    }
    int id = 0;
    const bool valid =
        tag == "VERTEX_" + group
            ? words >> id && vertices.emplace(id, vertices.size()).second &&
                  AppendNumbers(words, graph->pose_size, &graph->poses)
            : tag == "EDGE_" + group && ReadEdge(words, vertices, graph);
    if (!valid || words >> tag) {
      return RefuseFile(path,
                        "line " + std::to_string(number) + " is not a new " +
                            group + " vertex, or a valid edge between two",
                        error);
    }
  }
  return !graph->edges.empty() || RefuseFile(path, "has no edges", error);
}

bool ReadBal(const std::string& path, Bundle* bundle, std::string* error) {
  std::ifstream file(path);
  if (!file) return RefuseFile(path, "cannot be opened", error);
  *bundle = Bundle();
  int num_cameras = 0;
  int num_points = 0;
  int count = 0;
  if (!(file >> num_cameras >> num_points >> count) || count < 1) {
    return RefuseFile(path, "does not start with three counts", error);
  }
  for (int i = 1; i <= count; ++i) {
    Bundle::Observation seen;
    if (!(file >> seen.camera >> seen.point >> seen.pixel[0] >>
          seen.pixel[1]) ||
        seen.camera < 0 || seen.camera >= num_cameras || seen.point < 0 ||
        seen.point >= num_points) {
      return RefuseFile(
          path, "observation " + std::to_string(i) + " is not valid", error);
    }
    bundle->observations.push_back(seen);
  }
  return (AppendNumbers(file, int64_t{9} * num_cameras, &bundle->cameras) &&
          AppendNumbers(file, int64_t{3} * num_points, &bundle->points)) ||
         RefuseFile(path, "lacks some cameras or points", error);
}

}  // namespace ceres_ext::tools
