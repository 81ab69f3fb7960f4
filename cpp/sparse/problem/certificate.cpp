#include "sparse/problem/certificate.hpp"

namespace rw {
namespace {

double ratio(double error, double size) { return error <= 0 ? 0 : error / size; }

double misfit(const ScaledProblem& problem, const Vector& image) {
  const DataTerm& data = problem.data;
  if (data.is_lasso()) return 0;
  const auto residual = (problem.y - image).head(data.rows);
  if (!data.is_exact())
    return ratio(residual.norm() - data.noise_norm, std::max(data.noise_norm, kResolution));
  // With the rows evened, so that a tiny one counts, and as they were given.
  const auto even = problem.dictionary->row_scale().head(data.rows);
  const double as_given = safe_norm(residual.cwiseQuotient(even));
  return std::max(residual.norm(), ratio(as_given * problem.y_unit, problem.given_y_norm));
}

// The size of the terms in a' u, where an entry of u may be off by a rounding of the largest.
double terms_of(const ScaledProblem& problem, Index coefficient, const Vector& reach) {
  Matrix column;
  problem.dictionary->gather({problem.penalty.groups.begin(coefficient)}, column);
  return column.row(0).head(problem.rows()).cwiseAbs().dot(reach);
}

double dual_infeasibility(const ScaledProblem& problem, const Candidate& candidate,
                          const Vector& dual_sizes) {
  const Vector& weights = problem.penalty.weights;
  const auto excess = dual_sizes - weights;
  const double plain = (excess.array().max(0.0) / weights.array().max(1e-300)).maxCoeff();
  if (plain <= kCertified) return plain;

  const Vector& even = problem.dictionary->row_scale();
  const Vector& sizes = problem.dictionary->row_norms();
  const Vector u = candidate.u.head(problem.rows()).cwiseProduct(even).cwiseAbs();
  const Vector reach =
      (u.cwiseProduct(sizes).maxCoeff() / sizes.array()).min(u.maxCoeff()) / even.array();
  // An operator's columns are unknown, but for their norms being near 1.
  const double most_terms = problem.is_matrix_free()
                                ? std::max(dual_sizes.maxCoeff(), safe_norm(candidate.u))
                                : safe_norm(reach);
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

// Whatever of the objective and its lower bound does not depend on how x is penalised.
struct Fit {
  double cost, lower_bound, lost_to_rounding;
};

Fit fit_of(const ScaledProblem& problem, const Candidate& candidate) {
  const auto u = candidate.u.head(problem.measured_rows());
  const auto y = problem.y.head(u.size());
  return {problem.data.value(problem.y, candidate.image),
          y.dot(u) - problem.data.conjugate(safe_norm(u.head(problem.data.rows))),
          kEpsilon * y.cwiseAbs().dot(u.cwiseAbs())};
}

}  // namespace

double infeasibility(const ScaledProblem& problem, const Candidate& candidate) {
  const double in_data = misfit(problem, candidate.image);
  if (problem.total_row.size() == 0) return in_data;
  const Index first = problem.data.rows;
  const Index count = problem.measured_rows() - first;
  const double terms = problem.total_row.cwiseAbs().dot(candidate.x.cwiseAbs());
  return std::max(in_data, ratio((problem.y - candidate.image).segment(first, count).lpNorm<1>(),
                                 std::max({terms, problem.total_size, kResolution})));
}

// A and D have norms near 1 here, so ||x|| is the size of the terms in D x, and ||u|| in A' u.
OptimalityErrors analysis_errors(const ScaledProblem& problem, const Candidate& candidate) {
  const Penalty& penalty = problem.penalty;
  const Vector sizes = penalty.sizes(problem.analysed(candidate.image));
  const auto is_pinned = penalty.weights.array() == kInfinity;
  const double terms = candidate.x.norm();
  const double off_pins = ratio(is_pinned.select(sizes, 0).norm(), terms);
  const Fit fit = fit_of(problem, candidate);
  const double objective = fit.cost + is_pinned.select(0, penalty.weights).dot(sizes);

  const auto v = problem.analysed(candidate.u);
  const double over = (penalty.sizes(v) - penalty.weights).cwiseMax(0).norm();
  const Vector sides = penalty.box.sides_toward(candidate.correlations, candidate.x);
  const auto is_open = sides.array() == kInfinity;
  const double defect = is_open.select(candidate.correlations, 0).norm();
  const double lower_bound = fit.lower_bound - is_open.select(0, sides).dot(candidate.correlations);
  // With only free and pinned rows, the lasso is least squares, and v has no size of its own.
  const double unit = problem.data.is_lasso() ? std::min(1.0, 1 / problem.data.lam) : 1.0;
  return {
      std::max(infeasibility(problem, candidate), off_pins),
      ratio(over + defect, std::max(v.norm(), kResolution * std::max(candidate.u.norm(), unit))),
      ratio(std::abs(objective - lower_bound) + fit.lost_to_rounding,
            std::max(objective, kResolution * unit * terms))};
}

bool runs_off(const ScaledProblem& problem, const Candidate& candidate) {
  const double held =
      problem.penalty.weights.cwiseMin(problem.penalty.sizes(problem.analysed(candidate.u))).norm();
  return !problem.data.is_lasso() && infeasibility(problem, candidate) > 1e-6 &&
         candidate.u.norm() > 1e4 * std::max(held, 1.0);
}

OptimalityErrors measure_errors(const ScaledProblem& problem, Candidate& candidate) {
  auto& [x, u, image, correlations] = candidate;
  if (!problem.has_finite_answer(x, u)) return {};
  if (!problem.penalty.box.contains(x)) return {};
  const double penalty = problem.is_analysis() ? kInfinity : problem.penalty.value(x);
  if (image.size() == 0) image = problem.times(x);
  // Nothing costs less than nothing.
  if (penalty == 0 && (!problem.data.is_lasso() || (problem.y - image).norm() < kCertified)) {
    u.setZero();
    correlations.setZero(x.size());
  }
  if (correlations.size() == 0) correlations = problem.correlate(u);
  if (!is_finite(image) || !is_finite(correlations)) return {};
  if (problem.is_analysis()) return analysis_errors(problem, candidate);
  const Fit fit = fit_of(problem, candidate);
  const double objective = penalty + fit.cost;
  // If free columns fit y, the lasso's objective is rounding alone.
  const double least = problem.data.is_lasso() && penalty == 0 ? kResolution / problem.data.lam : 0;
  const auto [conjugate, open_sizes] = problem.penalty.conjugate(correlations, x);
  return {infeasibility(problem, candidate), dual_infeasibility(problem, candidate, open_sizes),
          ratio(std::abs(objective - fit.lower_bound + conjugate) + fit.lost_to_rounding,
                std::max(objective, least))};
}

}  // namespace rw
