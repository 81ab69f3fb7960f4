// An active-set method on a Gram matrix. It minimises the penalty subject to ||r|| <= noise, where
// r = y - A x.
//
// By the KKT conditions, the answer has A' r = lam weights x / |x| on its active set, for some lam.
// A step solves those equations for x and lam together, drops whatever meets a breakpoint on the
// way, and adds the coefficients that violate their conditions. Until the active set can reach the
// noise, lam rests on a floor that falls step by step, so the set grows much as it does along the
// lasso's path. A total <e, x> adds a multiple of e to A' r.
//
// It knows r only through A' r and ||r||^2, which lose digits as r shrinks. So it works from a
// centre where the caller has computed both, and reports its move from there.
#pragma once

#include "linalg/growing_cholesky.hpp"
#include "sparse/active_set/gram_matrix.hpp"
#include "sparse/problem/scaled_problem.hpp"

namespace rw {

class GramActiveSet {
 public:
  enum class End : std::uint8_t { at_noise, at_floor, out_of_steps };

  // Signs make the penalty flat on a support, and phases make it curved.
  static std::unique_ptr<GramActiveSet> make(const GramMatrix& gram, const ScaledProblem& problem);

  GramActiveSet(const GramMatrix& gram, const ScaledProblem& problem)
      : gram_(&gram), problem_(&problem) {}
  GramActiveSet(const GramActiveSet&) = delete;
  GramActiveSet& operator=(const GramActiveSet&) = delete;
  virtual ~GramActiveSet() = default;

  // Takes in any new members of the Gram matrix, at zero. `correlations` is the whole of A' r.
  void centre(const Vector& correlations, const Vector& residual);

  // Starts from the members' part of a whole x, and returns what it could use of that.
  Vector start_from(const Vector& x);

  // From `lam`, down to `least_lam` at the lowest, where it ends if `noise` is 0. Counts its steps
  // off `steps_left`.
  End run(double noise, double lam, double least_lam, Index& steps_left);

  [[nodiscard]] const Vector& x() const { return x_; }  // On the members' coordinates, as is this:
  [[nodiscard]] const Vector& moved() const { return moved_; }
  [[nodiscard]] const Indices& coordinates() const { return coordinates_; }
  [[nodiscard]] const Penalty& penalty() const { return penalty_; }
  [[nodiscard]] double lam() const { return lam_; }
  [[nodiscard]] double multiplier() const { return multiplier_; }  // The total's, times lam.
  [[nodiscard]] Index support_size() const { return static_cast<Index>(active_.size()); }

 protected:
  // Moves toward the best x and lam for the support. Returns the error left in its equations,
  // relative to their tolerance.
  virtual double settle() = 0;

  // Those of these members that still violate their conditions once the ones before them are in.
  virtual void enter(const Indices& members) = 0;
  virtual bool adopt(Index member) = 0;

  // Takes the lam that meets the noise, or the floor if that is higher.
  void choose_lam(double own);

  // Keeps A' r and the move in step with a change that has been made to x.
  void record(const Indices& coordinates, const Vector& change);

  [[nodiscard]] double tolerance(Index member) const;

  const GramMatrix* gram_;
  Penalty penalty_;  // Of the members.
  Indices active_;
  Vector x_, gradient_;  // The gradient is A' r.
  double residual_square_ = 1;
  double noise_ = 0;
  double lam_ = 0;
  double floor_ = 0;
  bool at_noise_ = false;
  // r is within the noise, and no lam would take this active set out to it.
  bool has_slack_ = false;

  Vector total_row_;      // On the members' coordinates. It is empty if there is no multiplier.
  double shortfall_ = 0;  // Of the total. It is only ever rounding.
  double multiplier_ = 0;

 private:
  [[nodiscard]] Indices violators(Index most) const;

  const ScaledProblem* problem_;
  Indices coordinates_;  // The members', in the whole of x.
  Vector moved_;
  double rounding_ = 0;
};

// Any number of coefficients can be at bounds, and only as many as the rows elsewhere.
inline Index most_active_set_steps(const ScaledProblem& problem) {
  const Index side = std::min(problem.rows(), problem.cols());
  return 300 + 6 * (problem.penalty.box.is_cone() ? side : problem.cols());
}

std::unique_ptr<GramActiveSet> homotopy(const GramMatrix& gram, const ScaledProblem& problem);
std::unique_ptr<GramActiveSet> active_set_newton(const GramMatrix& gram,
                                                 const ScaledProblem& problem);

}  // namespace rw
