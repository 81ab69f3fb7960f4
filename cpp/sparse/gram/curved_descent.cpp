// Coefficients of several coordinates. Turning one of size |x| and direction s has the curvature
// lam weight (I - s s') / |x|, so a step is Newton's, with a line search on the lasso's objective.
#include <Eigen/Cholesky>

#include "sparse/gram/descent.hpp"

namespace rw {
namespace {

constexpr double kNewtonRidge = 1e-14;
constexpr int kMostRidges = 7;
constexpr int kMostHalvings = 40;

// The support as it stands, with the members' coordinates side by side.
struct Face {
  Indices coordinates;
  Eigen::MatrixXd gram;
  Vector x, gradient, sizes, directions, pull;  // The pull is weight times direction.
};

class CurvedDescent final : public Descent {
 public:
  using Descent::Descent;

 protected:
  double settle() override {
    if (active_.empty()) {
      choose_lam(residual_square_ <= noise_ * noise_ ? std::max(lam_, floor_) : 0);
      return 0;
    }
    const Face face = current_face();
    const Eigen::LLT<Eigen::MatrixXd> factor = factorised(face);
    const Vector fit = factor.solve(face.gradient);
    const Vector shrinkage = factor.solve(face.pull);
    if (is_near_) steer(face, fit, shrinkage);
    const Vector change = line_search(face, fit - lam_ * shrinkage);
    residual_square_ += change.dot(face.gram * change - 2 * face.gradient);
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
      const double square = gram_->at(member * width(), member * width());
      const Vector change = gradient * (excess / pressure / square);
      residual_square_ += change.dot(square * change - 2 * gradient);
      x_.segment(member * width(), width()) = change;
      record(penalty_.coordinates({member}), change);
      active_.push_back(member);
    }
  }

  bool adopt(Index member) override {
    active_.push_back(member);
    return true;
  }

 private:
  [[nodiscard]] Face current_face() const {
    Face face;
    face.coordinates = penalty_.coordinates(active_);
    face.gram = gram_->among(face.coordinates);
    face.x = x_(face.coordinates);
    face.gradient = gradient_(face.coordinates);
    face.sizes = penalty_.sizes(face.x);
    face.directions = face.x.cwiseQuotient(repeated(face.sizes, width()));
    face.pull = face.directions.cwiseProduct(repeated(penalty_.weights(active_), width()));
    return face;
  }

  [[nodiscard]] Eigen::LLT<Eigen::MatrixXd> factorised(const Face& face) const {
    Eigen::MatrixXd hessian = face.gram;
    for (Index k = 0; k < support_size(); ++k) {
      const double curvature = std::min(lam_ * penalty_.weights[active_[k]] / face.sizes[k], 1e6);
      for (Index i = k * width(); i < (k + 1) * width(); ++i) {
        for (Index j = k * width(); j < (k + 1) * width(); ++j)
          hessian(i, j) += curvature * ((i == j ? 1 : 0) - face.directions[i] * face.directions[j]);
      }
    }
    Eigen::LLT<Eigen::MatrixXd> factor;
    for (int trial = 0; trial < kMostRidges; ++trial) {
      hessian.diagonal() *= 1 + kNewtonRidge * std::pow(100, trial);
      if (factor.compute(hessian).info() == Eigen::Success) break;
    }
    return factor;
  }

  // Along fit - lam shrinkage, ||r||^2 is a quadratic in lam.
  void steer(const Face& face, const Vector& fit, const Vector& shrinkage) {
    const Vector pushed = face.gram * shrinkage;
    const double square = shrinkage.dot(pushed);
    const double linear = shrinkage.dot(face.gradient) - fit.dot(pushed);
    const double left = residual_square_ + fit.dot(face.gram * fit - 2 * face.gradient);
    const double room = linear * linear + square * (noise_ * noise_ - left);
    double own = left <= noise_ * noise_ ? std::max(lam_, floor_) : 0;
    if (square > 0) own = room > 0 ? (std::sqrt(room) - linear) / square : 0;
    const double wanted = own;
    const double before = lam_;
    choose_lam(std::min(own, 4 * before));
    is_steered_ = wanted <= 4 * before;
  }

  // A coefficient that the step takes back past the origin stops there.
  [[nodiscard]] Vector line_search(const Face& face, const Vector& step) const {
    Vector reaches = Vector::Constant(support_size(), kInfinity);
    for (Index k = 0; k < support_size(); ++k) {
      const double rate = -part(face.directions, k).dot(part(step, k));
      if (rate > 0 && penalty_.weights[active_[k]] > 0) reaches[k] = face.sizes[k] / rate;
    }
    const double first = reaches.minCoeff();
    double share = 1;
    for (int trial = 0; trial < kMostHalvings; ++trial) {
      Vector change = share * step;
      for (Index k = 0; k < support_size(); ++k) {
        if (reaches[k] <= share) change.segment(k * width(), width()) = -part(face.x, k);
      }
      if (lowers_objective(face, change)) return change;
      share = share > first && (share < 2 * first || trial >= 3) ? first : share / 2;
    }
    return Vector::Zero(step.size());
  }

  // The change in a size is written so that nothing cancels.
  [[nodiscard]] bool lowers_objective(const Face& face, const Vector& change) const {
    double rise = change.dot(face.gram * change / 2 - face.gradient);
    for (Index k = 0; k < support_size(); ++k) {
      const auto x = part(face.x, k);
      const auto p = part(change, k);
      rise +=
          lam_ * penalty_.weights[active_[k]] * p.dot(2 * x + p) / ((x + p).norm() + face.sizes[k]);
    }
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

  [[nodiscard]] Index width() const { return penalty_.width; }
  [[nodiscard]] Eigen::VectorBlock<const Vector> part(const Vector& v, Index k) const {
    return v.segment(k * width(), width());
  }

  bool is_near_ = true;  // Far from the support's answer, its lam means little and is left alone.
  bool is_steered_ = true;
};

}  // namespace

std::unique_ptr<Descent> curved_descent(const GramMatrix& gram, const WeightedNorm& penalty) {
  return std::make_unique<CurvedDescent>(gram, penalty);
}

}  // namespace rw
