// Coordinate descent on the lasso, for a matrix that can sweep.
#pragma once

#include "sparse/scaled_problem.hpp"

namespace rw {

// Improves the coefficients in use and those that press hardest, for the cost of a few products.
// `residual` is y - A x, and `slope` is A' times that.
void descend_by_coordinates(const ScaledProblem& problem, double lam, Vector residual,
                            const Vector& slope, Vector& x);

}  // namespace rw
