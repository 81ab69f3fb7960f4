// What the residual r = y - A x costs: ||r||^2 / (2 lam) in the lasso, and otherwise nothing, so
// long as ||r|| <= noise_norm.
#pragma once

#include "sparse/problem/vectors.hpp"

namespace rw {

struct DataTerm {
  Index rows = 0;  // It covers the first so many. Those of a total follow, and are equations.
  double noise_norm = 0;
  double lam = 0;

  [[nodiscard]] bool is_lasso() const { return lam > 0; }
  [[nodiscard]] bool is_exact() const { return noise_norm == 0 && lam == 0; }

  [[nodiscard]] double value(const Vector& y, const Vector& image) const {
    return is_lasso() ? (y - image).head(rows).squaredNorm() / 2 / lam : 0;
  }

  // At a dual vector of this length.
  [[nodiscard]] double conjugate(double length) const {
    return (noise_norm + lam * length / 2) * length;
  }

  // u becomes the minimiser of 1/2 ||v - u||^2 + step * conjugate(||v||).
  void prox_of_conjugate(Vector& u, double step) const {
    if (is_exact()) return;
    const double length = u.head(rows).norm() + 1e-300;
    u.head(rows) *= std::max(1 - step * noise_norm / length, 0.0) / (1 + step * lam);
  }
};

}  // namespace rw
