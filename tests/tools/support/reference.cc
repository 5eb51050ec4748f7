#include "tests/tools/support/reference.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <random>
#include <sstream>

namespace ceres_ext::tool_testing {
namespace {

using Vector = std::vector<double>;

// A row's loss, and its derivatives in the scores.
struct Term {
  double value = 0.0;
  std::array<double, 3> slope = {};
  std::array<std::array<double, 3>, 3> curvature = {};
};

Term SoftmaxTerm(const Vector& z, int y) {
  const double top = *std::max_element(z.begin(), z.end());
  double sum = 0.0;
  for (const double score : z) sum += std::exp(score - top);
  Term term;
  term.value = top - z[y] + std::log(sum);
  for (int k = 0; k < 3; ++k) {
    const double p = std::exp(z[k] - top) / sum;
    term.slope[k] = p - (k == y ? 1.0 : 0.0);
    for (int l = 0; l < 3; ++l) {
      term.curvature[k][l] =
          p * ((k == l ? 1.0 : 0.0) - std::exp(z[l] - top) / sum);
    }
  }
  return term;
}

Term TermOf(const std::string& loss, const Vector& scores, double y) {
  const auto scalar = [](double value, double slope, double curvature) {
    return Term{value, {slope}, {{{curvature}}}};
  };
  const double z = scores[0];
  const double sign = 2.0 * y - 1.0;
  if (loss == "softmax") return SoftmaxTerm(scores, static_cast<int>(y));
  if (loss == "squared") return scalar(0.5 * (z - y) * (z - y), z - y, 1.0);
  if (loss == "poisson") {
    const long double wide = z;
    const long double entropy = y > 0.0 ? y * std::log(y + 0.0L) : 0.0;
    return scalar(static_cast<double>(std::exp(wide) - y * wide - y + entropy),
                  std::exp(z) - y, std::exp(z));
  }
  if (loss == "squared_hinge") {
    const double gap = std::max(0.0, 1.0 - sign * z);
    return scalar(gap * gap, -2.0 * sign * gap, gap > 0.0 ? 2.0 : 0.0);
  }
  const double wrong = 1.0 / (1.0 + std::exp(sign * z));
  return scalar(std::max(0.0, -sign * z) + std::log1p(std::exp(-std::abs(z))),
                -sign * wrong, wrong * (1.0 - wrong));
}

// If `system` is not null, it receives the Hessian with the gradient as one
// more column.
double Evaluate(const Reference& problem, const Vector& w,
                std::vector<Vector>* system) {
  const size_t width = problem.rows[0].x.size() + 1;
  const size_t n = w.size();
  double total = 0.0;
  for (const Row& row : problem.rows) total += row.weight;
  if (system != nullptr) system->assign(n, Vector(n + 1));
  double value = 0.0;
  for (const Row& row : problem.rows) {
    Vector x = row.x;
    x.push_back(problem.intercept ? 1.0 : 0.0);
    Vector z(problem.num_outputs(), row.offset);
    for (size_t a = 0; a < n; ++a) z[a / width] += w[a] * x[a % width];
    const Term term = TermOf(problem.loss, z, row.y);
    value += row.weight / total * term.value;
    for (size_t a = 0; system != nullptr && a < n; ++a) {
      const double factor = row.weight / total * x[a % width];
      (*system)[a][n] += factor * term.slope[a / width];
      for (size_t b = 0; b < n; ++b) {
        (*system)[a][b] +=
            factor * term.curvature[a / width][b / width] * x[b % width];
      }
    }
  }
  const double lambda = problem.lambda < 0.0 ? 1.0 / total : problem.lambda;
  for (size_t a = 0; a < n; ++a) {
    if (a % width == width - 1) continue;
    value += lambda * w[a] * w[a];
    if (system == nullptr) continue;
    (*system)[a][n] += 2.0 * lambda * w[a];
    (*system)[a][a] += 2.0 * lambda;
  }
  return value;
}

// Gauss-Jordan elimination, slightly damped since the matrix may be singular.
Vector SolveSystem(std::vector<Vector> system) {
  const size_t n = system.size();
  for (size_t a = 0; a < n; ++a) system[a][a] += 1e-12 * system[a][a] + 1e-100;
  for (size_t a = 0; a < n; ++a) {
    for (size_t b = 0; b < n; ++b) {
      const double factor = b == a ? 0.0 : system[b][a] / system[a][a];
      for (size_t c = a; c <= n; ++c) system[b][c] -= factor * system[a][c];
    }
  }
  Vector solution(n);
  for (size_t a = 0; a < n; ++a) solution[a] = system[a][n] / system[a][a];
  return solution;
}

double DrawTarget(const std::string& loss, const Vector& x,
                  std::mt19937* random) {
  std::normal_distribution<double> noise;
  Vector z(loss == "softmax" ? 3 : 1);
  for (size_t k = 0; k < z.size(); ++k) {
    z[k] = 0.4 + noise(*random);
    for (size_t j = 0; j < x.size(); ++j) {
      z[k] += std::cos(static_cast<double>(j + 2 * k)) * x[j];
    }
  }
  if (loss == "squared") return z[0];
  if (loss == "poisson") return std::floor(std::exp(0.5 * z[0]));
  if (loss != "softmax") return z[0] > 0.0 ? 1.0 : 0.0;
  return static_cast<double>(std::max_element(z.begin(), z.end()) - z.begin());
}

}  // namespace

Reference Reference::Random(const std::string& loss, int num_rows,
                            int num_features, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<double> normal;
  Reference problem;
  problem.loss = loss;
  problem.rows.resize(num_rows);
  for (Row& row : problem.rows) {
    for (int j = 0; j < num_features; ++j) row.x.push_back(normal(random));
    row.y = DrawTarget(loss, row.x, &random);
  }
  return problem;
}

std::string Reference::Libsvm(size_t begin, size_t end) const {
  std::ostringstream text;
  text.precision(17);
  for (size_t i = begin; i < std::min(end, rows.size()); ++i) {
    text << rows[i].y;
    for (size_t j = 0; j < rows[i].x.size(); ++j) {
      if (rows[i].x[j] != 0.0) text << ' ' << j + 1 << ':' << rows[i].x[j];
    }
    text << '\n';
  }
  return text.str();
}

std::string Reference::Csv() const {
  std::ostringstream text;
  text.precision(17);
  for (size_t j = 0; j < rows[0].x.size(); ++j) text << 'x' << j + 1 << ',';
  text << "weight,offset,y\n";
  for (const Row& row : rows) {
    for (const double x : row.x) text << x << ',';
    text << row.weight << ',' << row.offset << ',' << row.y << '\n';
  }
  return text.str();
}

double Reference::Objective(const Vector& parameters) const {
  return Evaluate(*this, parameters, nullptr);
}

double Reference::Objective(const Json& model) const {
  Vector parameters;
  for (int k = 0; k < num_outputs(); ++k) {
    const Vector row = model.Numbers("/weights/" + std::to_string(k));
    if (row.size() != rows[0].x.size()) return NAN;
    parameters.insert(parameters.end(), row.begin(), row.end());
    parameters.push_back(model.Numbers("/intercept").at(k));
  }
  return Objective(parameters);
}

Vector Reference::Minimizer() const {
  Vector w((rows[0].x.size() + 1) * num_outputs());
  for (bool moved = true; moved;) {
    std::vector<Vector> system;
    const double value = Evaluate(*this, w, &system);
    const Vector step = SolveSystem(system);
    moved = false;
    for (int halvings = 0; halvings < 40 && !moved; ++halvings) {
      Vector trial = w;
      for (size_t a = 0; a < w.size(); ++a) {
        trial[a] -= std::ldexp(step[a], -halvings);
      }
      moved = Objective(trial) < value * (1.0 - 1e-14);
      if (moved) w = trial;
    }
  }
  return w;
}

}  // namespace ceres_ext::tool_testing
