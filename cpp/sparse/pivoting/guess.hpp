// Two quick guesses at the support. Neither proves anything; the active-set method does that.
#pragma once

#include "sparse/scaled_problem.hpp"

namespace rw {

struct GreedyGuess {
  Indices columns;
  Matrix gathered;  // Those columns, one in each of its first rows.
  Vector values;
  bool fits = false;  // Whether the residual vanished.
};

// Adds the columns most correlated with the residual, a block at a time, refitting by least
// squares. It gives up once the residual is unlikely to vanish soon.
GreedyGuess guess_greedily(const ScaledProblem& problem);

// Columns in order of promise, from a few hundred primal-dual steps in single precision.
// `x` is where to start.
Indices rank_columns(const ScaledProblem& problem, const Vector& x);

}  // namespace rw
