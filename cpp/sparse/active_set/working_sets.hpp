// Working sets (Johnson and Guestrin, 2015): solves on the Gram matrix of the coefficients that
// matter, and grows that set until one product with the whole of A finds no other. An exact problem
// is a noisy one with next to no noise.
#pragma once

#include <optional>

#include "sparse/active_set/gram_active_set.hpp"
#include "sparse/problem/incumbent.hpp"

namespace rw {

// What a solve with this many non-zero coordinates takes, in the units of `Dictionary::cells`.
// It is infinite if the memory would be out of proportion to A's.
double cost_on_working_sets(const Dictionary& joint, Index coordinates);

class WorkingSets {
 public:
  // `shared` holds every column, or is null.
  WorkingSets(Incumbent& incumbent, const GramMatrix* shared, double most_cost);

  // `x` is where to start. If the answer is too large, it comes back as where this ended.
  Outcome solve(Vector& x);

  // The same, going on from a solved lasso after the problem's lam has fallen.
  Outcome resume(Vector& x);

 private:
  Outcome descend();
  bool start_from(Vector start);
  bool adopt(const Vector& start);
  void run_stage(Index& steps_left);
  bool widen();
  void add(const Indices& coefficients);
  bool finish();
  Outcome give_up(Outcome why);
  [[nodiscard]] std::optional<Vector> least_squares_above(double negligible) const;
  [[nodiscard]] Vector correlations_with_total() const;
  [[nodiscard]] Candidate candidate() const;
  [[nodiscard]] bool is_at_least_squares() const;
  [[nodiscard]] bool is_affordable(Index coordinates) const;
  [[nodiscard]] bool is_too_large() const;
  [[nodiscard]] Vector spread(const Vector& values) const;
  [[nodiscard]] Vector x() const { return spread(active_set_->x()); }

  Incumbent* incumbent_;
  const ScaledProblem* problem_;
  std::unique_ptr<GramMatrix> own_;
  const GramMatrix* gram_;
  std::unique_ptr<GramActiveSet> active_set_;
  double most_cost_;
  double noise_;
  Vector residual_, correlations_;
  double lam_ = 1;
  double fall_ = 1;
  bool has_arrived_ = false;  // At the noise, or at the lasso's lam.
  bool is_behind_ = false;    // So many are past their bounds that lam must wait.
};

}  // namespace rw
