#include "sparse/certificate.hpp"

namespace rw {
namespace {

constexpr double kResolution = 1e-4;  // Rounding hides errors under 1e-9 of this share of a sum.

double ratio(double error, double size) { return error <= 0 ? 0 : error / size; }

}  // namespace

OptimalityErrors measure_errors(const Dictionary& matrix, const SparseProblem& problem,
                                const Vector& x, const Vector& u) {
  if (!x.allFinite() || !u.allFinite()) return {};
  Indices used;
  double objective = 0;
  for (Index j = 0; j < x.size(); ++j) {
    if (x[j] == 0) continue;
    used.push_back(j);
    objective += problem.weights[j] * std::abs(x[j]);
  }
  const Vector residual = problem.y - matrix.times(used, x);
  const double size = safe_norm(problem.y);
  OptimalityErrors errors;
  if (problem.noise_norm > 0) {
    errors.feasibility = ratio(safe_norm(residual) - problem.noise_norm,
                               std::max(problem.noise_norm, kResolution * size));
  } else {
    const Vector& even = matrix.row_scale();
    errors.feasibility = std::max(
        ratio(safe_norm(residual), size),
        ratio(safe_norm(residual.cwiseProduct(even)), safe_norm(problem.y.cwiseProduct(even))));
  }

  const Vector correlations = matrix.transpose_times(u);
  if (!correlations.allFinite()) return errors;
  errors.bound = 0;
  const Vector& sizes = matrix.row_norms();
  const Vector reach =
      (u.cwiseAbs().cwiseProduct(sizes).maxCoeff() / sizes.array()).min(u.cwiseAbs().maxCoeff());
  for (Index j = 0; j < x.size(); ++j) {
    const double weight = problem.weights[j];
    const double excess =
        (problem.nonnegative ? correlations[j] : std::abs(correlations[j])) - weight;
    double terms = 0;
    if (excess > kCertified * weight) {
      for (Index i = 0; i < u.size(); ++i) terms += std::abs(matrix.at(i, j) * reach[i]);
    }
    errors.bound = std::max(errors.bound, ratio(excess, std::max(weight, kResolution * terms)));
  }

  const double lower_bound = problem.y.dot(u) - problem.noise_norm * safe_norm(u);
  const double lost_to_rounding = kEpsilon * problem.y.cwiseAbs().dot(u.cwiseAbs());
  errors.gap = ratio(std::abs(objective - lower_bound) + lost_to_rounding, objective);
  return errors;
}

}  // namespace rw
