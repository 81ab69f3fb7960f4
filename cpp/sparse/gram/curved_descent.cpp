// Coefficients of several coordinates. The penalty is curved on a support, so a step is Newton's,
// with a line search on the lasso's objective.
#include "sparse/gram/descent.hpp"
#include "sparse/gram/face.hpp"

namespace rw {
namespace {

constexpr int kMostHalvings = 40;

class CurvedDescent final : public Descent {
 public:
  using Descent::Descent;

 protected:
  double settle() override {
    if (active_.empty()) {
      choose_lam(residual_square_ <= noise_ * noise_ ? std::max(lam_, floor_) : 0);
      return 0;
    }
    const Face face(*gram_, penalty_, active_, x_, gradient_, lam_);
    const Vector fit = face.solve(face.gradient);
    const Vector shrinkage =
        face.solve(face.directions.cwiseProduct(face.groups.spread(face.weights)));
    if (is_near_) steer(face, fit, shrinkage);
    const Vector change = line_search(face, fit - lam_ * shrinkage);
    residual_square_ += change.dot(face.gram_times(change) - 2 * face.gradient);
    x_(face.coordinates) += change;
    record(face.coordinates, change);
    const auto is_zero = [&](Index member) { return part(x_, member).isZero(0); };
    active_.erase(std::remove_if(active_.begin(), active_.end(), is_zero), active_.end());
    return error_left();
  }

  // Each takes the step that is best for it alone.
  void enter(const Indices& members) override {
    for (const Index member : members) {
      const Vector gradient = part(gradient_, member);
      const double pressure = gradient.norm();
      const double excess = pressure - lam_ * penalty_.weights[member];
      if (!(excess > tolerance(member))) continue;
      const Indices coordinates = penalty_.groups.coordinates({member});
      const double square = gradient.dot(multiply_copies(gram_->among(coordinates), gradient)) /
                            (pressure * pressure);
      const Vector change = gradient * (excess / pressure / square);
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
  void steer(const Face& face, const Vector& fit, const Vector& shrinkage) {
    const Vector pushed = face.gram_times(shrinkage);
    const double square = shrinkage.dot(pushed);
    const double linear = shrinkage.dot(face.gradient) - fit.dot(pushed);
    const double left = residual_square_ + fit.dot(face.gram_times(fit) - 2 * face.gradient);
    const double room = linear * linear + square * (noise_ * noise_ - left);
    double own = left <= noise_ * noise_ ? std::max(lam_, floor_) : 0;
    if (square > 0) own = room > 0 ? (std::sqrt(room) - linear) / square : 0;
    const double wanted = own;
    const double before = lam_;
    choose_lam(std::min(own, 4 * before));
    is_steered_ = noise_ == 0 || wanted <= 4 * before;
  }

  // A coefficient that the step takes back past the origin stops there.
  [[nodiscard]] Vector line_search(const Face& face, const Vector& step) const {
    Vector reaches = Vector::Constant(support_size(), kInfinity);
    const Vector rates = -face.groups.dots(face.directions, step);
    for (Index k = 0; k < support_size(); ++k) {
      if (rates[k] > 0 && face.weights[k] > 0) reaches[k] = face.sizes[k] / rates[k];
    }
    const double first = reaches.minCoeff();
    double share = 1;
    for (int trial = 0; trial < kMostHalvings; ++trial) {
      Vector change = share * step;
      for (Index k = 0; k < support_size(); ++k) {
        if (reaches[k] <= share) face.groups.part(change, k) = -face.groups.part(face.x, k);
      }
      if (lowers_objective(face, change)) return change;
      share = share > first && (share < 2 * first || trial >= 3) ? first : share / 2;
    }
    return Vector::Zero(step.size());
  }

  // The change in a size is written so that nothing cancels.
  [[nodiscard]] bool lowers_objective(const Face& face, const Vector& change) const {
    const Vector growths = face.groups.dots(change, 2 * face.x + change)
                               .cwiseQuotient(face.groups.norms(face.x + change) + face.sizes);
    const double rise =
        change.dot(face.gram_times(change) / 2 - face.gradient) + lam_ * face.weights.dot(growths);
    return rise <= 8 * kEpsilon * change.cwiseAbs().dot(face.gradient.cwiseAbs());
  }

  double error_left() {
    double error = 0;
    for (const Index member : active_) {
      const auto x = part(x_, member);
      const double defect =
          (part(gradient_, member) - lam_ * penalty_.weights[member] / x.norm() * x).norm();
      error = std::max(error, defect / tolerance(member));
    }
    const bool was_steered = is_near_ && is_steered_;
    is_near_ = error < 3e9;
    return was_steered ? error : std::max(error, 2.0);
  }

  [[nodiscard]] Eigen::VectorBlock<const Vector> part(const Vector& v, Index k) const {
    return penalty_.groups.part(v, k);
  }

  bool is_near_ = true;  // Far from the support's answer, its lam means little and is left alone.
  bool is_steered_ = true;
};

}  // namespace

std::unique_ptr<Descent> curved_descent(const GramMatrix& gram, const WeightedNorm& penalty) {
  return std::make_unique<CurvedDescent>(gram, penalty);
}

}  // namespace rw
