#include "sparse/problem/box.hpp"

namespace rw {

Box::Box(Vector low, Vector high) : low_(std::move(low)), high_(std::move(high)) {
  require(low_.size() == high_.size(), "the bounds' lengths differ");
  bool is_ordered = true;
  for (Index j = 0; j < low_.size(); ++j) {
    is_ordered &= low_[j] <= high_[j] && low_[j] < kInfinity && high_[j] > -kInfinity;
    is_cone_ &= (low_[j] == 0 || low_[j] == -kInfinity) && (high_[j] == 0 || high_[j] == kInfinity);
  }
  require(is_ordered, "the bounds cross");
}

Box Box::among(const Indices& coordinates) const {
  return is_open() ? Box() : Box(low_(coordinates), high_(coordinates));
}

bool Box::contains(const VectorIn& x) const {
  return is_open() || x.size() == 0 || (low_ - x).cwiseMax(x - high_).maxCoeff() <= 0;
}

void Box::clip(Vector& x) const {
  if (!is_open()) x = x.cwiseMax(low_).cwiseMin(high_);
}

Vector Box::tangent(const VectorIn& direction, const VectorIn& x) const {
  Vector allowed = direction;
  for (Index j = 0; j < low_.size(); ++j) {
    const double most = x[j] < high_[j] ? kInfinity : 0;
    const double least = x[j] > low_[j] ? -kInfinity : 0;
    allowed[j] = std::max(std::min(allowed[j], most), least);
  }
  return allowed;
}

Vector Box::tangent(const VectorIn& direction) const {
  if (is_open()) return direction;
  if (is_cone_) return direction.cwiseMax(low_).cwiseMin(high_);
  return tangent(direction, Vector::Zero(direction.size()));
}

Vector Box::sides_toward(const VectorIn& direction, const VectorIn& x) const {
  Vector sides = Vector::Constant(x.size(), kInfinity);
  const double reach = is_open() ? 0 : x.cwiseAbs().maxCoeff();
  for (Index j = 0; j < low_.size(); ++j) {
    const double bound = direction[j] < 0 ? low_[j] : high_[j];
    if (std::abs(bound - x[j]) <= reach) sides[j] = bound;
  }
  return sides;
}

}  // namespace rw
