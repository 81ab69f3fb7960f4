// Weighted basis pursuit for any A: chooses the methods, and passes the problem between them.
#pragma once

#include "sparse/gram/gram_matrix.hpp"
#include "sparse/options.hpp"
#include "sparse/search.hpp"

namespace rw {

struct PursuitAnswer {
  Vector x;
  Vector dual;
  Vector sizes;  // Of what is penalised: the coefficients, or the groups of D x.
  double objective = 0;
  Index nonzeros = 0;
  double load = 0;  // The coordinates in use, over the rows. An exact fit to noise needs 1.
  OptimalityErrors errors;
  Outcome outcome = Outcome::stalled;
  Index steps = 0;
  Index products = 0;
  bool by_first_order = false;
  bool looks_noisy = false;  // y was given as exact.
};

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
