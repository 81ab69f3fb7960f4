#include "sparse/active_set/simplex/pricing.hpp"

#include <algorithm>

#include "linalg/dense_products.hpp"

namespace rw {
namespace {

constexpr double kSlack = 1e-10;     // Relative to the weight; a tenth of what is certified.
constexpr double kRounding = 1e-14;  // Relative to the norm of u.
constexpr double kNearBound = 0.75;
constexpr Index kSmallMatrix = 40'000;  // Cells. A full search is then as quick as a copy.

Vector signs_of(const Vector& values) {
  return (values.array() < 0).select(-1, Vector::Ones(values.size()));
}

}  // namespace

double PartialPricing::dual_size(Index column, double correlation) const {
  const Box& cone = problem_->penalty.box;
  return std::abs(std::clamp(correlation, cone.low(column), cone.high(column)));
}

double PartialPricing::excess(Index column, double correlation, double rounding) const {
  return dual_size(column, correlation) - problem_->penalty.weights[column] * (1 + kSlack) -
         rounding;
}

Violators PartialPricing::search(const Vector& u, const Support& support, Index most) {
  if (members_.empty()) return {};
  const Vector correlations = times_vector(columns_, u);
  const double rounding = kRounding * u.norm();
  Vector scores(correlations.size());
  for (Index k = 0; k < scores.size(); ++k) {
    scores[k] = support.contains(members_[k]) ? 0 : excess(members_[k], correlations[k], rounding);
  }
  const Indices places = largest(scores, most, 0);
  Violators found{places, signs_of(correlations(places)), scores(places),
                  columns_(places, Eigen::all)};
  for (Index& column : found.columns) column = members_[column];
  return found;
}

Violators PartialPricing::search_all(const Vector& u, const Vector& correlations,
                                     const Support& support, Index most) {
  const double rounding = kRounding * u.norm();
  Vector scores(correlations.size());
  for (Index j = 0; j < scores.size(); ++j) scores[j] = excess(j, correlations[j], rounding);
  for (const Index column : support.members()) scores[column] = 0;
  Violators found;
  found.columns = largest(scores, most, 0);
  if (found.columns.empty()) return found;
  found.signs = signs_of(correlations(found.columns));
  found.excess = scores(found.columns);
  problem_->dictionary->gather(found.columns, found.gathered);
  if (problem_->rows() * problem_->cols() <= kSmallMatrix) return found;

  for (Index j = 0; j < scores.size(); ++j) {
    scores[j] =
        support.contains(j) ? 0 : dual_size(j, correlations[j]) / problem_->penalty.weights[j];
  }
  members_ = largest(scores, problem_->rows() / 3 + 16, kNearBound);
  std::sort(members_.begin(), members_.end());
  problem_->dictionary->gather(members_, columns_);
  return found;
}

void PartialPricing::swap_in(Index leaving, const VectorIn& gathered, Index entering) {
  if (std::find(members_.begin(), members_.end(), leaving) != members_.end()) return;
  const auto place = std::find(members_.begin(), members_.end(), entering);
  if (place == members_.end()) return;
  *place = leaving;
  columns_.row(place - members_.begin()) = gathered;
}

}  // namespace rw
