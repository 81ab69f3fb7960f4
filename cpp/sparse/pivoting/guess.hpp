// Two quick guesses at the support. Neither proves anything; the active-set method does that.
#pragma once

#include "sparse/pivoting/support.hpp"

namespace rw {

// Adds the columns most correlated with the residual, a block at a time, refitting by least
// squares. Returns whether the residual vanished. It gives up once it is unlikely to do so soon.
bool guess_greedily(const ScaledProblem& problem, Support& support);

// Columns in order of promise, from a few hundred primal-dual steps in single precision.
// `x` is where to start.
Indices rank_columns(const ScaledProblem& problem, const Vector& x);

}  // namespace rw
