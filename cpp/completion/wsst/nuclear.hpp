// Minimises F(X) = 1/2 ||P(X - Y)||^2 + lam ||X||_* + tau/2 ||X||^2 to a given duality gap.
//
// For any M on the observed cells and any c >= 0 with c ||M - tau X||_2 <= lam,
//   min F >= c <M, Y> - c^2/2 (||M||^2 + tau ||X||^2),
// with equality at the optimum for M = P(Y - X) and c = 1.
//
// Steps are accelerated proximal gradient steps while the entries determine a matrix of the
// current rank. Past that rank F is nearly flat along the matrices that fit them, and a gradient
// step moves only lam in such directions. The steps are then those of the alternating direction
// method of multipliers (ADMM), with a long step t and the same thresholding:
//   X <- threshold at t lam (X + (t - 1) M + P(Y - X)),    M <- (t M + P(Y - X)) / (1 + t).
#pragma once

#include "completion/wsst/proximal_gradient.hpp"

namespace rw {

struct NuclearOptions {
  double lam = 0;
  double tau = 0;
  Index max_rank = 0;
  double tol = 0;  // Stop when F(X) - lower bound <= tol F(X).
  Index max_steps = 0;
};

// Continues from the iteration's estimate. Where max_rank binds the gap cannot close, and the
// test is that of a fixed point: ||X_new - X_old|| <= tol/10 ||X||.
RoundReport minimise_nuclear(ProximalGradient& iteration, const NuclearOptions& options);

}  // namespace rw
