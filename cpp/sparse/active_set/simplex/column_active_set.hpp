// An active-set method for the lasso,  min 1/2 ||y - A x||^2 + lam sum(w |x|).
//
// On a support with signs s and pseudo-inverse P, the minimiser and its dual vector are
//   x = P y - lam P P' (s w),    u = (y - A P y) / lam + P' (s w).
// It moves there, dropping any column whose sign would change on the way; then it adds columns
// with |a' u| > w; and it repeats. A column that depends on the support enters by a simplex pivot.
//
// Basis pursuit is the same with lam far below rounding error. Once y is fitted, the term in lam
// survives only on coefficients that are otherwise zero, where it breaks the ties of a degenerate
// vertex: a sparse answer is certified without cycling through its many bases.
#pragma once

#include <optional>

#include "sparse/active_set/simplex/pricing.hpp"

namespace rw {

constexpr double kVanishingLam = 1e-60;

// Sets to zero the coefficients that are only rounding error, where ||y|| = 1.
Vector without_negligible(const VectorIn& values);

class ColumnActiveSet {
 public:
  ColumnActiveSet(const ScaledProblem& problem, Index max_steps, Index most_rebuilds);

  Support& support() { return support_; }

  // Takes the signs from a least-squares fit of y on the support, whatever it holds.
  void adopt_fit();

  // Continues from the support's coefficients. Returns whether it reached the minimum within
  // `budget` further steps.
  bool minimise(double lam, Index budget = std::numeric_limits<Index>::max());

  // The lam at which the present support leaves a residual of this norm, if there is one.
  [[nodiscard]] std::optional<double> lam_for_residual(double norm) const;

  [[nodiscard]] double residual_norm() const { return lam_ * u_.norm(); }
  [[nodiscard]] bool fits_exactly() const { return fits_; }
  [[nodiscard]] const Vector& dual() const { return u_; }
  [[nodiscard]] const Vector& correlations() const { return correlations_; }  // A' u, or empty.
  [[nodiscard]] Index steps() const { return steps_; }
  [[nodiscard]] bool is_out_of_steps() const { return steps_ >= max_steps_; }

  // The coefficients, without those that only the vanishing lam keeps from zero.
  Vector coefficients();

 private:
  [[nodiscard]] bool is_exact() const { return lam_ == kVanishingLam; }
  void settle();
  Vector target();
  void drop(Index place);
  void refit();
  void polish();
  bool enter(const Violators& violators);
  bool pivot(const Violators& violators, const Vector& column, const Vector& coefficients);

  const ScaledProblem* problem_;
  Support support_;
  PartialPricing pricing_;
  double lam_ = kVanishingLam;
  bool fits_ = false;  // Whether y is in the span, in an exact problem.
  Vector unfitted_;    // y - A P y
  Vector least_dual_;  // P' (s w)
  Vector shrinkage_;   // P P' (s w), or empty until it is needed.
  Vector u_;
  Vector correlations_;
  Index steps_ = 0;
  Index max_steps_;
  Index rebuilds_left_;  // A factorisation that keeps drifting is a sign of ill-conditioning.
};

}  // namespace rw
