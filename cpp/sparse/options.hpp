// How far a sparse solve is to go, and by which methods.
#pragma once

#include "support/types.hpp"

namespace rw {

constexpr Index kMostIterations = 20'000;  // Of a first-order method, unless the caller says.
constexpr Index kIterationsBetweenReviews = 10;

struct PursuitOptions {
  double tol = 0;       // 0 aims at the certificate.
  double rough = 0;     // An iteration may stop at this, where other methods go on to `tol`.
  Index max_steps = 0;  // 0 leaves each method its own limit.
  bool first_order_only = false;
  bool has_referee = false;        // A simplex solver will take a linear programme that is hard.
  bool is_known_feasible = false;  // So a residual that stops falling is no reason to stop.
};

}  // namespace rw
