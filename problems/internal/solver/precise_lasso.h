#ifndef PROBLEMS_INTERNAL_SOLVER_PRECISE_LASSO_H_
#define PROBLEMS_INTERNAL_SOLVER_PRECISE_LASSO_H_

#include <vector>

#include "ceres_ext/internal/base/double_double.h"
#include "ceres_ext/internal/base/eigen.h"
#include "problems/internal/solver/working_set.h"

namespace ceres_ext::internal {

// The model of a proximal Newton step s, where the columns are too nearly alike
// for LassoModel:
//
//   g'z + z'Hz / 2 + the ridge and the penalties of s,  with z = M s.
//
// z is the step in a good basis, so doubles suffice for g and H. Only M is
// badly conditioned, and all work with it has 32 digits. The method is an
// active set one. It keeps a conjugate direction for each parameter that no
// kink or bound holds (the face), by Gram-Schmidt on a square root of M'HM.
class PreciseLasso {
 public:
  using WideVector = std::vector<DoubleDouble>;

  struct Terms {
    // The columns of M.
    std::vector<WideVector> map;
    Matrix hessian;
    Vector gradient;
    // The sums of the absolute terms of g, and its error relative to those.
    Vector magnitudes;
    double unit = 0.0;
    // For each parameter. The ridge is twice the coefficient.
    Vector ridge;
    std::vector<StepPenalty> penalties;
    // The model is no guide beyond this.
    double max_decrease = 0.0;
  };

  // The line of one parameter, on which the face makes up for it.
  struct Line {
    // With the penalties of the face alone.
    double slope;
    // Of the slope, from rounding; and the size of the slope's terms.
    double error;
    double magnitude;
    double curvature;
    // A bound on the part of it that is the error of H.
    double doubt;
    bool is_resolved() const { return curvature > 100.0 * doubt; }
  };

  explicit PreciseLasso(Terms terms);

  // Goes on from the current step. Returns whether it reached the minimum.
  bool Minimize();

  // s and z.
  Vector step() const { return Part(step_, 0); }
  Vector step_of_terms() const { return Part(step_, 1); }
  // The first and second derivatives along the step, with the change of the
  // penalties in the first. They hold until SetSlopes is called.
  double Slope() const;
  double Curvature() const { return Inner(step_, step_); }
  // Changes g so that g + H z is this.
  void SetSlopes(const Vector& slopes);

  // A step near t s that leads from x to doubles, and the rise of the model
  // between the two. It tries roundings until that is affordable, or for
  // about `work` operations. EnterAllThatMove must come first.
  struct Rounding {
    Vector step;
    double loss;
  };
  Rounding Round(double t, double affordable, int work) const;
  void EnterAllThatMove();

  // Those of a face are conjugate.
  Line LineOf(int j) const;
  const Indices& face() const { return face_; }
  bool IsOnFace(int j) const;
  // The slope of a parameter's penalty on the face.
  double PenaltySlope(int j) const { return pieces_[j].slope; }
  // Puts a parameter on the face, with the slope that is nearest to `pull`.
  void Enter(int j, double pull);
  void Leave(int j);

 private:
  // Three parts of equal size: s, z, and R z with R'R = H.
  struct Direction {
    WideVector v;
    double curvature = 0.0;
  };
  // A straight piece of a penalty, with its limits on the step.
  struct Piece {
    double slope = 0.0;
    double lower = 0.0;
    double upper = 0.0;
  };

  Vector Part(const WideVector& v, int part) const;
  // u'Bv, with B the model's Hessian.
  double Inner(const WideVector& u, const WideVector& v) const;
  void Measure(Direction* direction) const;
  // Make the direction conjugate to another, and to the face's first ones.
  void Project(const Direction& other, Direction* direction) const;
  void Conjugate(size_t count, Direction* direction) const;
  Line LineAlong(const Direction& direction) const;
  // The error that 32 digits leave in a slope along v.
  double Noise(const WideVector& v) const;
  double SlopeAlong(const WideVector& v) const;
  // Returns whether it was whole. A parameter at the end of its piece leaves.
  bool StepOnFace();
  // Returns false if no parameter would gain by entering the face.
  bool EnterOne();

  const Terms terms_;
  const int size_;
  double jitter_ = 0.0;
  // A unit step of each parameter.
  std::vector<Direction> columns_;
  // For each, the size of the terms of its slope.
  Vector gross_slopes_;
  // The model is linear'v + sum_i weights_i v_i^2 / 2, on the face.
  WideVector linear_;
  Vector weights_;

  WideVector step_;
  double decrease_ = 0.0;
  // The i-th direction moves face_[i] by 1, and no later parameter.
  Indices face_;
  std::vector<Direction> directions_;
  std::vector<Piece> pieces_;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_PRECISE_LASSO_H_
