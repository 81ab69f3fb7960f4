// The algebra of second-order cones, {(head, tail): head >= ||tail||}, for many at once.
#pragma once

#include "sparse/problem/groups.hpp"

namespace rw {

struct ConeVector {
  Vector head, tail;
};

// Nesterov and Todd's W, with W z = inverse(W) s, for s and z inside the cones. It is eta times the
// hyperbolic rotation that takes (1, 0) to `turn`.
class ConeScaling {
 public:
  ConeScaling(const Groups& cones, const ConeVector& s, const ConeVector& z);

  [[nodiscard]] bool is_inside() const { return (size_.array() > 0).all() && size_.allFinite(); }

  // For each cone, one over the longest step along (ds, dz) that stays inside it.
  [[nodiscard]] Vector pace(const ConeVector& ds, const ConeVector& dz) const;

  // The h in ds + W^2 dz = h that aims at s o z = mu, allowing for the curve along (ds, dz).
  [[nodiscard]] ConeVector centring(double mu, const ConeVector& ds, const ConeVector& dz) const;

  Vector eta;
  ConeVector turn;

 private:
  [[nodiscard]] ConeVector times(const ConeVector& v, bool inverse) const;
  [[nodiscard]] Vector scaled(const Vector& factors, const Vector& tails) const;

  const Groups* cones_;
  ConeVector middle_;  // W z
  Vector size_;        // Its hyperbolic norm.
};

}  // namespace rw
