// The primal-dual hybrid gradient method (Chambolle and Pock, 2011), with the reflection, Halpern
// anchor and restarts of Lu and Yang (2024). It seeks the saddle point of
//   penalty(x) + <u, y - A x> - data term's conjugate(u).
//
// With an analysis operator, A has D's rows under its own, and x meets only the box. The penalty
// then bounds that part of u.
#include <algorithm>
#include <utility>

#include "sparse/first_order/iteration.hpp"

namespace rw {
namespace {

// Restart once a step's length has fallen to the first share of its value at the last restart; or
// to the second and is rising; or once the run holds the third share of all the steps.
constexpr double kSufficient = 0.2;
constexpr double kNecessary = 0.8;
constexpr double kLongRun = 0.36;

class HalpernPdhg final : public Iteration {
 public:
  HalpernPdhg(const ScaledProblem& problem, const Vector& x, const Vector& u)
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
    const Penalty& penalty = problem_->penalty;
    problem_->is_analysis() ? penalty.box.clip(new_.x) : penalty.prox(new_.x, primal_step);
    new_.image = problem_->times(new_.x);
    new_.u = point_.u + dual_step * (problem_->y - 2 * new_.image + point_.image);
    problem_->data.prox_of_conjugate(new_.u, dual_step);
    if (problem_->is_analysis()) penalty.project_dual(problem_->analysed(new_.u));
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
    const DataTerm& data = problem_->data;
    const Penalty& penalty = problem_->penalty;
    const double infeasible =
        data.is_exact() ? (problem_->y - new_.image).norm() : infeasibility(*problem_, new_);
    const double objective = penalty.value(new_.x) + data.value(problem_->y, new_.image);
    if (objective == 0) return infeasible;
    const double over = overshoot();
    double bound = problem_->y.dot(new_.u) / over;
    if (!data.is_exact()) bound -= data.conjugate(new_.u.head(data.rows).norm() / over);
    if (!penalty.box.is_cone()) bound -= penalty.conjugate(new_.correlations / over, new_.x).value;
    const double error = std::max(infeasible, std::abs(1 - bound / objective));
    // If free columns fit y, the lasso's objective is rounding alone.
    return data.is_lasso() ? std::min(error, (problem_->y - new_.image).norm()) : error;
  }

  // u then runs off along the residual, which A' does not see.
  [[nodiscard]] bool is_stuck() const override {
    if (problem_->is_analysis()) return steps_ > 20 && runs_off(*problem_, new_);
    const double slope =
        steepest_slope(problem_->penalty, new_.x, new_.correlations, new_.u.norm());
    return steps_ > 20 && slope < 1e3 * kLevel && !problem_->data.is_lasso();
  }

 private:
  [[nodiscard]] double overshoot() const {
    if (problem_->is_analysis()) return 1;
    const Penalty& penalty = problem_->penalty;
    return std::max(penalty.dual_norm(penalty.conjugate(new_.correlations, new_.x).open_sizes),
                    1.0);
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

std::unique_ptr<Iteration> pdhg(const ScaledProblem& problem, const Vector& x, const Vector& u) {
  return std::make_unique<HalpernPdhg>(problem, x, u);
}

}  // namespace rw
