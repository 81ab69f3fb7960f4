#include "sparse/certificate.hpp"

namespace rw {
namespace {

double ratio(double error, double size) { return error <= 0 ? 0 : error / size; }

double infeasibility(const ScaledProblem& problem, const Vector& image) {
  const Vector residual = problem.y - image;
  if (!problem.is_exact())
    return ratio(residual.norm() - problem.noise_norm, std::max(problem.noise_norm, kResolution));
  // With the rows evened, so that a tiny one counts, and as they were given.
  const Vector& even = problem.dictionary->row_scale();
  const double as_given = safe_norm(residual.head(problem.rows()).cwiseQuotient(even));
  return std::max(residual.norm(), as_given * problem.y_unit / safe_norm(problem.given->y));
}

// The size of the terms in a' u, where an entry of u may be off by a rounding of the largest.
double terms_of(const ScaledProblem& problem, Index coefficient, const Vector& reach) {
  Matrix column;
  problem.dictionary->gather({coefficient * problem.penalty.width}, column);
  return column.row(0).head(problem.rows()).cwiseAbs().dot(reach);
}

double excess_over_bounds(const ScaledProblem& problem, const Candidate& candidate) {
  const Vector& weights = problem.penalty.weights;
  const Vector pressures = problem.penalty.pressures(candidate.correlations);
  const Vector excess = pressures - weights;
  const double plain = (excess.array().max(0.0) / weights.array().max(1e-300)).maxCoeff();
  if (plain <= kCertified) return plain;

  const Vector& even = problem.dictionary->row_scale();
  const Vector& sizes = problem.dictionary->row_norms();
  const Vector u = candidate.u.head(problem.rows()).cwiseProduct(even).cwiseAbs();
  const Vector reach =
      (u.cwiseProduct(sizes).maxCoeff() / sizes.array()).min(u.maxCoeff()) / even.array();
  const double most_terms = problem.is_matrix_free() ? pressures.maxCoeff() : safe_norm(reach);
  double bound = 0;
  for (Index j = 0; j < excess.size(); ++j) {
    double error = ratio(excess[j], std::max(weights[j], kResolution * most_terms));
    const bool is_close = error <= kCertified && bound <= kCertified;
    if (is_close && excess[j] > kCertified * weights[j] && !problem.is_matrix_free())
      error = ratio(excess[j], std::max(weights[j], kResolution * terms_of(problem, j, reach)));
    bound = std::max(bound, error);
  }
  return bound;
}

}  // namespace

OptimalityErrors measure_errors(const ScaledProblem& problem, Candidate& candidate) {
  auto& [x, u, image, correlations] = candidate;
  if (!problem.caller_x(x).allFinite() || !problem.caller_dual(u).allFinite()) return {};
  const double objective = problem.penalty.of(x);
  if (objective == 0) {  // Nothing costs less than nothing.
    u.setZero();
    correlations.setZero(x.size());
  }
  if (image.size() == 0) image = problem.times(x);
  if (correlations.size() == 0) correlations = problem.correlate(u);
  if (!image.allFinite() || !correlations.allFinite()) return {};
  const double lower_bound = problem.y.dot(u) - problem.noise_norm * safe_norm(u);
  const double lost_to_rounding = kEpsilon * problem.y.cwiseAbs().dot(u.cwiseAbs());
  return {infeasibility(problem, image), excess_over_bounds(problem, candidate),
          ratio(std::abs(objective - lower_bound) + lost_to_rounding, objective)};
}

}  // namespace rw
