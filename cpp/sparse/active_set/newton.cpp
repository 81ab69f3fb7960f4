// Newton's method on the active set, for coefficients of several coordinates, after Roth and
// Fischer (2008). The penalty is curved there, so each step has a line search on the lasso's
// objective.
#include "sparse/active_set/gram_active_set.hpp"
#include "sparse/active_set/newton_system.hpp"

namespace rw {
namespace {

constexpr int kMostHalvings = 40;

class ActiveSetNewton final : public GramActiveSet {
 public:
  using GramActiveSet::GramActiveSet;

 protected:
  double settle() override {
    if (active_.empty()) {
      choose_lam(residual_square_ <= noise_ * noise_ ? std::max(lam_, floor_) : 0);
      return 0;
    }
    const NewtonSystem system(*gram_, penalty_, active_, x_, gradient_, lam_);
    const Vector fit = system.solve(system.gradient);
    const Vector shrinkage =
        system.solve(system.directions.cwiseProduct(system.groups.spread(system.weights)));
    if (is_near_) move_lam(system, fit, shrinkage);
    const Vector change = line_search(system, fit - lam_ * shrinkage);
    residual_square_ += change.dot(system.gram_times(change) - 2 * system.gradient);
    x_(system.coordinates) += change;
    record(system.coordinates, change);
    const auto is_zero = [&](Index member) { return part(x_, member).isZero(0); };
    active_.erase(std::remove_if(active_.begin(), active_.end(), is_zero), active_.end());
    return error_left();
  }

  // Each takes the step that is best for it alone.
  void enter(const Indices& members) override {
    for (const Index member : members) {
      const Vector gradient = part(gradient_, member);
      const double length = gradient.norm();
      const double excess = length - lam_ * penalty_.weights[member];
      if (!(excess > tolerance(member))) continue;
      const Indices coordinates = penalty_.groups.coordinates({member});
      const double square =
          gradient.dot(multiply_copies(gram_->among(coordinates), gradient)) / (length * length);
      const Vector change = gradient * (excess / length / square);
      residual_square_ += change.dot(square * change - 2 * gradient);
      penalty_.groups.part(x_, member) = change;
      record(coordinates, change);
      active_.push_back(member);
    }
  }

  bool adopt(Index member) override {
    active_.push_back(member);
    return true;
  }

 private:
  // Along fit - lam shrinkage, ||r||^2 is a quadratic in lam.
  void move_lam(const NewtonSystem& system, const Vector& fit, const Vector& shrinkage) {
    const Vector pushed = system.gram_times(shrinkage);
    const double square = shrinkage.dot(pushed);
    const double linear = shrinkage.dot(system.gradient) - fit.dot(pushed);
    const double left = residual_square_ + fit.dot(system.gram_times(fit) - 2 * system.gradient);
    const double room = linear * linear + square * (noise_ * noise_ - left);
    double own = left <= noise_ * noise_ ? std::max(lam_, floor_) : 0;
    if (square > 0) own = room > 0 ? (std::sqrt(room) - linear) / square : 0;
    const double wanted = own;
    const double before = lam_;
    choose_lam(std::min(own, 4 * before));
    has_own_lam_ = noise_ == 0 || wanted <= 4 * before;
  }

  // A coefficient that the step takes back past the origin stops there.
  [[nodiscard]] Vector line_search(const NewtonSystem& system, const Vector& step) const {
    Vector reaches = Vector::Constant(support_size(), kInfinity);
    const Vector rates = -system.groups.dots(system.directions, step);
    for (Index k = 0; k < support_size(); ++k) {
      if (rates[k] > 0 && system.weights[k] > 0) reaches[k] = system.sizes[k] / rates[k];
    }
    const double first = reaches.minCoeff();
    double share = 1;
    for (int trial = 0; trial < kMostHalvings; ++trial) {
      Vector change = share * step;
      for (Index k = 0; k < support_size(); ++k) {
        if (reaches[k] <= share) system.groups.part(change, k) = -system.groups.part(system.x, k);
      }
      if (lowers_objective(system, change)) return change;
      share = share > first && (share < 2 * first || trial >= 3) ? first : share / 2;
    }
    return Vector::Zero(step.size());
  }

  // The change in a size is written so that nothing cancels.
  [[nodiscard]] bool lowers_objective(const NewtonSystem& system, const Vector& change) const {
    const Vector growths =
        system.groups.dots(change, 2 * system.x + change)
            .cwiseQuotient(system.groups.norms(system.x + change) + system.sizes);
    const double rise = change.dot(system.gram_times(change) / 2 - system.gradient) +
                        lam_ * system.weights.dot(growths);
    return rise <= 8 * kEpsilon * change.cwiseAbs().dot(system.gradient.cwiseAbs());
  }

  double error_left() {
    double error = 0;
    for (const Index member : active_) {
      const auto x = part(x_, member);
      const double defect =
          (part(gradient_, member) - lam_ * penalty_.weights[member] / x.norm() * x).norm();
      error = std::max(error, defect / tolerance(member));
    }
    const bool had_own_lam = is_near_ && has_own_lam_;
    is_near_ = error < 3e9;
    return had_own_lam ? error : std::max(error, 2.0);
  }

  [[nodiscard]] Eigen::VectorBlock<const Vector> part(const Vector& v, Index k) const {
    return penalty_.groups.part(v, k);
  }

  bool is_near_ = true;  // Far from the support's answer, its lam means little and is left alone.
  bool has_own_lam_ = true;
};

}  // namespace

std::unique_ptr<GramActiveSet> active_set_newton(const GramMatrix& gram,
                                                 const ScaledProblem& problem) {
  return std::make_unique<ActiveSetNewton>(gram, problem);
}

}  // namespace rw
