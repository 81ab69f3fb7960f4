// Weighted basis pursuit on a dense real matrix, exact or noisy: guess, finish, certify.
#pragma once

#include "sparse/certificate.hpp"

namespace rw {

struct PursuitAnswer {
  Vector x;
  Vector dual;
  OptimalityErrors errors;
  Status status = Status::stalled;  // Converged only if certified.
  Index steps = 0;
};

// `start` is an answer to the same problem under other weights, or empty.
PursuitAnswer pursue(const Dictionary& matrix, const SparseProblem& problem, const Vector& start,
                     Index max_steps);

}  // namespace rw
