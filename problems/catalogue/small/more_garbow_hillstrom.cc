#include <algorithm>
#include <cmath>

#include "problems/catalogue/small/formula_cost.h"
#include "problems/catalogue/small/small_problems.h"

namespace ceres_ext::catalogue {
namespace {

using T = Dual;
using X = const T*;

struct Case {
  const char* name;
  std::vector<double> start;
  int num_residuals;
  double least_sum_of_squares;
  T (*residual)(X x, int i);
};

T Pick(int i, std::initializer_list<T> all) { return all.begin()[i - 1]; }
T Square(const T& x) { return x * x; }

constexpr double kBard[] = {0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39,
                            0.37, 0.58, 0.73, 0.96, 1.34, 2.10, 4.39};
constexpr double kBell[] = {0.3989, 0.3521, 0.2420, 0.1295,
                            0.0540, 0.0175, 0.0044, 0.0009};
constexpr double kMeyer[] = {34780, 28610, 23650, 19630, 16370, 13720,
                             11540, 9744,  8261,  7030,  6005,  5147,
                             4427,  3820,  3307,  2872};
constexpr double kEnzymeY[] = {0.1957, 0.1947, 0.1735, 0.1600, 0.0844, 0.0627,
                               0.0456, 0.0342, 0.0323, 0.0235, 0.0246};
constexpr double kEnzymeU[] = {4,     2,   1,      0.5,    0.25,  0.167,
                               0.125, 0.1, 0.0833, 0.0714, 0.0625};
// In thousandths.
constexpr int kOsborne1[] = {844, 908, 932, 936, 925, 908, 881, 850, 818,
                             784, 751, 718, 685, 658, 628, 603, 580, 558,
                             538, 522, 506, 490, 478, 467, 457, 448, 438,
                             431, 424, 420, 414, 411, 406};
constexpr int kOsborne2[] = {
    1366, 1191, 1112, 1013, 991, 885, 831, 847, 786, 725, 746, 679, 608,
    655,  616,  606,  602,  626, 651, 724, 649, 649, 694, 644, 624, 661,
    612,  558,  533,  495,  500, 423, 395, 375, 372, 391, 396, 405, 428,
    429,  523,  562,  607,  653, 672, 708, 633, 668, 645, 632, 591, 559,
    597,  625,  739,  710,  729, 720, 636, 581, 428, 292, 162, 98,  54};

const Case kCases[] = {
    {"rosenbrock",
     {-1.2, 1},
     2,
     0,
     [](X x, int i) {
       return i == 1 ? 10.0 * (x[2] - Square(x[1])) : 1.0 - x[1];
     }},
    {"freudenstein_roth",
     {0.5, -2},
     2,
     0,
     [](X x, int i) {
       return x[1] + (i == 1 ? ((5.0 - x[2]) * x[2] - 2.0) * x[2] - 13.0
                             : ((1.0 + x[2]) * x[2] - 14.0) * x[2] - 29.0);
     }},
    {"powell_badly_scaled",
     {0, 1},
     2,
     0,
     [](X x, int i) {
       return i == 1 ? 1e4 * x[1] * x[2] - 1.0
                     : exp(-x[1]) + exp(-x[2]) - 1.0001;
     }},
    {"brown_badly_scaled",
     {1, 1},
     3,
     0,
     [](X x, int i) {
       return Pick(i, {x[1] - 1e6, x[2] - 2e-6, x[1] * x[2] - 2.0});
     }},
    {"beale",
     {1, 1},
     3,
     0,
     [](X x, int i) {
       return 3.0 - 3.0 / (1 << i) -
              x[1] * (1.0 - Pick(i, {x[2], Square(x[2]), Square(x[2]) * x[2]}));
     }},
    {"jennrich_sampson",
     {0.3, 0.4},
     10,
     124.362,
     [](X x, int i) {
       const double t = i;
       return 2 + 2 * t - exp(t * x[1]) - exp(t * x[2]);
     }},
    {"helical_valley",
     {-1, 0, 0},
     3,
     0,
     [](X x, int i) {
       const T turns = atan(x[2] / x[1]) / (2 * M_PI) + (x[1].a > 0 ? 0 : 0.5);
       return Pick(i, {10.0 * (x[3] - 10.0 * turns),
                       10.0 * (hypot(x[1], x[2]) - 1.0), x[3]});
     }},
    {"bard",
     {1, 1, 1},
     15,
     8.21487e-3,
     [](X x, int i) {
       const double u = i;
       return kBard[i - 1] - x[1] -
              u / ((16 - u) * x[2] + std::min(u, 16 - u) * x[3]);
     }},
    {"gaussian",
     {0.4, 1, 0},
     15,
     1.12793e-8,
     [](X x, int i) {
       return x[1] * exp(-0.5 * x[2] * Square(0.5 * (8 - i) - x[3])) -
              kBell[std::abs(8 - i)];
     }},
    {"meyer",
     {0.02, 4000, 250},
     16,
     87.9458,
     [](X x, int i) {
       return x[1] * exp(x[2] / (45.0 + 5 * i + x[3])) - kMeyer[i - 1];
     }},
    {"gulf",
     {5, 2.5, 0.15},
     99,
     0,
     [](X x, int i) {
       const double t = i / 100.0;
       const double y = 25 + std::pow(-50 * std::log(t), 2.0 / 3);
       return exp(-pow(abs(y - x[2]), x[3]) / x[1]) - t;
     }},
    {"box",
     {0, 10, 20},
     3,
     0,
     [](X x, int i) {
       const double t = 0.1 * i;
       return exp(-t * x[1]) - exp(-t * x[2]) -
              x[3] * (std::exp(-t) - std::exp(-10 * t));
     }},
    {"powell_singular",
     {3, -1, 0, 1},
     4,
     0,
     [](X x, int i) {
       return Pick(
           i, {x[1] + 10.0 * x[2], std::sqrt(5) * (x[3] - x[4]),
               Square(x[2] - 2.0 * x[3]), std::sqrt(10) * Square(x[1] - x[4])});
     }},
    {"wood",
     {-3, -1, -3, -1},
     6,
     0,
     [](X x, int i) {
       return Pick(i, {10.0 * (x[2] - Square(x[1])), 1.0 - x[1],
                       std::sqrt(90) * (x[4] - Square(x[3])), 1.0 - x[3],
                       std::sqrt(10) * (x[2] + x[4] - 2.0),
                       (x[2] - x[4]) / std::sqrt(10)});
     }},
    {"kowalik_osborne",
     {0.25, 0.39, 0.415, 0.39},
     11,
     3.07505e-4,
     [](X x, int i) {
       const double u = kEnzymeU[i - 1];
       return kEnzymeY[i - 1] - x[1] * u * (u + x[2]) / (u * (u + x[3]) + x[4]);
     }},
    {"brown_dennis",
     {25, 5, -5, -1},
     20,
     85822.2,
     [](X x, int i) {
       const double t = i / 5.0;
       return Square(x[1] + t * x[2] - std::exp(t)) +
              Square(x[3] + x[4] * std::sin(t) - std::cos(t));
     }},
    {"osborne_1",
     {0.5, 1.5, -1, 0.01, 0.02},
     33,
     5.46489e-5,
     [](X x, int i) {
       const double t = 10 * (i - 1);
       return kOsborne1[i - 1] / 1e3 - x[1] - x[2] * exp(-t * x[4]) -
              x[3] * exp(-t * x[5]);
     }},
    {"biggs",
     {1, 2, 1, 1, 1, 1},
     13,
     0,
     [](X x, int i) {
       const double t = 0.1 * i;
       return x[3] * exp(-t * x[1]) - x[4] * exp(-t * x[2]) +
              x[6] * exp(-t * x[5]) -
              (std::exp(-t) - 5 * std::exp(-10 * t) + 3 * std::exp(-4 * t));
     }},
    {"osborne_2",
     {1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5},
     65,
     4.01377e-2,
     [](X x, int i) {
       const double t = (i - 1) / 10.0;
       T miss = kOsborne2[i - 1] / 1e3 - x[1] * exp(-t * x[5]);
       for (int k = 2; k <= 4; ++k)
         miss -= x[k] * exp(-Square(t - x[k + 7]) * x[k + 4]);
       return miss;
     }},
};

}  // namespace

std::vector<std::string> MoreGarbowHillstromNames() {
  std::vector<std::string> names;
  for (const Case& known : kCases) names.emplace_back(known.name);
  return names;
}

Instances MakeMoreGarbowHillstrom(const std::string& name) {
  Instances instances;
  for (const Case& known : kCases) {
    if (name != known.name) continue;
    for (const double scale : {1, 10, 100}) {
      Instance& instance = instances.emplace_back(
          SmallInstance(known.num_residuals, 1000, 1e-18));
      instance.least_cost = known.least_sum_of_squares / 2;
      instance.build = [&known, scale](Form /*form*/, Workload* w) {
        for (const double value : known.start) w->x.push_back(scale * value);
        w->problem.AddResidualBlock(
            new FormulaCost(known.num_residuals, static_cast<int>(w->x.size()),
                            known.residual),
            nullptr, w->x.data());
      };
    }
  }
  return instances;
}

}  // namespace ceres_ext::catalogue
