// Unit quaternions as Eigen stores them, with the real part last. Plain
// arithmetic compiles several times faster on Jets than Eigen's does.

#ifndef PROBLEMS_CATALOGUE_QUATERNIONS_H_
#define PROBLEMS_CATALOGUE_QUATERNIONS_H_

#include <array>

namespace ceres_ext::catalogue {

template <typename T, typename Entry>
std::array<T, 3> Cross(const T* a, const Entry* b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2],
          a[0] * b[1] - a[1] * b[0]};
}

// The point p, turned by q.
template <typename T, typename Entry>
std::array<T, 3> Turned(const T* q, const Entry* p) {
  std::array<T, 3> twice = Cross(q, p);
  for (T& entry : twice) entry += entry;
  std::array<T, 3> result = Cross(q, twice.data());
  for (int i = 0; i < 3; ++i) result[i] += p[i] + q[3] * twice[i];
  return result;
}

template <typename T>
std::array<T, 4> Conjugate(const T* q) {
  return {-q[0], -q[1], -q[2], q[3]};
}

template <typename T, typename Entry>
std::array<T, 4> Product(const T* a, const Entry* b) {
  const std::array<T, 3> cross = Cross(a, b);
  std::array<T, 4> result;
  for (int i = 0; i < 3; ++i) result[i] = a[3] * b[i] + a[i] * b[3] + cross[i];
  result[3] = a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2];
  return result;
}

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_QUATERNIONS_H_
