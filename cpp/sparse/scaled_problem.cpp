#include "sparse/scaled_problem.hpp"

#include <algorithm>

namespace rw {
namespace {

// A weight that an answer with many non-zeros would typically pay.
double typical_weight(const Vector& weights, Index rows) {
  if (const double least = weights.minCoeff(); weights.maxCoeff() < 2 * least) return least;
  std::vector<double> paid;
  paid.reserve(weights.size());
  for (const double weight : weights) {
    if (weight > 0 && weight < kInfinity) paid.push_back(weight);
  }
  if (paid.empty()) return 1;
  const auto typical = paid.begin() + std::min(static_cast<Index>(paid.size()), rows) / 2;
  std::nth_element(paid.begin(), typical, paid.end());
  return *typical;
}

}  // namespace

ScaledProblem::ScaledProblem(const Dictionary& matrix, const SparseProblem& problem)
    : dictionary(&matrix),
      given(&problem),
      y(Vector::Zero(matrix.padded_rows())),
      penalty{problem.weights, matrix.groups(), problem.nonnegative && !is_analysis()} {
  Vector& weights = penalty.weights;
  require(problem.y.size() == rows() - matrix.analysed_rows() &&
              weights.size() == penalty.groups.count(),
          "y or the weights do not match the matrix");
  require(problem.y.allFinite() && (weights.array() >= 0).all() && problem.noise_norm >= 0 &&
              problem.rounding >= 0 && (matrix.width() == 1 || !problem.nonnegative),
          "y, the weights or the noise are out of range");
  y.head(measured_rows()) = problem.y.cwiseProduct(matrix.row_scale().head(measured_rows()));
  y_unit = safe_norm(y);
  if (y_unit > 0) y /= y_unit;
  noise_norm = problem.noise_norm * matrix.row_scale()[0] / y_unit;  // Noisy rows share a scale.
  const Vector scales = size_units();
  weights = (scales.array() > 0).select(weights.cwiseProduct(scales), kInfinity);
  weight_unit = typical_weight(weights, rows());
  weights /= weight_unit;
}

void ScaledProblem::set_lam(double callers) {
  const double row_scale = dictionary->row_scale()[0];
  lam = std::clamp(callers * row_scale / y_unit * weight_unit * row_scale, 1e-100, 1e100);
}

Vector ScaledProblem::size_units() const {
  const Groups& groups = penalty.groups;
  if (is_analysis())
    return Vector::Constant(groups.count(), 1 / dictionary->row_scale().tail(1)[0]);
  if (groups.are_single()) return dictionary->col_scale();
  return Vector::NullaryExpr(groups.count(),
                             [&](Index j) { return dictionary->col_scale()[groups.begin(j)]; });
}

Vector ScaledProblem::times(const Vector& x) const {
  ++products;
  Vector image(y.size());
  image.head(rows()) = dictionary->times(x.cwiseProduct(dictionary->col_scale()))
                           .cwiseProduct(dictionary->row_scale());
  image.tail(y.size() - rows()).setZero();
  return image;
}

Vector ScaledProblem::correlate(const Vector& u) const {
  ++products;
  const Vector scaled = u.head(rows()).cwiseProduct(dictionary->row_scale());
  Vector correlations = dictionary->transpose_times(scaled);
  correlations.array() *= dictionary->col_scale().array();
  return correlations;
}

Vector ScaledProblem::caller_x(const Vector& x) const {
  return y_unit * x.cwiseProduct(dictionary->col_scale());
}

Vector ScaledProblem::caller_dual(const Vector& u) const {
  return weight_unit * u.head(rows()).cwiseProduct(dictionary->row_scale());
}

Vector ScaledProblem::scaled_dual(const Vector& u) const {
  Vector scaled = Vector::Zero(y.size());
  scaled.head(rows()) = u.cwiseQuotient(dictionary->row_scale()) / weight_unit;
  return scaled;
}

Vector ScaledProblem::scaled_x(const Vector& x) const {
  Vector scaled = x.cwiseQuotient(dictionary->col_scale()) / y_unit;
  if (!is_analysis())
    scaled = (penalty.groups.spread(penalty.weights).array() < kInfinity).select(scaled, 0);
  if (given->nonnegative) scaled = scaled.cwiseMax(0);
  return scaled;
}

}  // namespace rw
