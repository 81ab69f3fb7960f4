// The penalty, sum(weights |x|). Solvers know a coefficient only as `width` coordinates with a
// size.
#pragma once

#include "sparse/vectors.hpp"

namespace rw {

struct WeightedNorm {
  Vector weights;  // One for each coefficient. 0 frees it, and infinity pins it to zero.
  Index width = 1;
  bool nonnegative = false;

  [[nodiscard]] Vector sizes(const VectorIn& x) const;
  [[nodiscard]] double of(const VectorIn& x) const;

  // How hard A' u presses on each coefficient's bound, which is its weight.
  [[nodiscard]] Vector pressures(const VectorIn& correlations) const;

  // The largest pressure over weight, among the coefficients that are not free.
  [[nodiscard]] double dual_norm(const Vector& pressures) const;

  // v becomes the minimiser of 1/2 ||x - v||^2 + step * penalty(x).
  void shrink(Vector& v, double step) const;

  // The coordinates of these coefficients.
  [[nodiscard]] Indices coordinates(const Indices& coefficients) const;
};

}  // namespace rw
