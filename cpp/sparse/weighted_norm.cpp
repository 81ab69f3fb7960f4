#include "sparse/weighted_norm.hpp"

namespace rw {

Vector WeightedNorm::sizes(const VectorIn& x) const {
  if (width == 1) return x.cwiseAbs();
  Vector squares(x.size() / 2);
  const double* const parts = x.data();
  for (Index j = 0; j < squares.size(); ++j)
    squares[j] = parts[2 * j] * parts[2 * j] + parts[2 * j + 1] * parts[2 * j + 1];
  return squares.cwiseSqrt();
}

// Capping the weights makes infinity times zero come to zero.
double WeightedNorm::of(const VectorIn& x) const {
  return sizes(x).dot(weights.cwiseMin(std::numeric_limits<double>::max()));
}

Vector WeightedNorm::pressures(const VectorIn& correlations) const {
  return nonnegative ? Vector(correlations) : sizes(correlations);
}

double WeightedNorm::dual_norm(const Vector& pressures) const {
  Vector ratios = pressures.cwiseQuotient(weights);
  for (double& ratio : ratios) ratio = ratio < kInfinity ? ratio : 0;
  return std::max(ratios.maxCoeff(), 0.0);
}

void WeightedNorm::shrink(Vector& v, double step) const {
  if (nonnegative) {
    v = (v - step * weights).cwiseMax(0);
  } else if (width == 1) {
    v -= v.cwiseMin(step * weights).cwiseMax(-step * weights);
  } else {
    const Vector kept = (1 - step * weights.array() / sizes(v).array().max(1e-300)).max(0.0);
    for (Index j = 0; j < kept.size(); ++j) v.segment<2>(2 * j) *= kept[j];
  }
}

Indices WeightedNorm::coordinates(const Indices& coefficients) const {
  Indices found;
  found.reserve(coefficients.size() * width);
  for (const Index j : coefficients) {
    for (Index part = 0; part < width; ++part) found.push_back(j * width + part);
  }
  return found;
}

}  // namespace rw
