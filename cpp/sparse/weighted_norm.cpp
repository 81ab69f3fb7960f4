#include "sparse/weighted_norm.hpp"

namespace rw {

// Capping the weights makes infinity times zero come to zero.
double WeightedNorm::of(const VectorIn& x) const {
  return sizes(x).dot(weights.cwiseMin(std::numeric_limits<double>::max()));
}

Vector WeightedNorm::pressures(const VectorIn& correlations) const {
  if (!nonnegative) return sizes(correlations);
  return groups.are_single() ? Vector(correlations) : sizes(correlations.cwiseMax(0));
}

double WeightedNorm::dual_norm(const Vector& pressures) const {
  Vector ratios = pressures.cwiseQuotient(weights);
  for (double& ratio : ratios) ratio = ratio < kInfinity ? ratio : 0;
  return std::max(ratios.maxCoeff(), 0.0);
}

void WeightedNorm::shrink(Vector& v, double step) const {
  if (nonnegative) v = v.cwiseMax(0);
  if (groups.are_single()) {
    v -= v.cwiseMin(step * weights).cwiseMax(-step * weights);
  } else {
    const Vector kept = (1 - step * weights.array() / sizes(v).array().max(1e-300)).max(0.0);
    v.array() *= groups.spread(kept).array();
  }
}

void WeightedNorm::confine(Eigen::Ref<Vector> v) const {
  const Vector kept = (weights.array() / sizes(v).array().max(1e-300)).min(1.0);
  v.array() *= groups.spread(kept).array();
}

}  // namespace rw
