// The loss functions that arrays recognise, by the formulas in Ceres's header.

#include <algorithm>
#include <cmath>

#include "ceres/loss_function.h"

namespace ceres {
namespace {

void SetRho(double value, double slope, double curvature, double* rho) {
  rho[0] = value;
  rho[1] = slope;
  rho[2] = curvature;
}

}  // namespace

LossFunction::~LossFunction() = default;

void TrivialLoss::Evaluate(double s, double* rho) const {
  SetRho(s, 1.0, 0.0, rho);
}

void HuberLoss::Evaluate(double s, double* rho) const {
  if (s <= b_) return SetRho(s, 1.0, 0.0, rho);
  const double slope = a_ / std::sqrt(s);
  SetRho(2.0 * slope * s - b_, slope, -0.5 * slope / s, rho);
}

void SoftLOneLoss::Evaluate(double s, double* rho) const {
  const double root = std::sqrt(1.0 + c_ * s);
  SetRho(2.0 * s / (root + 1.0), 1.0 / root, -0.5 * c_ / std::pow(root, 3),
         rho);
}

void CauchyLoss::Evaluate(double s, double* rho) const {
  const double slope = 1.0 / (1.0 + c_ * s);
  SetRho(b_ * std::log1p(c_ * s), slope, -c_ * slope * slope, rho);
}

void ArctanLoss::Evaluate(double s, double* rho) const {
  const double slope = 1.0 / (1.0 + b_ * s * s);
  SetRho(a_ * std::atan(s / a_), slope, -2.0 * b_ * s * slope * slope, rho);
}

void TukeyLoss::Evaluate(double s, double* rho) const {
  const double rest = std::max(1.0 - s / a_squared_, 0.0);
  SetRho(a_squared_ * (1.0 - std::pow(rest, 3)) / 3.0, rest * rest,
         -2.0 * rest / a_squared_, rho);
}

}  // namespace ceres
