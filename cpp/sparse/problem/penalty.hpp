// The penalty, sum(weights |x|) on a box. Solvers know a coefficient only as a group of coordinates
// with a size: a real number, a complex one, or one of the caller's groups.
//
// The box holds zero, since the problem counts x from the penalty's centres. With groups it is a
// cone. With an analysis operator D the sum is over D x, and the box, which may be any, bounds x.
#pragma once

#include "sparse/problem/box.hpp"
#include "sparse/problem/groups.hpp"

namespace rw {

struct Penalty {
  Vector weights;  // One for each coefficient. 0 frees it, and infinity pins it to zero.
  Groups groups;
  Box box;

  [[nodiscard]] Penalty among(const Indices& members) const;

  [[nodiscard]] Vector sizes(const VectorIn& x) const { return groups.norms(x); }
  [[nodiscard]] double value(const VectorIn& x) const;

  // v becomes the minimiser of 1/2 ||x - v||^2 + step * penalty(x).
  void prox(Vector& v, double step) const;

  // The size of each coefficient's part of A' u, in the directions that it may take from zero. By
  // the KKT conditions it stays at zero while this is within its weight.
  [[nodiscard]] Vector dual_sizes(const VectorIn& correlations) const;

  // The largest dual size over weight, among the coefficients that are not free.
  [[nodiscard]] double dual_norm(const Vector& dual_sizes) const;

  // v becomes the nearest vector whose sizes are within the weights.
  void project_dual(Eigen::Ref<Vector> v) const;

  // The conjugate, max <A' u, x> - penalty(x), is reached at a breakpoint. It is `value` if each of
  // `open_sizes` is within its weight, and infinite otherwise. Bounds far from x count as absent.
  struct Conjugate {
    double value;
    Vector open_sizes;
  };
  [[nodiscard]] Conjugate conjugate(const VectorIn& correlations, const VectorIn& x) const;

  // For a real coefficient, the breakpoints are its bounds and zero. Between two of them the
  // penalty's slope is sign * weight.
  struct Piece {
    double low, high, sign;
  };
  [[nodiscard]] Piece piece(Index j, double from, double direction) const;
  [[nodiscard]] bool is_at_bound(Index j, double x) const {
    return x == box.low(j) || x == box.high(j);
  }
};

}  // namespace rw
