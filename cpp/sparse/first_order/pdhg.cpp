// The primal-dual hybrid gradient method (Chambolle and Pock, 2011), with the reflection, Halpern
// anchor and restarts of Lu and Yang (2024). It seeks the saddle point of
//   penalty(x) + <u, y - A x> - data term's conjugate(u).
//
// With an analysis operator, A has D's rows under its own, and x meets only the box. The penalty
// then bounds that part of u, which has a step size of its own (Pock and Chambolle, 2011).
#include <algorithm>
#include <utility>

#include "sparse/first_order/iteration.hpp"
#include "support/pages.hpp"

namespace rw {
namespace {

// Restart once a step's length has fallen to the first share of its value at the last restart; or
// to the second and is rising; or once the run holds the third share of all the steps.
constexpr double kSufficient = 0.2;
constexpr double kNecessary = 0.8;
constexpr double kLongRun = 0.36;

// The anchor damps oscillations, but also holds on to a poor start. So the first steps on an
// analysis problem are over-relaxed instead (Condat, 2013).
constexpr Index kRelaxedSteps = 50;
constexpr double kOverRelaxation = 1.9;

constexpr double kShareToGo = 0.125;    // Of x's length, as a first guess at its distance.
constexpr double kMostImbalance = 1e3;  // Between the two dual steps.

class HalpernPdhg final : public Iteration {
 public:
  HalpernPdhg(const ScaledProblem& problem, const Vector& x, const Vector& u) : problem_(&problem) {
    balances_.setConstant(2 * std::sqrt(static_cast<double>(problem.rows())));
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
    if (problem.is_analysis()) balance_blocks();
  }

  void step() override {
    const Eigen::Array2d dual_steps = balances_ / norm_;
    const double primal_step = 1 / (balances_.mean() * norm_);
    new_.x = point_.x + primal_step * point_.correlations;
    const Penalty& penalty = problem_->penalty;
    problem_->is_analysis() ? penalty.box.clip(new_.x) : penalty.prox(new_.x, primal_step);
    new_.image = problem_->times(new_.x);
    const auto ascent = problem_->y - 2 * new_.image + point_.image;
    for (const Index k : {0, 1})
      block(new_.u, k) = block(point_.u, k) + dual_steps[k] * block(ascent, k);
    problem_->data.prox_of_conjugate(new_.u, dual_steps[0]);
    if (problem_->is_analysis()) penalty.project_dual(problem_->analysed(new_.u));
    new_.correlations = problem_->correlate(new_.u);
    ++steps_;

    // Looking at a step costs a quarter as much as taking it.
    const bool relaxes = problem_->is_analysis() && steps_ < kRelaxedSteps;
    if ((!relaxes || steps_ % 3 == 0) && reviews_for_restart(primal_step, dual_steps.mean())) {
      restart();
      return;
    }
    ++run_;
    const double keep = static_cast<double>(run_) / static_cast<double>(run_ + 1);
    for (const auto part :
         {&Candidate::x, &Candidate::u, &Candidate::image, &Candidate::correlations}) {
      if (relaxes) {
        point_.*part += kOverRelaxation * (new_.*part - point_.*part);
      } else {
        point_.*part = keep * (2 * new_.*part - point_.*part) + (1 - keep) * anchor_.*part;
      }
    }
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
  // Block 0 is A's rows, and block 1 is D's. Either ends with the padding.
  template <class Values>
  [[nodiscard]] Eigen::VectorBlock<Values> block(Values& values, Index k) const {
    const Index first = problem_->is_analysis() ? problem_->measured_rows() : values.size();
    return k == 0 ? values.head(first) : values.tail(values.size() - first);
  }

  template <class Values>
  [[nodiscard]] Eigen::Array2d squares(const Values& values) const {
    return {block(values, 0).squaredNorm(), block(values, 1).squaredNorm()};
  }

  // As if each block of u had its whole length to go, and x a share of its own. With no u to start
  // from, the weights give the length of D's block.
  void balance_blocks() {
    Eigen::Array2d lengths = squares(new_.u).sqrt();
    const double of_weights = std::sqrt(static_cast<double>(problem_->penalty.weights.size()));
    const bool is_warm = (lengths > 0).all();
    if (!is_warm) lengths << 3 * of_weights, of_weights;
    balances_ = lengths / (kShareToGo / (is_warm ? 2 : 1) * std::max(new_.x.norm(), 1.0));
    limit_balances();
    keep_freed_pages(8 * sizeof(double) * new_.u.size());
  }

  void limit_balances() {
    balances_ = balances_.max(std::max(1e-8, balances_.maxCoeff() / kMostImbalance)).min(1e12);
  }

  [[nodiscard]] double overshoot() const {
    if (problem_->is_analysis()) return 1;
    const Penalty& penalty = problem_->penalty;
    return std::max(penalty.dual_norm(penalty.conjugate(new_.correlations, new_.x).open_sizes),
                    1.0);
  }

  // Also raises the estimate of A's norm, if the last step has shown it to be too low.
  bool reviews_for_restart(double primal_step, double dual_step) {
    const Eigen::Array2d shares = balances_ / balances_.mean();
    const double moved = (new_.x - point_.x).squaredNorm();
    const double pushed = (squares(new_.image - point_.image) * shares).sum();
    const double turned = (squares(new_.u - point_.u) / shares).sum();
    const double pulled = (new_.correlations - point_.correlations).squaredNorm();
    const double seen = std::sqrt(std::max(
        pushed / (moved + 1e-24), pulled / (turned + 1e-24 * new_.u.squaredNorm() + 1e-300)));
    if (seen > norm_) {
      norm_ = 1.1 * std::min(seen, 2 * norm_);
      return true;
    }
    const double length =
        std::sqrt(std::abs(moved / primal_step + turned / dual_step +
                           2 * (new_.u - point_.u).dot(new_.image - point_.image)));
    if (first_length_ == kInfinity) first_length_ = length;
    const bool is_rising = length > std::exchange(last_length_, length);
    return run_ >= 5 && (length <= kSufficient * first_length_ ||
                         (is_rising && length <= kNecessary * first_length_) ||
                         static_cast<double>(run_) >= kLongRun * static_cast<double>(steps_));
  }

  // The step sizes are rebalanced by how far each side has travelled.
  void restart() {
    const double primal = (new_.x - anchor_.x).norm();
    const Eigen::Array2d duals = squares(new_.u - anchor_.u).sqrt();
    for (const Index k : {0, 1}) {
      if (run_ >= 5 && primal > 1e-14 && duals[k] > 1e-14) {
        balances_[k] *= std::clamp(std::sqrt(duals[k] / primal / balances_[k]), 0.2, 5.0);
      } else if (run_ >= 5 && duals[k] > 1e-9) {
        balances_[k] *= 5;  // x is waiting for u.
      }
    }
    if (!problem_->is_analysis()) balances_[1] = balances_[0];
    limit_balances();
    point_ = anchor_ = new_;
    run_ = 0;
    first_length_ = kInfinity;
  }

  const ScaledProblem* problem_;
  Candidate new_, point_, anchor_;
  Eigen::Array2d balances_;  // For each block, about the root of its step over the primal one.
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
