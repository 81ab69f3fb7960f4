#include "sparse/first_order/coordinate_descent.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

namespace rw {
namespace {

constexpr Index kSweepsToExtrapolate = 5;
constexpr double kProductsOfWork = 8;
constexpr double kSettledShare = 1e-2;  // Of the first sweep's move: by then others may want in.

Sweep planned(const ScaledProblem& problem, double lam, const Vector& slope, const Vector& x) {
  const Penalty& penalty = problem.penalty;
  Indices columns = nonzeros(x);
  Vector loads = penalty.dual_sizes(slope).array() / (lam * penalty.weights.array() + 1e-300);
  for (const Index j : columns) loads[j] = 0;
  const Indices fresh = largest(loads, 100 + static_cast<Index>(columns.size()), 0.85);
  columns.insert(columns.end(), fresh.begin(), fresh.end());
  std::sort(columns.begin(), columns.end());
  Sweep plan{columns, penalty.among(columns)};
  plan.penalty.weights *= lam;
  return plan;
}

// Anderson's: the mix of the sweeps' results whose moves come nearest to cancelling. It is taken
// only if it is better.
void extrapolate(const Sweep& plan, const Matrix& trail, const Matrix& residuals, Vector& values,
                 Vector& residual) {
  const Matrix moves = trail.bottomRows(kSweepsToExtrapolate) - trail.topRows(kSweepsToExtrapolate);
  Eigen::MatrixXd products = moves.lazyProduct(moves.transpose());
  products.diagonal() *= 1 + 1e-12;
  Vector mix = products.llt().solve(Vector::Ones(kSweepsToExtrapolate));
  mix /= mix.sum();
  Vector mixed = trail.bottomRows(kSweepsToExtrapolate).transpose() * mix;
  Vector left = residuals.transpose() * mix;
  const double rise = (left - residual).dot(left + residual) / 2 +
                      plan.penalty.weights.dot(mixed.cwiseAbs() - values.cwiseAbs());
  if (!(rise < 0) || !plan.penalty.box.contains(mixed)) return;
  values.swap(mixed);
  residual.swap(left);
}

}  // namespace

void descend_by_coordinates(const ScaledProblem& problem, double lam, Vector residual,
                            const Vector& slope, Vector& x) {
  const Sweep plan = planned(problem, lam, slope, x);
  if (plan.columns.empty()) return;
  Vector values = x(plan.columns);
  Matrix trail(kSweepsToExtrapolate + 1, values.size());
  Matrix residuals(kSweepsToExtrapolate, residual.size());
  double left = kProductsOfWork * problem.dictionary->cells();
  for (double enough = -1;;) {
    trail.row(0) = values;
    for (Index k = 0; k < kSweepsToExtrapolate; ++k) {
      left -=
          problem.dictionary->sweep(plan, values, residual) + static_cast<double>(residual.size());
      trail.row(k + 1) = values;
      residuals.row(k) = residual;
    }
    if (enough < 0) enough = kSettledShare * (trail.row(1) - trail.row(0)).norm();
    const double move = (trail.bottomRows(1) - trail.row(kSweepsToExtrapolate - 1)).norm();
    if (left <= 0 || !(move > enough)) break;  // Ending on a sweep keeps the zeros exact.
    extrapolate(plan, trail, residuals, values, residual);
  }
  x(plan.columns) = values;
}

}  // namespace rw
