// With the Gram matrix of every column, the lasso's path needs A only for checking its answers.
#pragma once

#include "sparse/active_set/gram_matrix.hpp"
#include "sparse/problem/certificate.hpp"

namespace rw {

// A candidate for each of the falling lams, which are in the solvers' units.
std::vector<Candidate> trace_path(const ScaledProblem& problem, const GramMatrix& whole,
                                  const Vector& lams);

}  // namespace rw
