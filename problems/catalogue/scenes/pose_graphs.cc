#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <utility>

#include "ceres/manifold.h"
#include "problems/catalogue/files/readers.h"
#include "problems/catalogue/quaternions.h"
#include "problems/catalogue/scenes/indexed_rows.h"
#include "problems/catalogue/scenes/scenes.h"

namespace ceres_ext::catalogue {
namespace {

template <typename T>
T WrapAngle(const T& angle) {
  return angle - 2.0 * M_PI * ceres::floor(angle / (2.0 * M_PI) + 0.5);
}

class Circle final : public ceres::Manifold {
 public:
  int AmbientSize() const override { return 1; }
  int TangentSize() const override { return 1; }
  bool Plus(const double* x, const double* turn, double* sum) const override {
    *sum = WrapAngle(*x + *turn);
    return true;
  }
  bool Minus(const double* to, const double* x, double* turn) const override {
    *turn = WrapAngle(*to - *x);
    return true;
  }
  bool PlusJacobian(const double* /*x*/, double* jacobian) const override {
    *jacobian = 1.0;
    return true;
  }
  bool MinusJacobian(const double* x, double* jacobian) const override {
    return PlusJacobian(x, jacobian);
  }
};

// r = U miss, where `weights` has the upper triangle of U by rows.
template <typename Entry, typename T, size_t kSize>
void Weigh(const Entry* weights, const std::array<T, kSize>& miss, T* r) {
  for (size_t i = 0; i < kSize; ++i) {
    r[i] = *weights++ * miss[i];
    for (size_t j = i + 1; j < kSize; ++j) r[i] += *weights++ * miss[j];
  }
}

// A row is the measured motion from a to b, and then its weights.
struct PlanarEdge {
  static constexpr int kRowSize = 3 + 6;

  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* a, const T* a_angle, const T* b,
                  const T* b_angle, T* r) const {
    const T cosine = ceres::cos(*a_angle);
    const T sine = ceres::sin(*a_angle);
    const T dx = b[0] - a[0];
    const T dy = b[1] - a[1];
    Weigh(row + 3,
          std::array<T, 3>{cosine * dx + sine * dy - row[0],
                           cosine * dy - sine * dx - row[1],
                           WrapAngle(*b_angle - *a_angle - row[2])},
          r);
    return true;
  }
};

struct SpatialEdge {
  static constexpr int kRowSize = 7 + 21;

  template <typename Entry, typename T>
  bool operator()(const Entry* row, const T* a, const T* a_rotation, const T* b,
                  const T* b_rotation, T* r) const {
    const std::array<T, 4> back = Conjugate(a_rotation);
    const std::array<T, 3> way = {b[0] - a[0], b[1] - a[1], b[2] - a[2]};
    const std::array<T, 3> shift = Turned(back.data(), way.data());
    // The inverse of the measured turn's inverse times that from a to b.
    const std::array<T, 4> turn = Product(
        Conjugate(Product(back.data(), b_rotation).data()).data(), row + 3);
    std::array<T, 6> miss;
    for (int i = 0; i < 3; ++i) {
      miss[i] = shift[i] - row[i];
      miss[3 + i] = -2.0 * turn[i];
    }
    Weigh(row + 7, miss, r);
    return true;
  }
};

void NormalizeQuaternion(double* q) {
  const double length = std::hypot(std::hypot(q[0], q[1]), q[2], q[3]);
  for (int i = 0; i < 4; ++i) q[i] /= length;
}

Instance InstanceOf(PoseGraph graph, bool is_robust) {
  const bool is_planar = graph.pose_size == 3;
  const size_t size = graph.pose_size;
  const auto table = std::make_shared<IndexedRows>();
  table->start = std::move(graph.poses);
  const IndexedRows::Blocks places = {0, size, table->start.size() / size};
  const IndexedRows::Blocks turns = {is_planar ? 2U : 3U, size, places.count};
  table->arguments = {places, turns, places, turns};
  table->is_robust = is_robust;
  for (size_t i = 0; i < turns.count && !is_planar; ++i) {
    NormalizeQuaternion(&table->start[turns.first + i * size]);
  }
  for (PoseGraph::Edge& edge : graph.edges) {
    if (!is_planar) NormalizeQuaternion(&edge.motion[3]);
    table->indices.insert(table->indices.end(),
                          {edge.from, edge.from, edge.to, edge.to});
    for (const std::vector<double>* part : {&edge.motion, &edge.weights}) {
      table->rows.insert(table->rows.end(), part->begin(), part->end());
    }
  }

  Instance instance;
  instance.num_rows = table->num_rows();
  instance.options.max_num_iterations = 200;
  instance.options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  instance.linear_solvers = {ceres::SPARSE_NORMAL_CHOLESKY, ceres::CGNR};
  instance.build = [=](Form form, Workload* w) {
    ceres::Manifold* manifold = nullptr;
    if (is_planar) {
      BuildIndexed<PlanarEdge, 3, 2, 1, 2, 1>({}, *table, form, w);
      manifold = new Circle;
    } else {
      BuildIndexed<SpatialEdge, 6, 3, 4, 3, 4>({}, *table, form, w);
      manifold = new ceres::EigenQuaternionManifold;
    }
    ForEachBlock(turns, w,
                 [&](double* turn) { w->problem.SetManifold(turn, manifold); });
    HoldFirstBlock(places, w);
    HoldFirstBlock(turns, w);
  };
  return instance;
}

}  // namespace

bool MakePoseGraph(const std::string& path, bool is_robust,
                   Instances* instances, std::string* error) {
  PoseGraph graph;
  if (!ReadG2o(path, &graph, error)) return false;
  instances->push_back(InstanceOf(std::move(graph), is_robust));
  return true;
}

Instance MakeGridOfPoses(int64_t num_edges) {
  // A radian counts as much as this many units of length.
  constexpr double kAngleWeight = 10.0;
  constexpr double kDeviation = 0.03;
  const int side = std::max(2, static_cast<int>(std::sqrt(num_edges / 1.25)));
  const auto truth = [&](int i) {
    const int row = i / side;
    return row % 2 == 0
               ? std::array<double, 3>{1.0 * (i % side), 1.0 * row, 0.0}
               : std::array<double, 3>{side - 1.0 - i % side, 1.0 * row, M_PI};
  };
  PoseGraph graph = {3, {0.0, 0.0, 0.0}, {}};
  Draws draws;
  const auto connect = [&](int from, int to) {
    const std::array<double, 3> a = truth(from);
    const std::array<double, 3> b = truth(to);
    const double sign = std::cos(a[2]);
    graph.edges.push_back(
        {from,
         to,
         {sign * (b[0] - a[0]) + draws.Normal(kDeviation),
          sign * (b[1] - a[1]) + draws.Normal(kDeviation),
          b[2] - a[2] + draws.Normal(kDeviation / kAngleWeight)},
         {1, 0, 0, 1, 0, kAngleWeight}});
    return graph.edges.back().motion;
  };
  for (int i = 1; i < side * side; ++i) {
    const std::vector<double> m = connect(i - 1, i);
    const double* a = &graph.poses[graph.poses.size() - 3];
    graph.poses.insert(graph.poses.end(),
                       {a[0] + std::cos(a[2]) * m[0] - std::sin(a[2]) * m[1],
                        a[1] + std::sin(a[2]) * m[0] + std::cos(a[2]) * m[1],
                        WrapAngle(a[2] + m[2])});
    if (i > side && draws.Uniform(0, 1) < 0.25) {
      connect(i - 1 - 2 * (i % side), i);
    }
  }
  return InstanceOf(std::move(graph), /*is_robust=*/false);
}

}  // namespace ceres_ext::catalogue
