#include "sparse/gram/descent.hpp"

#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr double kBoundSlack = 1e-10;  // Relative to the weight; a tenth of what is certified.
constexpr double kGradientRounding = 4e-15;
constexpr double kFloorFall = 0.6;
constexpr double kRoughlySettled = 0.1 / kBoundSlack;
constexpr int kMostIdleSteps = 8;

}  // namespace

std::unique_ptr<Descent> Descent::make(const GramMatrix& gram, const WeightedNorm& penalty) {
  return penalty.groups.are_single() ? signed_descent(gram, penalty)
                                     : curved_descent(gram, penalty);
}

void Descent::centre(const Vector& correlations, double residual_square) {
  const Index old_size = x_.size();
  if (old_size < gram_->size()) {
    const Indices& members = gram_->members();
    penalty_ = {whole_->weights(members), whole_->groups.among(members), whole_->nonnegative};
    coordinates_ = whole_->groups.coordinates(members);
    x_.conservativeResize(gram_->size());
    x_.tail(x_.size() - old_size).setZero();
  }
  gradient_.resize(x_.size());
  for (Index k = 0; k < x_.size(); ++k) gradient_[k] = correlations[coordinates_[k]];
  moved_.setZero(x_.size());
  residual_square_ = residual_square;
  rounding_ = kGradientRounding * std::sqrt(residual_square);
}

Vector Descent::start_from(const Vector& x) {
  x_ = x(coordinates_);
  for (const Index member : largest(penalty_.sizes(x_), x_.size(), 0)) {
    if (!adopt(member)) penalty_.groups.part(x_, member).setZero();
  }
  return x_;
}

Descent::End Descent::run(double noise, double lam, double least_lam, Index& steps_left) {
  noise_ = noise;
  lam_ = lam;
  floor_ = std::max(least_lam, kFloorFall * lam);
  double fall = kFloorFall;
  double least_error = kInfinity;
  for (int idle = 0; steps_left > 0; --steps_left) {
    Runtime::check_interrupt();
    const double error = settle();
    const Index block = std::min<Index>(6 + support_size() / 3, 64);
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
      if (support_size() > before) least_error = kInfinity;
      if ((count == 0 && error <= 1) || (idle > kMostIdleSteps && support_size() == before))
        return at_noise_ ? End::at_noise : End::at_floor;
      continue;
    }
    enter(found);
  }
  return End::out_of_steps;
}

void Descent::choose_lam(double own) {
  at_noise_ = noise_ > 0 && own >= floor_;
  lam_ = at_noise_ ? own : floor_;
}

void Descent::record(const Indices& coordinates, const Vector& change) {
  gram_->subtract(coordinates, change, gradient_);
  for (Index k = 0; k < change.size(); ++k) moved_[coordinates[k]] += change[k];
}

double Descent::tolerance(Index member) const {
  return kBoundSlack * lam_ * penalty_.weights[member] + rounding_;
}

Indices Descent::violators(Index most) const {
  Vector excess = penalty_.pressures(gradient_);
  excess -= lam_ * (1 + kBoundSlack) * penalty_.weights;
  for (const Index member : active_) excess[member] = 0;
  return largest(excess, most, rounding_);
}

}  // namespace rw
