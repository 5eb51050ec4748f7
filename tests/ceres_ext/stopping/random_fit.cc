#include "tests/ceres_ext/stopping/random_fit.h"

#include <array>
#include <cmath>
#include <sstream>

#include "ceres/autodiff_cost_function.h"
#include "ceres/rotation.h"
#include "ceres_ext/autodiff_residual_array.h"
#include "tests/ceres_ext/testing/rows.h"

namespace ceres_ext::test {
namespace {

using std::exp;
using std::sin;

enum Family {
  kGaussian,
  kLorentzian,
  kDoublet,
  kDecay,
  kTwoDecays,
  kOscillation,
  kLine,
  kSigmoid,
  kArrhenius,
  kRegistration,
  kNumFamilies
};
constexpr std::array<const char*, kNumFamilies> kNames = {
    "Gaussian",    "Lorentzian", "doublet", "decay",     "two decays",
    "oscillation", "line",       "sigmoid", "Arrhenius", "registration"};
constexpr std::array<int, kNumFamilies> kSizes = {4, 4, 7, 3, 5, 5, 2, 4, 2, 6};

template <typename T>
T Bell(const T& x, const T* p) {
  const T u = (x - p[1]) / p[2];
  return p[0] * exp(-0.5 * u * u);
}

template <typename T>
T Curve(Family family, const T& x, const T* p) {
  switch (family) {
    case kGaussian:
      return Bell(x, p) + p[3];
    case kLorentzian: {
      const T u = (x - p[1]) / p[2];
      return p[0] / (1.0 + u * u) + p[3];
    }
    case kDoublet:
      return Bell(x, p) + Bell(x, p + 3) + p[6];
    case kDecay:
      return p[0] * exp(-x / p[1]) + p[2];
    case kTwoDecays:
      return p[0] * exp(-x * p[1]) + p[2] * exp(-x * p[3]) + p[4];
    case kOscillation:
      return p[0] * exp(-(x - p[1]) / p[2]) * sin(p[3] * (x - p[1])) + p[4];
    case kLine:
      return p[0] * x + p[1];
    case kSigmoid:
      return p[0] / (1.0 + exp((p[1] - x) / p[2])) + p[3];
    default:
      return p[0] * exp(-p[1] / x);
  }
}

// A row is (x, y), or for a registration a point and its match.
template <bool kIsRegistration>
struct Row {
  static constexpr int kResiduals = kIsRegistration ? 3 : 1;

  template <typename T>
  bool operator()(const T* row, const T* p, T* r) const {
    if constexpr (kIsRegistration) {
      ceres::AngleAxisRotatePoint(p, row, r);
      for (int i = 0; i < 3; ++i) r[i] += p[3 + i] - row[3 + i];
    } else {
      r[0] = Curve(family, row[0], p) - row[1];
    }
    return true;
  }

  Family family;
};

template <typename Functor>
struct Block {
  template <typename T>
  bool operator()(const T* p, T* r) const {
    std::array<T, size_t{2} * Functor::kResiduals> row;
    for (size_t i = 0; i < row.size(); ++i) row[i] = T(data[i]);
    return functor(row.data(), p, r);
  }

  Functor functor;
  const double* data;
};

template <Family kFamily>
void Add(const RandomFit& fit, bool as_array, double* x,
         ceres::Problem* problem) {
  using Functor = Row<kFamily == kRegistration>;
  constexpr int kResiduals = Functor::kResiduals;
  constexpr int kRowSize = 2 * kResiduals;
  constexpr int kSize = kSizes[kFamily];
  if (as_array) {
    problem->AddResidualBlock(
        new AutoDiffResidualArray<Functor, kResiduals, kRowSize, kSize>(
            new Functor{kFamily}, fit.rows.data(),
            static_cast<int64_t>(fit.rows.size() / kRowSize), fit.loss.get()),
        nullptr, x);
    return;
  }
  for (size_t i = 0; i < fit.rows.size(); i += kRowSize) {
    problem->AddResidualBlock(
        new ceres::AutoDiffCostFunction<Block<Functor>, kResiduals, kSize>(
            new Block<Functor>{{kFamily}, &fit.rows[i]}),
        fit.loss.get(), x);
  }
}

template <size_t... kFamilies>
auto AdderOf(Family family, std::index_sequence<kFamilies...> /*all*/) {
  return std::array{&Add<static_cast<Family>(kFamilies)>...}[family];
}

// A measured value is origin + unit * (a number of about 1).
struct Axis {
  Axis(bool may_shift, Random* random) {
    if (random->Chance(0.5)) unit = std::pow(10.0, random->Uniform(-15, 15));
    if (may_shift && random->Chance(0.4)) {
      origin = unit * std::pow(10.0, random->Uniform(2, 12));
    }
  }
  double operator()(double value) const { return origin + unit * value; }

  double origin = 0.0;
  double unit = 1.0;
};

// Draws the parameters of a curve on [0, 1] of about unit height.
std::vector<double> DrawCurve(Family family, Random* random) {
  const auto between = [&](double low, double high) {
    return low * std::pow(high / low, random->Uniform(0, 1));
  };
  const double height = between(0.5, 2);
  const double centre = random->Uniform(0.3, 0.7);
  const double width = between(0.003, 0.15);
  const double base = random->Uniform(-1, 1);
  switch (family) {
    case kDoublet:
      return {height,
              centre,
              width,
              between(0.2, 1),
              centre + between(1, 4) * width,
              between(0.7, 1.4) * width,
              base};
    case kDecay:
      return {height, between(0.05, 1), base};
    case kTwoDecays:
      return {height, between(1, 4), between(0.3, 2), between(8, 40), base};
    case kOscillation:
      return {height, 0.02 * base, between(0.3, 3), between(6, 40), base};
    case kLine:
      return {height, base};
    case kArrhenius:
      return {height, between(10, 35)};
    default:
      return {height, centre, width, base};
  }
}

// Moves the parameters by about that share of what the curve tolerates.
std::vector<double> Disturb(Family family, std::vector<double> p, double share,
                            Random* random) {
  const std::vector<double> truth = p;
  for (double& value : p) value *= std::exp(share * random->Uniform(-1, 1));
  const auto shift = [&](int j, double scale) {
    p[j] = truth[j] + share * scale * random->Uniform(-1, 1);
  };
  if (family <= kDoublet || family == kSigmoid) shift(1, 2 * truth[2]);
  if (family == kDoublet) shift(4, 2 * truth[5]);
  if (family == kOscillation) shift(3, 3);
  if (family == kArrhenius) shift(1, 5);
  return p;
}

std::vector<double> InUnits(Family family, const std::vector<double>& p,
                            const Axis& x, const Axis& y) {
  switch (family) {
    case kDoublet:
      return {y.unit * p[0], x(p[1]),       x.unit * p[2], y.unit * p[3],
              x(p[4]),       x.unit * p[5], y(p[6])};
    case kDecay:
      return {y.unit * p[0], x.unit * p[1], y(p[2])};
    case kTwoDecays:
      return {y.unit * p[0], p[1] / x.unit, y.unit * p[2], p[3] / x.unit,
              y(p[4])};
    case kOscillation:
      return {y.unit * p[0], x(p[1]), x.unit * p[2], p[3] / x.unit, y(p[4])};
    case kLine: {
      const double slope = y.unit * p[0] / x.unit;
      return {slope, y(p[1]) - slope * x.origin};
    }
    case kArrhenius:
      // The prefactor makes the rate about 1 at the top of the range.
      return {y.unit * p[0] * std::exp(p[1]), 4 * x.unit * p[1]};
    default:
      return {y.unit * p[0], x(p[1]), x.unit * p[2], y(p[3])};
  }
}

struct Survey {
  int num_rows;
  // In units of the signal.
  double noise;
  double outlier_share;
  // The size of what the model cannot describe.
  double misfit;
  // Of the start: see Disturb.
  double distance;

  double DrawError(double place, Random* random) const {
    const double outlier = random->Chance(outlier_share) ? 30 : 1;
    return outlier * noise * random->Normal() + misfit * std::sin(9 * place);
  }
};

void MakeCurveFit(Family family, const Survey& survey, const Axis& x,
                  const Axis& y, Random* random, RandomFit* fit) {
  // With a misfit, one shape of peak is fitted with the other.
  const Family true_family = survey.misfit > 0 && family <= kLorentzian
                                 ? static_cast<Family>(1 - family)
                                 : family;
  const std::vector<double> plain = DrawCurve(family, random);
  const std::vector<double> truth = InUnits(family, plain, x, y);
  for (int i = 0; i < survey.num_rows; ++i) {
    const double place = (i + 0.5) / survey.num_rows;
    const double at = x(family == kArrhenius ? 3 + place : place);
    fit->rows.push_back(at);
    fit->rows.push_back(Curve(true_family, at, truth.data()) +
                        y.unit * survey.DrawError(place, random));
  }
  fit->start =
      InUnits(family, Disturb(family, plain, survey.distance, random), x, y);
}

void MakeRegistration(const Survey& survey, const Axis& map, Random* random,
                      RandomFit* fit) {
  std::vector<double> truth = random->Normals(6);
  fit->start = truth;
  for (double& value : fit->start) value += survey.distance * random->Normal();
  for (int i = 3; i < 6; ++i) {
    truth[i] = map(truth[i]);
    fit->start[i] = map(fit->start[i]);
  }
  for (int i = 0; i < survey.num_rows; ++i) {
    std::array<double, 6> row = {};
    for (int j = 0; j < 3; ++j) row[j] = map.unit * random->Normal();
    ceres::AngleAxisRotatePoint(truth.data(), row.data(), row.data() + 3);
    for (int j = 3; j < 6; ++j) {
      row[j] +=
          truth[j] + map.unit * survey.DrawError(row[j - 3] / map.unit, random);
    }
    fit->rows.insert(fit->rows.end(), row.begin(), row.end());
  }
}

}  // namespace

RandomFit::RandomFit(uint64_t seed) {
  Random random(seed);
  const auto kind = static_cast<Family>(seed % kNumFamilies);
  family = kind;
  add = AdderOf(kind, std::make_index_sequence<kNumFamilies>());
  const Axis x(kind != kDecay && kind != kTwoDecays && kind != kArrhenius,
               &random);
  const Axis y(kind != kArrhenius, &random);

  Survey survey = {};
  survey.num_rows = static_cast<int>(
      std::pow(10.0, random.Uniform(1.5, random.Chance(0.2) ? 4.3 : 3.3)));
  survey.noise = random.Chance(0.05) ? 0 : std::pow(10, random.Uniform(-4, -1));
  survey.misfit =
      random.Chance(0.35) ? std::pow(10, random.Uniform(-3, -1)) : 0;
  survey.distance = std::pow(10.0, random.Uniform(-2.5, -0.2));
  if (survey.noise > 0 && random.Chance(0.25)) {
    survey.outlier_share = 0.1;
    const double width = y.unit * 2 * (survey.noise + survey.misfit);
    if (random.Chance(0.5)) {
      loss = std::make_unique<ceres::HuberLoss>(width);
    } else {
      loss = std::make_unique<ceres::CauchyLoss>(width);
    }
  }
  if (kind == kRegistration) {
    MakeRegistration(survey, y, &random, this);
  } else {
    MakeCurveFit(kind, survey, x, y, &random, this);
  }

  std::ostringstream text;
  text.precision(2);
  text << "seed " << seed << ": " << kNames[kind] << ", " << survey.num_rows
       << " rows, noise " << survey.noise << ", misfit " << survey.misfit
       << (loss ? ", robust" : "") << ", x = " << x.unit << " ("
       << x.origin / x.unit << " + u), y = " << y.unit << " ("
       << y.origin / y.unit << " + v)";
  description = text.str();
}

double RandomFit::PreciseCost(const std::vector<double>& x) const {
  const std::vector<long double> p(x.begin(), x.end());
  const std::vector<long double> data(rows.begin(), rows.end());
  const auto kind = static_cast<Family>(family);
  double cost = 0;
  for (size_t i = 0; i < data.size(); i += kind == kRegistration ? 6 : 2) {
    std::array<long double, 3> r = {};
    if (kind == kRegistration) {
      Row<true>{kind}(&data[i], p.data(), r.data());
    } else {
      Row<false>{kind}(&data[i], p.data(), r.data());
    }
    std::array<double, 3> rho = {
        static_cast<double>(r[0] * r[0] + r[1] * r[1] + r[2] * r[2])};
    if (loss) loss->Evaluate(rho[0], rho.data());
    cost += rho[0] / 2;
  }
  return cost;
}

}  // namespace ceres_ext::test
