// Orthogonal matching pursuit with several columns a step (Wang, Kwon and Shim, 2012). It guesses
// a support for the simplex method to prove.
#pragma once

#include "sparse/problem/scaled_problem.hpp"

namespace rw {

struct GreedyGuess {
  Indices columns;
  Matrix gathered;  // Those columns, one in each of its first rows.
  Vector values;
  bool fits = false;  // Whether the residual vanished.
};

// Adds the columns most correlated with the residual, a block at a time, refitting by least
// squares. It gives up once the residual is unlikely to vanish soon.
GreedyGuess block_omp(const ScaledProblem& problem);

}  // namespace rw
