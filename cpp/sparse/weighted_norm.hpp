// The penalty, sum(weights |x|). Solvers know a coefficient only as a group of coordinates with a
// size: a real number, a complex one, or one of the caller's groups.
#pragma once

#include "sparse/groups.hpp"

namespace rw {

struct WeightedNorm {
  Vector weights;  // One for each coefficient. 0 frees it, and infinity pins it to zero.
  Groups groups;
  bool nonnegative = false;

  [[nodiscard]] Vector sizes(const VectorIn& x) const { return groups.norms(x); }
  [[nodiscard]] double of(const VectorIn& x) const;

  // How hard A' u presses on each coefficient's bound, which is its weight.
  [[nodiscard]] Vector pressures(const VectorIn& correlations) const;

  // The largest pressure over weight, among the coefficients that are not free.
  [[nodiscard]] double dual_norm(const Vector& pressures) const;

  // v becomes the minimiser of 1/2 ||x - v||^2 + step * penalty(x).
  void shrink(Vector& v, double step) const;

  // v becomes the nearest vector whose sizes are within the weights.
  void confine(Eigen::Ref<Vector> v) const;
};

}  // namespace rw
