// Expectation propagation for A x = y with a learned prior (Minka, 2001; Braunstein, Muntoni,
// Pagnani and Pieropan, 2020). It is reweighted least squares: a Gaussian N(r, d) stands in for
// each coefficient's prior, and is moved until its posterior has the moments of the true one.
#pragma once

#include <optional>

#include "support/types.hpp"

namespace rw {

// A x = y with orthonormal rows, and without those that depended on others. One serves every y.
class OrthonormalRows {
 public:
  explicit OrthonormalRows(const MatrixIn& matrix);

  [[nodiscard]] Index rank() const { return columns_.cols(); }
  [[nodiscard]] const Matrix& columns() const { return columns_; }  // One to a row.
  [[nodiscard]] Vector transformed(const VectorIn& y) const { return transform_ * y; }

 private:
  Matrix columns_, transform_;
};

// Looks for an x in the box, which holds zero, that fits y with clearly fewer coefficients off
// their breakpoints than the rank. Such a fit is no accident. Values under `negligible` times the
// largest count as rounding. A weight multiplies a coefficient's odds of being at a breakpoint.
std::optional<Vector> expectation_propagation(const OrthonormalRows& rows, const VectorIn& y,
                                              const VectorIn& weights, const VectorIn& low,
                                              const VectorIn& high, double negligible);

}  // namespace rw
