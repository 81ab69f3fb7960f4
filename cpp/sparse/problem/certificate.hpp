// Checks an answer against the whole problem, by weak duality. For any u, the objective is at least
//   <y, u> - data term's conjugate(u) - penalty's conjugate(A' u).
// The last is finite only if |A' u| <= weights on the open sides of the box. With an analysis
// operator that condition is A' u = D' v, with |v| <= weights.
//
// python/reweighted/sparse/solvers/_certificate.py applies the same rule to answers from outside.
#pragma once

#include "sparse/problem/scaled_problem.hpp"

namespace rw {

constexpr double kCertified = 1e-9;
constexpr double kResolution = 1e-4;  // Rounding hides errors under 1e-9 of this share of a sum.

// The relative amount by which each optimality condition fails.
struct OptimalityErrors {
  double feasibility = kInfinity;
  double bound = kInfinity;
  double gap = kInfinity;

  [[nodiscard]] double worst() const {
    return feasibility + bound + gap < kInfinity ? std::max({feasibility, bound, gap}) : kInfinity;
  }
};

// In the solvers' units. A product that is left empty is made afresh; one that is given must have
// come from the matrix, never from a recurrence.
struct Candidate {
  Vector x;
  Vector u;
  Vector image;         // A x
  Vector correlations;  // A' u
};

OptimalityErrors measure_errors(const ScaledProblem& problem, Candidate& candidate);

// Of the data term's constraint, and of the totals.
double infeasibility(const ScaledProblem& problem, const Candidate& candidate);

// These two are for an analysis problem, and a candidate with both its products.
OptimalityErrors analysis_errors(const ScaledProblem& problem, const Candidate& candidate);

// Whether x is infeasible and u has grown far past what D' v could balance, as it does when there
// is no solution.
bool runs_off(const ScaledProblem& problem, const Candidate& candidate);

}  // namespace rw
