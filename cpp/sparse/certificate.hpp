// Checks an answer against the whole problem, in the caller's units. The rule is the one in
// python/reweighted/sparse/_certificate.py, which serves the other solvers.
#pragma once

#include "sparse/scaled_problem.hpp"

namespace rw {

constexpr double kCertified = 1e-9;

// The relative amount by which each optimality condition fails.
struct OptimalityErrors {
  double feasibility = kInfinity;
  double bound = kInfinity;
  double gap = kInfinity;

  [[nodiscard]] bool certified() const {
    return feasibility <= kCertified && bound <= kCertified && gap <= kCertified;
  }
};

OptimalityErrors measure_errors(const Dictionary& matrix, const SparseProblem& problem,
                                const Vector& x, const Vector& u);

}  // namespace rw
