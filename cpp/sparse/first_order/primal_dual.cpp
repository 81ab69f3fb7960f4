// The primal-dual hybrid gradient method, with reflection, Halpern's anchor and restarts. It seeks
// the saddle point of  penalty(x) + <u, y - A x>.
//
// With an analysis operator, A has D's rows under its own, and x is free. The penalty then bounds
// that part of u, and noise charges the rest for its length.
#include <algorithm>
#include <utility>

#include "sparse/first_order/first_order.hpp"

namespace rw {
namespace {

// Restart once a step's length has fallen to the first share of its value at the last restart; or
// to the second and is rising; or once the run holds the third share of all the steps.
constexpr double kSufficient = 0.2;
constexpr double kNecessary = 0.8;
constexpr double kLongRun = 0.36;

class HalpernPrimalDual final : public Iteration {
 public:
  HalpernPrimalDual(const ScaledProblem& problem, const Vector& x, const Vector& u)
      : problem_(&problem), balance_(2 * std::sqrt(static_cast<double>(problem.rows()))) {
    const Vector zero = Vector::Zero(problem.y.size());
    new_ = {x, zero, x.isZero(0) ? zero : problem.times(x), Vector::Zero(x.size())};
    if (u.size() > 0) {
      new_.u = u;
      new_.correlations = problem.correlate(u);
    }
    point_ = anchor_ = new_;
    // It rises if it must.
    norm_ =
        problem.is_analysis() ? 1.2 : std::max(1.05 * problem.correlate(problem.y).norm(), 1e-3);
  }

  void step() override {
    const double primal_step = 1 / (balance_ * norm_);
    const double dual_step = balance_ / norm_;
    new_.x = point_.x + primal_step * point_.correlations;
    if (!problem_->is_analysis()) {
      problem_->penalty.shrink(new_.x, primal_step);
    } else if (problem_->given->nonnegative) {
      new_.x = new_.x.cwiseMax(0);
    }
    new_.image = problem_->times(new_.x);
    new_.u = point_.u + dual_step * (problem_->y - 2 * new_.image + point_.image);
    if (problem_->is_analysis()) confine_dual(dual_step);
    new_.correlations = problem_->correlate(new_.u);
    ++steps_;

    const double moved = (new_.x - point_.x).squaredNorm();
    const double pushed = (new_.image - point_.image).squaredNorm();
    const double turned = (new_.u - point_.u).squaredNorm();
    const double pulled = (new_.correlations - point_.correlations).squaredNorm();
    const double seen = std::sqrt(std::max(
        pushed / (moved + 1e-24), pulled / (turned + 1e-24 * new_.u.squaredNorm() + 1e-300)));
    const double length =
        std::sqrt(std::abs(moved / primal_step + turned / dual_step +
                           2 * (new_.u - point_.u).dot(new_.image - point_.image)));
    const bool is_too_long = seen > norm_;
    if (is_too_long) norm_ = 1.1 * std::min(seen, 2 * norm_);
    if (is_too_long || is_time_to_restart(length)) {
      restart();
      return;
    }
    ++run_;
    const double keep = static_cast<double>(run_) / static_cast<double>(run_ + 1);
    for (const auto part :
         {&Candidate::x, &Candidate::u, &Candidate::image, &Candidate::correlations})
      point_.*part = keep * (2 * new_.*part - point_.*part) + (1 - keep) * anchor_.*part;
  }

  [[nodiscard]] const Vector& x() const override { return new_.x; }

  // Shrinking u makes its lower bound rigorous, and moves that error into the gap.
  [[nodiscard]] Candidate candidate() const override {
    const double over = overshoot();
    return {new_.x, new_.u / over, new_.image, new_.correlations / over};
  }

  [[nodiscard]] double error() const override {
    if (problem_->is_analysis()) return analysis_errors(*problem_, new_).worst();
    const double infeasible = (problem_->y - new_.image).norm();
    const double objective = problem_->penalty.of(new_.x);
    if (objective == 0) return infeasible;
    return std::max(infeasible, std::abs(1 - problem_->y.dot(new_.u) / overshoot() / objective));
  }

  // u then runs off along the residual, which A' does not see.
  [[nodiscard]] bool is_stuck() const override {
    if (problem_->is_analysis()) return steps_ > 20 && runs_off(*problem_, new_);
    const double slope = steepest_slope(problem_->penalty, new_.correlations, new_.u.norm());
    return steps_ > 20 && slope < 1e3 * kLevel;
  }

 private:
  void confine_dual(double step) {
    auto u = new_.u.head(problem_->measured_rows());
    u *= std::max(1 - step * problem_->noise_norm / (u.norm() + 1e-300), 0.0) /
         (1 + step * problem_->lam);
    problem_->penalty.confine(problem_->analysed(new_.u));
  }

  [[nodiscard]] double overshoot() const {
    if (problem_->is_analysis()) return 1;
    const WeightedNorm& penalty = problem_->penalty;
    return std::max(penalty.dual_norm(penalty.pressures(new_.correlations)), 1.0);
  }

  bool is_time_to_restart(double length) {
    if (run_ == 0) first_length_ = length;
    const bool is_rising = length > std::exchange(last_length_, length);
    return run_ >= 5 && (length <= kSufficient * first_length_ ||
                         (is_rising && length <= kNecessary * first_length_) ||
                         static_cast<double>(run_) >= kLongRun * static_cast<double>(steps_));
  }

  // The step sizes are rebalanced by how far each side has travelled.
  void restart() {
    const double primal = (new_.x - anchor_.x).norm();
    const double dual = (new_.u - anchor_.u).norm();
    if (run_ >= 5 && primal > 1e-14 && dual > 1e-14) {
      balance_ *= std::clamp(std::sqrt(dual / primal / balance_), 0.2, 5.0);
    } else if (run_ >= 5 && dual > 1e-9) {
      balance_ *= 5;  // x is waiting for u.
    }
    balance_ = std::clamp(balance_, 1e-8, 1e12);
    point_ = anchor_ = new_;
    run_ = 0;
  }

  const ScaledProblem* problem_;
  Candidate new_, point_, anchor_;
  double balance_;  // The dual step over the primal one, rooted.
  double norm_ = 1;
  double first_length_ = kInfinity;
  double last_length_ = kInfinity;
  Index steps_ = 0;
  Index run_ = 0;
};

}  // namespace

std::unique_ptr<Iteration> primal_dual(const ScaledProblem& problem, const Vector& x,
                                       const Vector& u) {
  return std::make_unique<HalpernPrimalDual>(problem, x, u);
}

}  // namespace rw
