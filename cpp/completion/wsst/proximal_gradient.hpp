// Proximal gradient: X <- threshold(X + P(Y - X)), where P keeps the observed cells. With equal
// thresholds this is Soft-Impute (Mazumder, Hastie and Tibshirani, 2010).
//
// A plain step never raises F(X) = 1/2 ||P(X - Y)||^2 + penalty(X), even where F is not convex.
// An accelerated step starts from an extrapolated point, and gives way to a plain one if F rises.
#pragma once

#include "completion/wsst/thresholding.hpp"

namespace rw {

struct RoundReport {
  Status status = Status::iteration_limit;
  Index steps = 0;
  double objective = 0;
  double step = 0;         // ||X_new - X_old|| / ||X||, for the last step.
  double gap = kInfinity;  // Relative duality gap, where one was computed.
};

struct ProximalGradientOptions {
  double tol = 0;  // Stop when ||X_new - X_old|| <= tol ||X||.
  Index max_steps = 0;
  bool accelerate = true;
  bool confirm = true;  // Only a plain step with a precise SVD may pass that test.
};

class ProximalGradient {
 public:
  ProximalGradient(const Entries& entries, std::uint64_t seed);

  void restart_from(LowRank x);
  RoundReport run(const NuclearPenalty& penalty, const ProximalGradientOptions& options);

  void accelerated_step(const NuclearPenalty& penalty, double precision);
  void plain_step(const NuclearPenalty& penalty, Thresholder::Passes passes, double precision);

  // X <- threshold(X + sparse), for any `sparse` on the observed cells.
  void step_along(const Vector& sparse, const NuclearPenalty& penalty, Thresholder::Passes passes,
                  double precision);

  [[nodiscard]] double objective(const NuclearPenalty& penalty) const;
  [[nodiscard]] double last_step() const { return relative_distance(current_, previous_); }
  [[nodiscard]] const Mask& mask() const { return mask_; }
  [[nodiscard]] const LowRank& estimate() const { return current_; }
  [[nodiscard]] const Vector& residual() const { return residual_; }
  [[nodiscard]] Index total_steps() const { return total_steps_; }
  Random& random() { return random_; }

 private:
  void accept_candidate();

  Mask mask_;
  Random random_;
  Thresholder thresholder_;
  LowRank previous_, current_, candidate_;
  Vector previous_residual_, residual_, candidate_residual_;  // P(Y - X) for each.
  Matrix scratch_;
  Index steps_since_restart_ = 0;
  Index total_steps_ = 0;
};

}  // namespace rw
