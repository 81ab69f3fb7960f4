// A support of coefficients that have several coordinates, and Newton's equations on it.
//
// Turning a coefficient of size |x| and direction s has the curvature lam weight (I - s s') / |x|.
#pragma once

#include "sparse/active_set/gram_matrix.hpp"
#include "sparse/problem/penalty.hpp"

namespace rw {

// Its vectors have the members' coordinates side by side.
class NewtonSystem {
 public:
  NewtonSystem(const GramMatrix& gram, const Penalty& penalty, const Indices& members,
               const Vector& all_x, const Vector& all_gradients, double lam);

  [[nodiscard]] Vector gram_times(const Vector& v) const { return multiply_copies(gram_, v); }
  [[nodiscard]] Vector solve(const Vector& v) const;

  Indices coordinates;
  Groups groups;
  Vector weights, x, gradient, sizes, directions;

 private:
  void factorise_whole(const Vector& curvatures);
  void factorise_by_copies(const Vector& curvatures);

  Eigen::MatrixXd gram_;
  Eigen::LLT<Eigen::MatrixXd> factor_, capacitance_;
  Vector turns_;  // Each direction, times the root of its curvature.
};

}  // namespace rw
