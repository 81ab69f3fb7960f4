// Weighted basis pursuit for any A: chooses the methods, and passes the problem between them.
#pragma once

#include "sparse/gram/gram_matrix.hpp"
#include "sparse/search.hpp"

namespace rw {

struct PursuitOptions {
  double tol = 0;       // 0 aims at the certificate.
  double rough = 0;     // An iteration may stop at this, where other methods go on to `tol`.
  Index max_steps = 0;  // 0 leaves each method its own limit.
  bool first_order_only = false;
  bool has_referee = false;        // A simplex solver will take a linear programme that is hard.
  bool is_known_feasible = false;  // So a residual that stops falling is no reason to stop.
};

struct PursuitAnswer {
  Vector x;
  Vector dual;
  OptimalityErrors errors;
  Outcome outcome = Outcome::stalled;
  Index steps = 0;
  Index products = 0;
  bool by_first_order = false;
  bool looks_noisy = false;  // y was given as exact.
};

// Whether this many right-hand sides repay the Gram matrix of all the columns.
bool repays_whole_gram(const Dictionary& matrix, Index count, bool is_exact);

// `start` is an answer to a similar problem, or empty. `shared` is that Gram matrix, or null.
PursuitAnswer pursue(const Dictionary& matrix, const GramMatrix* shared,
                     const SparseProblem& problem, const Vector& start,
                     const PursuitOptions& options);

}  // namespace rw
