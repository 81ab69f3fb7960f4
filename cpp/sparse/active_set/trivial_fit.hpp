#pragma once

#include "sparse/active_set/gram_matrix.hpp"
#include "sparse/problem/scaled_problem.hpp"

namespace rw {

// Whether the columns of an exact fit, although fewer than the rows, would fit any y like this one.
// That happens if the rows are dependent, and if the zeros of a sparse A leave zeros in y. Where a
// test would cost much beside the solve, it says no. `shared` holds every column, or is null.
bool is_trivial_fit(const ScaledProblem& problem, const GramMatrix* shared, const Vector& x);

}  // namespace rw
