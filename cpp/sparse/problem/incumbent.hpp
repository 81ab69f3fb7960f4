// What the solvers that take turns at one problem share: the best answer so far, the budget of
// steps, and the record of their attempts.
#pragma once

#include "sparse/problem/certificate.hpp"
#include "sparse/route.hpp"

namespace rw {

enum class NoiseInY : std::uint8_t { unexamined, unseen, seen };  // For a y given as exact.

class Incumbent {
 public:
  // A `tol` of 0 asks for the certificate.
  Incumbent(const ScaledProblem& problem, double tol, Index max_steps)
      : problem_(&problem),
        tol_(tol > 0 ? tol : kCertified),
        max_steps_(max_steps),
        x_(Vector::Zero(problem.cols())),
        u_(Vector::Zero(problem.y.size())) {}

  // Checks a candidate, and keeps it if it is the best. Returns whether it is good enough.
  // With a `margin`, it is kept even if its error is up to that many times the best.
  bool update(Candidate candidate, double margin = 1) {
    const OptimalityErrors errors = measure_errors(*problem_, candidate);
    const bool is_enough = errors.worst() <= tol_ || is_exact_but_for_rounding(errors, candidate.x);
    if (is_enough || errors.worst() < margin * errors_.worst()) {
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

  // A solver that never ends its turn has handed over.
  void begin(Solver solver) { attempts_.push_back({solver, Outcome::too_slow}); }
  Outcome end(Outcome outcome) { return attempts_.back().outcome = outcome; }
  [[nodiscard]] const std::vector<Attempt>& attempts() const { return attempts_; }

  void note_noise(bool is_seen) { noise_ = is_seen ? NoiseInY::seen : NoiseInY::unseen; }
  [[nodiscard]] NoiseInY noise() const { return noise_; }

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
  std::vector<Attempt> attempts_;
  NoiseInY noise_ = NoiseInY::unexamined;
};

}  // namespace rw
