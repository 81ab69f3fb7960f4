// Weighted basis pursuit for any A: chooses the methods, and passes the problem between them.
#pragma once

#include "sparse/answer.hpp"
#include "sparse/gram/gram_matrix.hpp"
#include "sparse/options.hpp"

namespace rw {

// Whether this many right-hand sides repay the Gram matrix of all the columns.
bool repays_whole_gram(const Dictionary& matrix, Index count, bool is_exact);

// An answer to a similar problem. Either part may be empty.
struct WarmStart {
  Vector x;
  Vector dual;
};

// `shared` is that Gram matrix, or null. With no lams there is one answer. Otherwise they fall, and
// there is the lasso's for each.
std::vector<PursuitAnswer> pursue(const Dictionary& matrix, const GramMatrix* shared,
                                  const SparseProblem& problem, const Vector& lams,
                                  const WarmStart& start, const PursuitOptions& options);

}  // namespace rw
