// The constraint low <= x <= high.
#pragma once

#include "sparse/problem/vectors.hpp"

namespace rw {

class Box {
 public:
  Box() = default;  // Every side is open.
  Box(Vector low, Vector high);

  [[nodiscard]] bool is_open() const { return low_.size() == 0; }
  [[nodiscard]] bool is_cone() const { return is_cone_; }  // It fixes only signs.
  [[nodiscard]] double low(Index j) const { return is_open() ? -kInfinity : low_[j]; }
  [[nodiscard]] double high(Index j) const { return is_open() ? kInfinity : high_[j]; }
  [[nodiscard]] double side(Index j, double sign) const { return sign < 0 ? low(j) : high(j); }
  [[nodiscard]] const Vector& lows() const { return low_; }  // These two are empty if it is open.
  [[nodiscard]] const Vector& highs() const { return high_; }
  [[nodiscard]] Box among(const Indices& coordinates) const;

  [[nodiscard]] bool contains(const VectorIn& x) const;
  void clip(Vector& x) const;

  // The projection of a direction onto the tangent cone at x, or at zero.
  [[nodiscard]] Vector tangent(const VectorIn& direction, const VectorIn& x) const;
  [[nodiscard]] Vector tangent(const VectorIn& direction) const;

  // The bound that each component of a direction points to, or infinity. A bound further from x
  // than x's largest entry counts as absent: it would only magnify the direction's rounding.
  [[nodiscard]] Vector sides_toward(const VectorIn& direction, const VectorIn& x) const;

 private:
  Vector low_, high_;
  bool is_cone_ = true;
};

}  // namespace rw
