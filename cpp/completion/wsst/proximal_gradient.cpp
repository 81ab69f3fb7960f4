#include "completion/wsst/proximal_gradient.hpp"

#include <algorithm>

namespace rw {

ProximalGradient::ProximalGradient(const Entries& entries, std::uint64_t seed)
    : mask_(entries), random_(seed), thresholder_(seed + 1) {
  restart_from(LowRank::zero(entries.rows, entries.cols));
}

void ProximalGradient::restart_from(LowRank x) {
  x.residual(mask_, residual_, scratch_);
  previous_residual_ = residual_;
  previous_ = x;
  current_ = std::move(x);
  steps_since_restart_ = 0;
}

RoundReport ProximalGradient::run(const NuclearPenalty& penalty,
                                  const ProximalGradientOptions& options) {
  penalty.validate();
  const double precision = std::min(1e-10, options.tol / 100);
  RoundReport report;
  bool looks_settled = false;
  while (report.steps < options.max_steps) {
    const bool precise = !options.accelerate || looks_settled;
    if (precise) {
      plain_step(penalty, Thresholder::Passes::until_precise,
                 options.accelerate ? options.tol / 10 : precision);
    } else {
      accelerated_step(penalty, precision);
    }
    ++report.steps;
    report.step = last_step();
    looks_settled = report.step <= options.tol;
    if (looks_settled && (precise || !options.confirm)) {
      report.status = Status::converged;
      break;
    }
  }
  report.objective = objective(penalty);
  return report;
}

void ProximalGradient::accelerated_step(const NuclearPenalty& penalty, double precision) {
  const auto age = static_cast<double>(steps_since_restart_);
  const double momentum = age / (age + 3);
  if (momentum > 0) {
    // The residual is affine in X, so it extrapolates with X.
    candidate_residual_ = (1 + momentum) * residual_ - momentum * previous_residual_;
    const SparsePlusLowRank z{
        &mask_, &candidate_residual_, {{1 + momentum, &current_}, {-momentum, &previous_}}};
    thresholder_.apply(z, penalty, current_, Thresholder::Passes::one, precision, candidate_);
    candidate_.residual(mask_, candidate_residual_, scratch_);
    const double proposed = candidate_residual_.squaredNorm() / 2 + penalty.of(candidate_);
    if (proposed <= objective(penalty) * (1 + 10 * kEpsilon)) {
      accept_candidate();
      return;
    }
  }
  plain_step(penalty, Thresholder::Passes::one, precision);
}

void ProximalGradient::plain_step(const NuclearPenalty& penalty, Thresholder::Passes passes,
                                  double precision) {
  step_along(residual_, penalty, passes, precision);
}

void ProximalGradient::step_along(const Vector& sparse, const NuclearPenalty& penalty,
                                  Thresholder::Passes passes, double precision) {
  const SparsePlusLowRank z{&mask_, &sparse, {{1, &current_}}};
  thresholder_.apply(z, penalty, current_, passes, precision, candidate_);
  candidate_.residual(mask_, candidate_residual_, scratch_);
  steps_since_restart_ = 0;
  accept_candidate();
}

double ProximalGradient::objective(const NuclearPenalty& penalty) const {
  return residual_.squaredNorm() / 2 + penalty.of(current_);
}

void ProximalGradient::accept_candidate() {
  std::swap(previous_, current_);
  std::swap(current_, candidate_);
  previous_residual_.swap(residual_);
  residual_.swap(candidate_residual_);
  ++steps_since_restart_;
  ++total_steps_;
}

}  // namespace rw
