#include "sparse/active_set/gram_active_set.hpp"

#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr double kBoundSlack = 1e-10;  // Relative to the weight; a tenth of what is certified.
constexpr double kGradientRounding = 4e-15;
constexpr double kFloorFall = 0.6;
constexpr double kRoughlySettled = 0.1 / kBoundSlack;
constexpr double kHugeLam = 1e12;  // At this, the data count for nothing beside the penalty.
constexpr int kMostIdleSteps = 8;

}  // namespace

std::unique_ptr<GramActiveSet> GramActiveSet::make(const GramMatrix& gram,
                                                   const ScaledProblem& problem) {
  return problem.penalty.groups.are_single() ? homotopy(gram, problem)
                                             : active_set_newton(gram, problem);
}

void GramActiveSet::centre(const Vector& correlations, const Vector& residual) {
  const Index old_size = x_.size();
  if (old_size < gram_->size()) {
    penalty_ = problem_->penalty.among(gram_->members());
    coordinates_ = problem_->penalty.groups.coordinates(gram_->members());
    if (problem_->needs_multiplier()) total_row_ = problem_->total_row(coordinates_);
    x_.conservativeResize(gram_->size());
    x_.tail(x_.size() - old_size).setZero();
  }
  gradient_.resize(x_.size());
  for (Index k = 0; k < x_.size(); ++k) gradient_[k] = correlations[coordinates_[k]];
  moved_.setZero(x_.size());
  residual_square_ = residual.squaredNorm();
  rounding_ = kGradientRounding * std::sqrt(residual_square_);
  if (problem_->needs_multiplier()) shortfall_ = residual[problem_->data.rows];
}

Vector GramActiveSet::start_from(const Vector& x) {
  x_ = x(coordinates_);
  for (const Index member : largest(penalty_.sizes(x_), x_.size(), 0)) {
    if (!penalty_.box.is_cone() && penalty_.is_at_bound(member, x_[member])) continue;
    if (!adopt(member)) penalty_.groups.part(x_, member).setZero();
  }
  return x_;
}

GramActiveSet::End GramActiveSet::run(double noise, double lam, double least_lam,
                                      Index& steps_left) {
  noise_ = noise;
  lam_ = lam;
  floor_ = std::max(least_lam, kFloorFall * lam);
  double fall = kFloorFall;
  double least_error = kInfinity;
  for (int idle = 0; steps_left > 0; --steps_left) {
    Runtime::check_interrupt();
    const double error = settle();
    const Index block = std::min<Index>(4 + support_size() / 3, 64);
    const Indices found = error < 3 * kRoughlySettled ? violators(block) : Indices();
    const auto count = static_cast<Index>(found.size());
    if (!at_noise_ && floor_ > least_lam && count < block && error < kRoughlySettled) {
      fall = count == 0 ? std::max(fall * fall, 1e-2) : kFloorFall;
      floor_ = std::max(least_lam, floor_ * fall);
      least_error = kInfinity;
    } else {
      // Rounding in the Gram matrix can keep the last digits from settling.
      idle = error < 0.5 * least_error || error > 1e-5 / kBoundSlack ? 0 : idle + 1;
      least_error = std::min(least_error, error);
      const Index before = support_size();
      if (count > 0) enter(found);
      // Going from bound to bound, a coefficient makes progress with no growth of the active set.
      if (support_size() > before || (count > 0 && !penalty_.box.is_cone()))
        least_error = kInfinity;
      if ((count > 0 || error > 1) && (idle <= kMostIdleSteps || support_size() > before)) continue;
      if (!has_slack_ || lam_ >= kHugeLam || penalty_.value(x_) == 0)
        return at_noise_ ? End::at_noise : End::at_floor;
      lam_ = kHugeLam;  // A bound or the total may be all that holds the penalty up.
      continue;
    }
    enter(found);
  }
  return End::out_of_steps;
}

void GramActiveSet::choose_lam(double own) {
  at_noise_ = noise_ > 0 && own >= floor_;
  lam_ = at_noise_ ? own : floor_;
}

void GramActiveSet::record(const Indices& coordinates, const Vector& change) {
  gram_->subtract(coordinates, change, gradient_);
  for (Index k = 0; k < change.size(); ++k) moved_[coordinates[k]] += change[k];
}

double GramActiveSet::tolerance(Index member) const {
  return kBoundSlack * lam_ * penalty_.weights[member] + rounding_;
}

Indices GramActiveSet::violators(Index most) const {
  const bool has_total = total_row_.size() > 0;
  const Vector shifted = has_total ? gradient_ + multiplier_ * total_row_ : Vector();
  const Vector& gradient = has_total ? shifted : gradient_;
  Vector excess = penalty_.dual_sizes(gradient);
  excess -= lam_ * (1 + kBoundSlack) * penalty_.weights;
  if (!penalty_.box.is_cone()) {  // From a bound, the way is back toward zero.
    for (const Index j : nonzeros(x_))
      excess[j] =
          lam_ * (1 - kBoundSlack) * penalty_.weights[j] - std::copysign(1, x_[j]) * gradient[j];
  }
  for (const Index member : active_) excess[member] = 0;
  return largest(excess, most, rounding_);
}

}  // namespace rw
