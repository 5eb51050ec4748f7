#include "problems/catalogue/files/readers.h"

#include <algorithm>
#include <array>
#include <map>
#include <sstream>
#include <utility>

#include "Eigen/Cholesky"
#include "Eigen/Geometry"
#include "problems/io/internal/bytes/byte_stream.h"

namespace ceres_ext::catalogue {
namespace {

bool Load(const std::string& path, std::stringstream* content,
          std::string* error) {
  constexpr size_t kPiece = 1 << 20;
  const auto stream = problems::internal::ByteStream::Open(path, error);
  if (stream == nullptr) return RefuseFile(path, *error, error);
  for (size_t size = kPiece; size == kPiece;) {
    std::string bytes;
    if (!stream->Read(kPiece, &bytes, error))
      return RefuseFile(path, *error, error);
    *content << bytes;
    size = bytes.size();
  }
  return true;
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
  for (int i = 0; i < size; ++i) {
    for (int j = i; j < size; ++j)
      edge.weights.push_back(factor.matrixLLT()(j, i));
  }
  graph->edges.push_back(std::move(edge));
  return true;
}

// Reads counts, intrinsics, observations, cameras and points.
bool ReadBundleText(const std::string& path, int num_intrinsics,
                    int camera_size, Bundle* bundle, std::string* error) {
  std::stringstream file;
  if (!Load(path, &file, error)) return false;
  *bundle = Bundle();
  for (std::string comment; (file >> std::ws).peek() == '#';) {
    std::getline(file, comment);
  }
  int64_t num_cameras = 0;
  int64_t num_points = 0;
  int64_t count = 0;
  if (!(file >> num_cameras >> num_points >> count) || count < 1 ||
      std::max(num_cameras, num_points) > INT32_MAX / camera_size ||
      !AppendNumbers(file, num_intrinsics, &bundle->intrinsics)) {
    return RefuseFile(path, "does not start with three counts", error);
  }
  for (int64_t i = 1; i <= count; ++i) {
    int32_t camera = -1;
    int32_t point = -1;
    if (!(file >> camera >> point) || camera < 0 || camera >= num_cameras ||
        point < 0 || point >= num_points ||
        !AppendNumbers(file, 2, &bundle->pixels)) {
      return RefuseFile(
          path, "observation " + std::to_string(i) + " is not valid", error);
    }
    bundle->indices.insert(bundle->indices.end(), {camera, point});
  }
  return (AppendNumbers(file, camera_size * num_cameras, &bundle->cameras) &&
          AppendNumbers(file, 3 * num_points, &bundle->points)) ||
         RefuseFile(path, "lacks some cameras or points", error);
}

void AppendCamera(const Eigen::Matrix3d& rotation, const Eigen::Vector3d& shift,
                  Bundle* bundle) {
  const Eigen::AngleAxisd turn(Eigen::Quaterniond(rotation).normalized());
  for (int i = 0; i < 3; ++i) {
    bundle->cameras.push_back(turn.angle() * turn.axis()[i]);
  }
  bundle->cameras.insert(bundle->cameras.end(), shift.data(), shift.data() + 3);
}

template <typename Number>
Number ReadBinary(std::istream& in) {
  Number number = 0;
  in.read(reinterpret_cast<char*>(&number), sizeof(number));
  return number;
}

void AppendFloats(std::istream& in, int count, std::vector<double>* out) {
  for (; count > 0; --count) out->push_back(ReadBinary<float>(in));
}

}  // namespace

bool ReadPly(const std::string& path, Points* points, std::string* error) {
  std::stringstream file;
  if (!Load(path, &file, error)) return false;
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

bool ReadG2o(const std::string& path, PoseGraph* graph, std::string* error) {
  std::stringstream file;
  if (!Load(path, &file, error)) return false;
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
  return ReadBundleText(path, 0, 9, bundle, error);
}

bool ReadKeyframes(const std::string& path, Bundle* bundle,
                   std::string* error) {
  if (!ReadBundleText(path, 4, 6, bundle, error)) return false;
  for (auto at = bundle->cameras.begin(); at != bundle->cameras.end();
       at += 6) {
    std::rotate(at, at + 3, at + 6);
  }
  return true;
}

bool ReadLibmv(const std::string& path, Bundle* bundle, std::string* error) {
  std::stringstream file;
  if (!Load(path, &file, error)) return false;
  *bundle = Bundle();
  if (file.get() != 'v' || file.get() != 'P') {
    return RefuseFile(path, "is not a little-endian libmv file in pixels",
                      error);
  }
  AppendFloats(file, 8, &bundle->intrinsics);
  std::map<int32_t, int32_t> cameras;
  for (auto left = ReadBinary<int32_t>(file); left > 0 && file; --left) {
    cameras[ReadBinary<int32_t>(file)] = bundle->cameras.size() / 6;
    std::vector<double> pose;
    AppendFloats(file, 12, &pose);
    AppendCamera(Eigen::Matrix3d(pose.data()), Eigen::Vector3d(&pose[9]),
                 bundle);
  }
  std::map<int32_t, int32_t> points;
  for (auto left = ReadBinary<int32_t>(file); left > 0 && file; --left) {
    points[ReadBinary<int32_t>(file)] = bundle->points.size() / 3;
    AppendFloats(file, 3, &bundle->points);
  }
  for (auto left = ReadBinary<int32_t>(file); left > 0 && file; --left) {
    const auto camera = cameras.find(ReadBinary<int32_t>(file));
    const auto point = points.find(ReadBinary<int32_t>(file));
    // The format allows markers of tracks that were not reconstructed.
    if (camera == cameras.end() || point == points.end()) {
      ReadBinary<int64_t>(file);
      continue;
    }
    AppendFloats(file, 2, &bundle->pixels);
    bundle->indices.insert(bundle->indices.end(),
                           {camera->second, point->second});
  }
  return (file && !bundle->indices.empty()) ||
         RefuseFile(path, "ends before its last marker, or has none", error);
}

bool ReadStereo(const std::string& poses_path,
                const std::string& observations_path, Bundle* bundle,
                std::string* error) {
  std::stringstream poses_file;
  std::stringstream file;
  if (!Load(poses_path, &poses_file, error) ||
      !Load(observations_path, &file, error)) {
    return false;
  }
  *bundle = Bundle();
  // Each number has its place among the cameras, and its matrix by rows.
  std::map<int, std::pair<int32_t, std::vector<double>>> poses;
  const auto rotation_of = [](const std::vector<double>& m) {
    Eigen::Matrix3d rotation;
    for (int i = 0; i < 9; ++i) rotation(i / 3, i % 3) = m[i / 3 * 4 + i % 3];
    return rotation;
  };
  for (int id = 0, count = 0; !(poses_file >> std::ws).eof(); ++count) {
    std::vector<double> m;
    if (!(poses_file >> id) || !AppendNumbers(poses_file, 16, &m) ||
        !poses.try_emplace(id, count, m).second) {
      return RefuseFile(poses_path,
                        "pose " + std::to_string(count + 1) + " is not valid",
                        error);
    }
    const Eigen::Matrix3d back = rotation_of(m).transpose();
    AppendCamera(back, -(back * Eigen::Vector3d(m[3], m[7], m[11])), bundle);
  }
  std::map<int, int32_t> points;
  for (int count = 1; count == 1 || !(file >> std::ws).eof(); ++count) {
    int id = 0;
    int track = 0;
    std::vector<double> seen;
    if (!(file >> id >> track) || poses.count(id) == 0 ||
        !AppendNumbers(file, 3, &bundle->pixels) ||
        !AppendNumbers(file, 3, &seen)) {
      return RefuseFile(
          observations_path,
          "observation " + std::to_string(count) + " is not valid", error);
    }
    const auto& [camera, m] = poses[id];
    const auto [point, is_new] = points.try_emplace(track, points.size());
    bundle->indices.insert(bundle->indices.end(), {camera, point->second});
    if (!is_new) continue;
    const Eigen::Vector3d place =
        rotation_of(m) * Eigen::Vector3d(seen.data()) +
        Eigen::Vector3d(m[3], m[7], m[11]);
    bundle->points.insert(bundle->points.end(), place.data(), place.data() + 3);
  }
  return true;
}

}  // namespace ceres_ext::catalogue
