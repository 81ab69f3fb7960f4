#include "sparse/problem/penalty.hpp"

namespace rw {

Penalty Penalty::among(const Indices& members) const {
  return {weights(members), groups.among(members),
          box.is_open() ? Box() : box.among(groups.coordinates(members))};
}

// Capping the weights makes infinity times zero come to zero.
double Penalty::value(const VectorIn& x) const {
  const auto capped = weights.cwiseMin(std::numeric_limits<double>::max());
  return groups.are_single() ? x.cwiseAbs().dot(capped) : sizes(x).dot(capped);
}

void Penalty::prox(Vector& v, double step) const {
  if (groups.are_single()) {
    v -= v.cwiseMin(step * weights).cwiseMax(-step * weights);
    box.clip(v);
  } else {
    box.clip(v);
    const Vector kept = (1 - step * weights.array() / sizes(v).array().max(1e-300)).max(0.0);
    v.array() *= groups.spread(kept).array();
  }
}

Vector Penalty::dual_sizes(const VectorIn& correlations) const {
  if (box.is_open()) return sizes(correlations);
  Vector allowed = box.tangent(correlations);
  if (!groups.are_single()) return sizes(allowed);
  allowed = allowed.cwiseAbs();
  return allowed;
}

double Penalty::dual_norm(const Vector& dual_sizes) const {
  Vector ratios = dual_sizes.cwiseQuotient(weights);
  for (double& ratio : ratios) ratio = ratio < kInfinity ? ratio : 0;
  return std::max(ratios.maxCoeff(), 0.0);
}

void Penalty::project_dual(Eigen::Ref<Vector> v) const {
  const Vector kept = (weights.array() / sizes(v).array().max(1e-300)).min(1.0);
  v.array() *= groups.spread(kept).array();
}

Penalty::Conjugate Penalty::conjugate(const VectorIn& correlations, const VectorIn& x) const {
  if (box.is_cone()) return {0, dual_sizes(correlations)};
  Conjugate found{0, correlations.cwiseAbs()};
  const Vector sides = box.sides_toward(correlations, x);
  for (Index j = 0; j < sides.size(); ++j) {
    if (sides[j] == kInfinity) continue;
    found.value += std::abs(sides[j]) * std::max(found.open_sizes[j] - weights[j], 0.0);
    found.open_sizes[j] = 0;
  }
  return found;
}

Penalty::Piece Penalty::piece(Index j, double from, double direction) const {
  if (weights[j] == 0) return {box.low(j), box.high(j), 0};
  return (from == 0 ? direction : from) > 0 ? Piece{0, box.high(j), 1} : Piece{box.low(j), 0, -1};
}

}  // namespace rw
