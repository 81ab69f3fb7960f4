// Passes a problem along a route, until one of its solvers has solved it.
#pragma once

#include "sparse/active_set/gram_matrix.hpp"
#include "sparse/problem/answer.hpp"

namespace rw {

// Whether this many right-hand sides repay the Gram matrix of all the columns.
bool repays_whole_gram(const Dictionary& matrix, Index count);

// An answer to a similar problem. Either part may be empty.
struct WarmStart {
  Vector x;
  Vector dual;
};

// `shared` is that Gram matrix, or null. With no lams there is one answer. Otherwise they fall, and
// there is the lasso's for each.
std::vector<Answer> solve_along(const Route& route, const Dictionary& matrix,
                                const GramMatrix* shared, const SparseProblem& problem,
                                const Vector& lams, const WarmStart& start,
                                const SolveOptions& options);

}  // namespace rw
