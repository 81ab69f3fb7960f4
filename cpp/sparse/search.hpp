// What the methods that take turns at one problem share: the best answer, and the budget.
#pragma once

#include "sparse/certificate.hpp"

namespace rw {

// Why a method handed the problem back.
enum class Outcome : std::uint8_t {
  solved,
  out_of_steps,
  too_large,    // The answer has more non-zeros than this method can afford.
  unreachable,  // The residual has stopped falling: there may be no solution.
  stalled,
};

class Search {
 public:
  // A `tol` of 0 asks for the certificate.
  Search(const ScaledProblem& problem, double tol, Index max_steps)
      : problem_(&problem),
        tol_(std::max(tol, kCertified)),
        max_steps_(max_steps),
        x_(Vector::Zero(problem.cols())),
        u_(Vector::Zero(problem.y.size())) {}

  // Checks a candidate, and keeps it if it is the best. Returns whether the search is over.
  bool offer(Candidate candidate) {
    const OptimalityErrors errors = measure_errors(*problem_, candidate);
    const bool is_enough = errors.worst() <= tol_ || is_exact_but_for_rounding(errors, candidate.x);
    if (is_enough || errors.worst() < errors_.worst()) {
      errors_ = errors;
      x_.swap(candidate.x);
      u_.swap(candidate.u);
      image_.swap(candidate.image);
    }
    return is_enough;
  }

  // An operator's work is its products, two to a step, whichever method asks for them.
  [[nodiscard]] Index steps() const {
    return problem_->is_matrix_free() ? (problem_->products + 1) / 2 : steps_;
  }
  [[nodiscard]] Index steps_left() const { return max_steps_ - steps(); }
  void spend(Index steps) { steps_ += steps; }

  [[nodiscard]] const ScaledProblem& problem() const { return *problem_; }
  [[nodiscard]] double tol() const { return tol_; }
  [[nodiscard]] const Vector& x() const { return x_; }
  [[nodiscard]] const Vector& u() const { return u_; }
  [[nodiscard]] const Vector& image() const { return image_; }  // Empty before any answer.
  [[nodiscard]] const OptimalityErrors& errors() const { return errors_; }

 private:
  // An error in y opens a gap of its size times ||u||.
  [[nodiscard]] bool is_exact_but_for_rounding(const OptimalityErrors& errors,
                                               const Vector& x) const {
    const double rounding = problem_->given->rounding;
    return errors.feasibility > kCertified && errors.feasibility <= rounding &&
           errors.bound <= tol_ && errors.gap <= 30 * rounding &&
           (x.array() != 0).count() < problem_->rows();
  }

  const ScaledProblem* problem_;
  double tol_;
  Index max_steps_;
  Index steps_ = 0;
  Vector x_, u_, image_;
  OptimalityErrors errors_;
};

}  // namespace rw
