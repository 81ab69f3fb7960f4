// A starting basis for the simplex method, from a first-order method's estimate of the answer.
#pragma once

#include "sparse/problem/scaled_problem.hpp"

namespace rw {

// Columns in order of promise, from a few hundred primal-dual steps in single precision.
// `x` is where to start.
Indices crash_basis(const ScaledProblem& problem, const Vector& x);

}  // namespace rw
