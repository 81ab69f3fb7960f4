// Coordinate descent on the lasso, for a matrix that can sweep. It has the Anderson acceleration of
// Bertrand and Massias (2021).
#pragma once

#include "sparse/problem/scaled_problem.hpp"

namespace rw {

// Improves the coefficients in use and those nearest to entering, for the cost of a few products.
// `residual` is y - A x, and `slope` is A' times that.
void descend_by_coordinates(const ScaledProblem& problem, double lam, Vector residual,
                            const Vector& slope, Vector& x);

}  // namespace rw
