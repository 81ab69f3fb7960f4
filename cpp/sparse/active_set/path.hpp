// The lasso's path on a Gram matrix. A is needed only to check the answers, and one pass over it
// checks those of many lams.
#pragma once

#include "sparse/active_set/gram_matrix.hpp"
#include "sparse/problem/certificate.hpp"

namespace rw {

// A candidate for each of the falling lams, which are in the solvers' units. `whole` is the Gram
// matrix of every column. If it is null, a working set grows along the path, which ends early if a
// solve would cost more than `most_cost`. A column outside the set may break its bound by `tol`.
std::vector<Candidate> trace_path(const ScaledProblem& problem, const GramMatrix* whole,
                                  const Vector& lams, double tol, double most_cost);

}  // namespace rw
