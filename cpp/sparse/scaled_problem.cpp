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
      penalty(problem.penalty) {
  Vector& weights = penalty.weights;
  require(problem.y.size() == rows() && penalty.width == matrix.width() &&
              weights.size() * penalty.width == cols(),
          "y or the weights do not match the matrix");
  require(problem.y.allFinite() && (weights.array() >= 0).all() && problem.noise_norm >= 0 &&
              problem.rounding >= 0 && (penalty.width == 1 || !penalty.nonnegative),
          "y, the weights or the noise are out of range");
  y.head(rows()) = problem.y.cwiseProduct(matrix.row_scale());
  y_unit = safe_norm(y);
  if (y_unit > 0) y /= y_unit;
  noise_norm = problem.noise_norm / y_unit;
  for (Index j = 0; j < weights.size(); ++j) {
    const double scale = matrix.col_scale()[j * penalty.width];
    weights[j] = scale > 0 ? weights[j] * scale : kInfinity;
  }
  weight_unit = typical_weight(weights, rows());
  weights /= weight_unit;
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

Vector ScaledProblem::scaled_x(const Vector& x) const {
  Vector scaled = Vector::Zero(cols());
  for (const Index j : nonzeros(x)) {
    if (penalty.weights[j / penalty.width] < kInfinity && (!penalty.nonnegative || x[j] > 0))
      scaled[j] = x[j] / dictionary->col_scale()[j] / y_unit;
  }
  return scaled;
}

}  // namespace rw
