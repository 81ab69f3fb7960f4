#pragma once

#include "support/types.hpp"

namespace rw {

// Improves x towards the solution of a positive semidefinite system, given `residual` = b - A x,
// which is kept up to date. Vectors are matrices, under the Frobenius inner product.
//
// `done(progress)` gets the preconditioned residual's norm relative to its first value.
// Returns the number of steps.
template <class System, class Done>
Index conjugate_gradients(System& system, Matrix& x, Matrix& residual, Index max_steps,
                          const Done& done) {
  const auto dot = [](const Matrix& a, const Matrix& b) { return a.cwiseProduct(b).sum(); };
  Matrix direction;
  Matrix work;
  system.precondition(residual, direction);
  const double first = dot(residual, direction);
  double size = first;
  Index steps = 0;
  while (steps < max_steps && size > 0 && !done(std::sqrt(size / first))) {
    system.apply(direction, work);
    const double curvature = dot(direction, work);
    if (!(curvature > 0)) break;
    x += size / curvature * direction;
    residual -= size / curvature * work;
    system.precondition(residual, work);
    const double next = dot(residual, work);
    direction = work + next / size * direction;
    size = next;
    ++steps;
  }
  return steps;
}

}  // namespace rw
