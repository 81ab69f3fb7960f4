// FISTA (Beck and Teboulle, 2009) on  1/2 ||y - A x||^2 + lam penalty(x),  with backtracking and
// the gradient restart of O'Donoghue and Candes (2015). Meanwhile lam moves along the Pareto curve
// (van den Berg and Friedlander, 2008) until the residual r meets the noise, or falls to the
// lasso's. Any multiple of r is a dual vector.
//
// r and A' r are linear in x, so those of an extrapolated point cost no product. Coordinate descent
// is the same, with sweeps in place of each proximal step.
#include <algorithm>
#include <utility>

#include "sparse/first_order/coordinate_descent.hpp"
#include "sparse/first_order/iteration.hpp"

namespace rw {
namespace {

constexpr double kFirstLam = 0.3;  // Of the least that keeps x at zero.
constexpr int kMostTrials = 30;

// The Lipschitz constant that a step assumes falls a little each time. It rises past what a step
// has met when that is much more.
constexpr double kRelaxing = 0.95;
constexpr double kTooCurved = 1.2;
constexpr double kBacktrack = 1.3;

// lam moves once no bound is broken by more than this factor, by this power of noise / ||r||.
constexpr double kNearlySolved = 4;
constexpr double kGain = 0.3;

// The gain is damped after a swing about the noise that is this long, and this near the last in
// size.
constexpr Index kSlowSwing = 20;
constexpr double kDyingSwing = 0.8;
constexpr double kDamping = 0.7;

class Fista final : public Iteration {
 public:
  Fista(const ScaledProblem& problem, const Vector& x, bool sweeps)
      : problem_(&problem), penalty_(&problem.penalty), sweeps_(sweeps) {
    const bool is_warm = !x.isZero(0);
    now_.x = x;
    now_.residual = is_warm ? Vector(problem.y - problem.times(x)) : problem.y;
    now_.slope = problem.correlate(now_.residual);
    before_ = now_;
    lipschitz_ = std::max(now_.slope.squaredNorm() / now_.residual.squaredNorm(), 1e-3);
    lam_ = x.dot(now_.slope) / penalty_->value(x);  // As it is at an optimum.
    if (!is_positive(lam_))
      lam_ = kFirstLam * penalty_->dual_norm(penalty_->dual_sizes(now_.slope));
    if (!(lam_ > 0)) lam_ = problem.data.is_lasso() ? problem.data.lam : 1;
    lam_ = sweeps_ && lam_ < 2 * problem.data.lam ? problem.data.lam
                                                  : std::max(lam_, problem.data.lam);
    estimate_error();
  }

  void step() override {
    if (sweeps_) {
      descend_by_coordinates(*problem_, lam_, now_.residual, now_.slope, now_.x);
      now_.residual = problem_->y - problem_->times(now_.x);
    } else {
      proximal_step();
    }
    now_.slope = problem_->correlate(now_.residual);
    estimate_error();
    move_lam();
  }

  [[nodiscard]] const Vector& x() const override { return now_.x; }
  [[nodiscard]] double error() const override { return error_; }

  [[nodiscard]] Candidate candidate() const override {
    return {stretch_ * now_.x, dual_.u, stretch_ * (problem_->y - now_.residual),
            dual_.correlations};
  }

  [[nodiscard]] bool is_stuck() const override {
    const double norm = now_.residual.norm();
    return !problem_->data.is_lasso() && norm > 1.001 * problem_->data.noise_norm &&
           steepest_slope(*penalty_, now_.x, now_.slope, norm) < kLevel;
  }

 private:
  struct Point {
    Vector x, residual, slope;
  };

  void proximal_step() {
    const double faster = (1 + std::sqrt(1 + 4 * momentum_ * momentum_)) / 2;
    const double push = (momentum_ - 1) / faster;
    std::swap(now_, before_);
    ahead_.x = before_.x + push * (before_.x - now_.x);
    ahead_.residual = before_.residual + push * (before_.residual - now_.residual);
    ahead_.slope = before_.slope + push * (before_.slope - now_.slope);
    lipschitz_ *= kRelaxing;
    for (int trial = 0; trial < kMostTrials; ++trial) {
      now_.x = ahead_.x + ahead_.slope / lipschitz_;
      penalty_->prox(now_.x, lam_ / lipschitz_);
      now_.residual = problem_->y - problem_->times(now_.x);
      const double moved = (now_.x - ahead_.x).squaredNorm();
      const double pushed = (now_.residual - ahead_.residual).squaredNorm();
      if (!(pushed > kTooCurved * lipschitz_ * moved + 1e-29)) break;
      lipschitz_ = std::min(kBacktrack * pushed / moved, 100 * lipschitz_);
    }
    const bool is_uphill = (ahead_.x - now_.x).dot(now_.x - before_.x) > 0;
    momentum_ = is_uphill ? 1 : faster;
  }

  void move_lam() {
    const double share = problem_->data.noise_norm / now_.residual.norm();
    if (dual_norm_ >= kNearlySolved * lam_ && share <= 1) return;
    if (std::exchange(was_inside_, share > 1) != (share > 1)) {
      if (swing_steps_ > kSlowSwing && swing_ > kDyingSwing * last_swing_) gain_ *= kDamping;
      last_swing_ = std::exchange(swing_, 0);
      swing_steps_ = 0;
    }
    ++swing_steps_;
    swing_ = std::max(swing_, std::abs(share - 1));
    lam_ *= std::pow(std::clamp(share, 0.2, 2.0), gain_);
    lam_ = std::max(std::min(lam_, 1e100), problem_->data.lam);
  }

  void estimate_error() {
    consider_dual();
    const double infeasible = problem_->data.is_lasso() ? 0 : meet_noise();
    const double cost = penalty_->value(now_.x);
    double objective = stretch_ * cost;
    if (problem_->data.is_lasso())
      objective += now_.residual.squaredNorm() / 2 / problem_->data.lam;
    const double gap = objective > 0 ? std::abs(1 - lower_bound_ / objective) : 0;
    error_ = std::max({gap, infeasible, free_error_});
    if (cost == 0)  // Then u = 0 may certify it.
      error_ = std::min(error_, problem_->data.is_lasso() ? now_.residual.norm() : infeasible);
  }

  // Finds the multiple of x whose residual is just the noise, which near the optimum costs second
  // order. Returns the infeasibility that is left.
  double meet_noise() {
    const double noise = problem_->data.noise_norm;
    const auto image = problem_->y - now_.residual;
    const double square = image.squaredNorm();
    const double along = image.dot(now_.residual);
    const double over = now_.residual.squaredNorm() - noise * noise;
    const double room = along * along - square * over;
    const bool meets = room > 0 && along > 0;
    stretch_ = meets ? 1 + over / (along + std::sqrt(room)) : 1;
    return meets ? 0 : std::max(now_.residual.norm() / noise - 1, 0.0);
  }

  // Keeps the best lower bound so far. With free coefficients it is none yet, so the last is kept.
  void consider_dual() {
    const Vector open_sizes = penalty_->conjugate(now_.slope, now_.x).open_sizes;
    dual_norm_ = penalty_->dual_norm(open_sizes);
    const double unit = std::max(dual_norm_ > 0 ? dual_norm_ : lam_, problem_->data.lam);
    const double length = now_.residual.norm();
    double bound = problem_->y.dot(now_.residual) / unit - problem_->data.conjugate(length / unit);
    if (!penalty_->box.is_cone()) bound -= penalty_->conjugate(now_.slope / unit, now_.x).value;
    if (bound <= lower_bound_ && !has_free_) return;
    lower_bound_ = bound;
    dual_.u = now_.residual / unit;
    dual_.correlations = now_.slope / unit;
    if (!has_free_) return;
    const double on_free = (penalty_->weights.array() == 0).select(open_sizes, 0).maxCoeff();
    free_error_ = on_free / (kResolution * std::max(open_sizes.maxCoeff(), length) + 1e-300);
  }

  const ScaledProblem* problem_;
  const Penalty* penalty_;
  bool sweeps_;
  bool has_free_ = penalty_->weights.minCoeff() == 0;
  Point now_, before_, ahead_;
  Candidate dual_;
  double lam_ = 1;
  double gain_ = kGain;
  double swing_ = 0;
  double last_swing_ = kInfinity;
  Index swing_steps_ = 0;
  bool was_inside_ = false;
  double lipschitz_ = 1;
  double momentum_ = 1;
  double dual_norm_ = 0;  // The lam at which r would be within every bound.
  double free_error_ = 0;
  double stretch_ = 1;
  double lower_bound_ = -kInfinity;
  double error_ = kInfinity;
};

}  // namespace

std::unique_ptr<Iteration> fista(const ScaledProblem& problem, const Vector& x) {
  return std::make_unique<Fista>(problem, x, false);
}

std::unique_ptr<Iteration> coordinate_descent(const ScaledProblem& problem, const Vector& x) {
  return std::make_unique<Fista>(problem, x, true);
}

}  // namespace rw
