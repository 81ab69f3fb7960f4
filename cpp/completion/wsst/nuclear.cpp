#include "completion/wsst/nuclear.hpp"

#include <algorithm>

namespace rw {
namespace {

constexpr Index kStepsBetweenChecks = 10;
constexpr double kLeastUsefulStepSize = 3;
constexpr double kStepSizePerDensity = 0.3;
constexpr double kCapGapFactor = 1e3;
constexpr int kChecksNearGap = 20;

class NuclearSolver {
 public:
  NuclearSolver(ProximalGradient& iteration, const NuclearOptions& options)
      : iteration_(&iteration),
        entries_(&iteration.mask().entries()),
        options_(options),
        penalty_{Vector::Constant(std::min(options.max_rank, entries_->full_rank()), options.lam),
                 options.tau} {}

  RoundReport solve() {
    RoundReport report;
    while (true) {
      report.gap = gap(options_.tol);
      if (report.gap <= options_.tol || settled_at_cap(report)) {
        report.status = Status::converged;
        break;
      }
      if (report.steps >= options_.max_steps) {
        return_to_best();
        break;
      }
      choose_step_size(report.gap);
      const Index steps = std::min(kStepsBetweenChecks, options_.max_steps - report.steps);
      for (Index i = 0; i < steps; ++i) step();
      report.steps += steps;
    }
    if (report.gap > options_.tol) report.gap = gap(kInfinity);
    report.objective = objective();
    report.step = iteration_->last_step();
    return report;
  }

 private:
  // Exact if it is at most `wanted`. Otherwise it may be too small, but it exceeds `wanted`.
  double gap(double wanted) {
    const double primal = objective();
    if (primal == 0) return 0;
    const Vector& m = uses_multipliers() ? multipliers_ : iteration_->residual();
    const double linear = m.dot(entries_->values);
    const double quadratic = m.squaredNorm() + options_.tau * x().values.squaredNorm();
    if (!(linear > 0)) return 1;
    const auto gap_at = [&](double c) { return 1 - (c * linear - c * c / 2 * quadratic) / primal; };
    const double best_c = linear / quadratic;

    // The least c that gives the wanted gap, and so the largest norm that could.
    const double slack = linear * linear - 2 * quadratic * primal * (1 - std::min(wanted, 1.0));
    const double least_c = (linear - std::sqrt(std::max(slack, 0.0))) / quadratic;
    const double enough = slack < 0 ? 0 : options_.lam / std::max(least_c, 0.0);
    const SparsePlusLowRank z{&iteration_->mask(), &m, {{-options_.tau, &x()}}};
    const double shortfall = options_.tol / 30;  // A margin, since the estimate comes from below.
    const double norm = (1 + shortfall) * spectral_norm(z, shortfall, iteration_->random(), enough);
    return std::max(gap_at(std::min(best_c, options_.lam / norm)), 0.0);
  }

  [[nodiscard]] const LowRank& x() const { return iteration_->estimate(); }
  [[nodiscard]] double objective() const { return iteration_->objective(penalty_); }
  [[nodiscard]] bool uses_multipliers() const { return multipliers_.size() > 0; }
  [[nodiscard]] bool cap_binds() const {
    return x().rank >= options_.max_rank && options_.max_rank < entries_->full_rank();
  }

  // An error in X must be small beside the gap's share of a threshold.
  [[nodiscard]] double precision() const {
    if (x().rank == 0) return 1e-10;
    return std::min(1e-10, options_.tol * step_size_ * options_.lam / x().values[0] / 10);
  }

  bool settled_at_cap(RoundReport& report) {
    const double tol = options_.tol / 10;
    if (!cap_binds() || uses_multipliers() || report.steps == 0) return false;
    if (report.steps >= options_.max_steps || iteration_->last_step() > tol) return false;
    // A gap this small may yet close: the optimum can have exactly the rank of the cap.
    if (report.gap <= kCapGapFactor * options_.tol && ++checks_near_gap_ < kChecksNearGap) {
      return false;
    }
    iteration_->plain_step(penalty_, Thresholder::Passes::until_precise, tol / 10);
    ++report.steps;
    report.gap = gap(options_.tol);
    return cap_binds() && iteration_->last_step() <= tol;
  }

  void choose_step_size(double gap) {
    if (cap_binds()) cap_has_bound_ = true;  // The multipliers need a convex problem.
    const bool underdetermined = entries_->degrees_of_freedom(x().rank) > entries_->size();
    if (uses_multipliers()) {
      remember_if_best();
      // Residual balancing: a shorter ADMM step pulls M and P(Y - X) together faster.
      const double mismatch = (multipliers_ - iteration_->residual()).squaredNorm() / 2;
      if (mismatch > 0.7 * gap * objective()) damping_ /= 2;
      if (mismatch < 0.05 * gap * objective()) damping_ = std::min(1.0, 1.5 * damping_);
    } else if (!underdetermined) {
      return;
    }
    step_size_ = cap_has_bound_ || x().rank == 0 ? 1 : damping_ * natural_step_size();
    if (step_size_ < (uses_multipliers() ? 1.01 : kLeastUsefulStepSize)) {
      step_size_ = 1;
      multipliers_.resize(0);
    } else if (!uses_multipliers()) {
      remember_if_best();
      const SparsePlusLowRank z{
          &iteration_->mask(), &iteration_->residual(), {{-options_.tau, &x()}}};
      const double norm = spectral_norm(z, 1e-2, iteration_->random());
      multipliers_ = std::min(1.0, options_.lam / norm) * iteration_->residual();
    }
  }

  // The ADMM step that makes a threshold comparable with a typical singular value.
  [[nodiscard]] double natural_step_size() const {
    const double typical = std::exp(x().values.head(x().rank).array().log().mean());
    return kStepSizePerDensity / entries_->density() * typical /
           (options_.lam + options_.tau * typical);
  }

  void step() {
    if (!uses_multipliers()) {
      iteration_->accelerated_step(penalty_, precision());
      return;
    }
    direction_ = (step_size_ - 1) * multipliers_ + iteration_->residual();
    const NuclearPenalty scaled{step_size_ * penalty_.thresholds, step_size_ * penalty_.tau};
    iteration_->step_along(direction_, scaled, Thresholder::Passes::one, precision());
    multipliers_ = (step_size_ * multipliers_ + iteration_->residual()) / (1 + step_size_);
  }

  // Steps with multipliers may raise F, and an unfinished solve owes its best answer.
  void remember_if_best() {
    if (objective() >= best_objective_) return;
    best_objective_ = objective();
    best_ = x();
  }

  void return_to_best() {
    if (best_objective_ < objective()) iteration_->restart_from(best_);
  }

  ProximalGradient* iteration_;
  const Entries* entries_;
  NuclearOptions options_;
  NuclearPenalty penalty_;
  Vector multipliers_;  // Empty during gradient steps.
  Vector direction_;
  double step_size_ = 1;
  double damping_ = 1;
  bool cap_has_bound_ = false;
  int checks_near_gap_ = 0;
  LowRank best_;
  double best_objective_ = kInfinity;
};

}  // namespace

RoundReport minimise_nuclear(ProximalGradient& iteration, const NuclearOptions& options) {
  require(options.lam > 0 && options.lam < kInfinity, "lam must be positive and finite");
  require(options.tau >= 0 && options.tau < kInfinity, "tau must be finite and non-negative");
  require(options.max_rank > 0 && options.tol > 0, "max_rank and tol must be positive");
  require(iteration.estimate().rank <= options.max_rank, "the start exceeds max_rank");
  return NuclearSolver(iteration, options).solve();
}

}  // namespace rw
