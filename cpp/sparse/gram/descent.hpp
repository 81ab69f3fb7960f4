// An active-set method on a Gram matrix. It minimises the penalty subject to ||r|| <= noise, where
// r = y - A x.
//
// The answer has A' r = lam weights x / |x| on its support, for some lam. A step solves those
// equations for x and lam together, drops whatever passes through zero on the way, and adds
// coefficients with |a' r| > lam weight. Until the support can reach the noise, lam rests on a
// floor that falls step by step, so the support grows much as it does along the lasso's path.
//
// It knows r only through A' r and ||r||^2, which lose digits as r shrinks. So it works from a
// centre where the caller has computed both, and reports its move from there.
#pragma once

#include "linalg/growing_cholesky.hpp"
#include "sparse/gram/gram_matrix.hpp"
#include "sparse/weighted_norm.hpp"

namespace rw {

class Descent {
 public:
  enum class End : std::uint8_t { at_noise, at_floor, out_of_steps };

  // Signs make the penalty flat on a support, and phases make it curved.
  static std::unique_ptr<Descent> make(const GramMatrix& gram, const WeightedNorm& penalty);

  Descent(const GramMatrix& gram, const WeightedNorm& penalty) : gram_(&gram), whole_(&penalty) {}
  Descent(const Descent&) = delete;
  Descent& operator=(const Descent&) = delete;
  virtual ~Descent() = default;

  // Takes in any new members of the Gram matrix, at zero. `correlations` is the whole of A' r.
  void centre(const Vector& correlations, double residual_square);

  // Starts from the members' part of a whole x, and returns what it could use of that.
  Vector start_from(const Vector& x);

  // From `lam`, down to `least_lam` at the lowest, where it ends if `noise` is 0. Counts its steps
  // off `steps_left`.
  End run(double noise, double lam, double least_lam, Index& steps_left);

  [[nodiscard]] const Vector& x() const { return x_; }  // On the members' coordinates, as is this:
  [[nodiscard]] const Vector& moved() const { return moved_; }
  [[nodiscard]] const Indices& coordinates() const { return coordinates_; }
  [[nodiscard]] const WeightedNorm& penalty() const { return penalty_; }
  [[nodiscard]] double lam() const { return lam_; }
  [[nodiscard]] Index support_size() const { return static_cast<Index>(active_.size()); }

 protected:
  // Moves toward the best x and lam for the support. Returns the error left in its equations,
  // relative to their tolerance.
  virtual double settle() = 0;

  // Those of these members that still press on their bounds once the ones before them are in.
  virtual void enter(const Indices& members) = 0;
  virtual bool adopt(Index member) = 0;

  // Takes the lam that meets the noise, or the floor if that is higher.
  void choose_lam(double own);

  // Keeps A' r and the move in step with a change that has been made to x.
  void record(const Indices& coordinates, const Vector& change);

  [[nodiscard]] double tolerance(Index member) const;

  const GramMatrix* gram_;
  WeightedNorm penalty_;  // Of the members.
  Indices active_;
  Vector x_, gradient_;  // The gradient is A' r.
  double residual_square_ = 1;
  double noise_ = 0;
  double lam_ = 0;
  double floor_ = 0;
  bool at_noise_ = false;

 private:
  [[nodiscard]] Indices violators(Index most) const;

  const WeightedNorm* whole_;
  Indices coordinates_;  // The members', in the whole of x.
  Vector moved_;
  double rounding_ = 0;
};

inline Index most_descent_steps(const Dictionary& matrix) {
  return 300 + 6 * std::min(matrix.rows(), matrix.cols());
}

std::unique_ptr<Descent> signed_descent(const GramMatrix& gram, const WeightedNorm& penalty);
std::unique_ptr<Descent> curved_descent(const GramMatrix& gram, const WeightedNorm& penalty);

}  // namespace rw
