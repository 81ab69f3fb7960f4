#include "sparse/scaled_problem.hpp"

#include <algorithm>

namespace rw {

ScaledProblem::ScaledProblem(const Dictionary& matrix, const SparseProblem& problem)
    : dictionary(&matrix), y(Vector::Zero(matrix.padded_rows())), nonnegative(problem.nonnegative) {
  require(problem.y.size() == matrix.rows() && problem.weights.size() == matrix.cols(),
          "y or the weights do not match the matrix");
  require(problem.y.allFinite() && (problem.weights.array() >= 0).all() && problem.noise_norm >= 0,
          "y, the weights or the noise are out of range");
  y.head(rows()) = problem.y.cwiseProduct(matrix.row_scale());
  y_unit = safe_norm(y);
  if (y_unit > 0) y /= y_unit;
  noise_norm = problem.noise_norm / y_unit;
  const Vector& scale = matrix.col_scale();
  weights = (scale.array() > 0).select(problem.weights.cwiseProduct(scale), kInfinity);

  // The unit is a weight that an answer with many non-zeros would typically pay.
  std::vector<double> paid;
  paid.reserve(cols());
  for (const double weight : weights) {
    if (weight > 0 && weight < kInfinity) paid.push_back(weight);
  }
  if (paid.empty()) return;
  const auto typical = paid.begin() + std::min(static_cast<Index>(paid.size()), rows()) / 2;
  std::nth_element(paid.begin(), typical, paid.end());
  weight_unit = *typical;
  weights /= weight_unit;
}

Vector ScaledProblem::caller_dual(const Vector& u) const {
  return weight_unit * u.head(rows()).cwiseProduct(dictionary->row_scale());
}

Vector ScaledProblem::correlate(const Vector& u) const {
  const Vector scaled = u.head(rows()).cwiseProduct(dictionary->row_scale());
  return dictionary->transpose_times(scaled).cwiseProduct(dictionary->col_scale());
}

}  // namespace rw
