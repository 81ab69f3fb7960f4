#include "sparse/problem/scaled_problem.hpp"

#include <algorithm>

namespace rw {
namespace {

// Errors are relative to what the centres leave of y. Under this share, that may be mere rounding.
constexpr double kLeastShareOfY = 1e-3;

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
    : dictionary(&matrix), given(&problem), penalty{problem.weights, matrix.groups(), {}} {
  const auto& [box, given_total_row] = *problem.constraints;
  const auto fits_x = [&](const Vector& v) { return v.size() == 0 || v.size() == cols(); };
  Vector& weights = penalty.weights;
  data.rows = measured_rows() - (given_total_row.size() > 0 ? matrix.measuring().copies() : 0);
  require(measured_rows() == rows() - matrix.analysed_rows() && data.rows > 0 &&
              weights.size() == penalty.groups.count() && fits_x(box.lows()) &&
              fits_x(given_total_row) && fits_x(problem.centres),
          "y, the penalty or the constraints do not match the matrix");
  require(is_finite(problem.y) && is_finite(problem.centres) &&
              weights.minCoeff<Eigen::PropagateNaN>() >= 0 && problem.noise_norm >= 0 &&
              problem.rounding >= 0,
          "y, the penalty or the noise are out of range");
  require(is_analysis() || penalty.groups.are_single() ||
              (box.is_cone() && problem.centres.size() == 0),
          "groups take only signs as bounds, and no centres");
  choose_origin();
  scale_y();
  scale_box();
  data.noise_norm = problem.noise_norm * matrix.row_scale()[0] / y_unit;  // Noisy rows share it.
  const Vector scales = size_units();
  weights = (scales.array() > 0).select(weights.cwiseProduct(scales), kInfinity);
  weight_unit = typical_weight(weights, rows());
  weights /= weight_unit;
}

// On a box, |x - c| is |x - clip(c)| plus a constant.
void ScaledProblem::choose_origin() {
  const Box& box = given->constraints->box;
  if (given->centres.size() == 0 && (box.is_cone() || is_analysis())) return;
  origin = given->centres.size() > 0 ? given->centres : Vector::Zero(cols());
  box.clip(origin);
  if (origin.isZero(0)) origin.resize(0);
}

void ScaledProblem::scale_y() {
  const auto even = dictionary->row_scale().head(measured_rows());
  const Constraints& constraints = *given->constraints;
  y.setZero(dictionary->padded_rows());
  auto measured = y.head(measured_rows());
  measured = given->y.cwiseProduct(even);
  y_unit = safe_norm(measured);
  given_y_norm = safe_norm(given->y.head(data.rows));
  total_size = given->y.tail(measured_rows() - data.rows).lpNorm<1>();
  if (origin.size() > 0) {
    ++products;
    const Vector rest = given->y - dictionary->times(origin).head(measured_rows());
    require(rest.allFinite(), "A times the bounds is not finite");
    measured = rest.cwiseProduct(even);
    y_unit = std::max(kLeastShareOfY * y_unit, safe_norm(measured));
    given_y_norm = std::max(kLeastShareOfY * given_y_norm, safe_norm(rest.head(data.rows)));
    if (constraints.total_row.size() > 0)
      total_size += constraints.total_row.cwiseAbs().dot(origin.cwiseAbs());
  } else if (is_analysis()) {  // A has norm 1, and the box may keep x further out than y does.
    Vector nearest = Vector::Zero(cols());
    constraints.box.clip(nearest);
    y_unit = std::max(y_unit, safe_norm(nearest));
    given_y_norm = std::max(given_y_norm, safe_norm(nearest) / even.head(data.rows).maxCoeff());
  }
  if (y_unit == 0) y_unit = 1;
  measured /= y_unit;
  if (constraints.total_row.size() == 0) return;
  total_row = even[data.rows] * constraints.total_row.cwiseProduct(dictionary->col_scale());
  total_size *= even[data.rows];
  given_y_norm = std::max(given_y_norm, total_size / even.head(data.rows).maxCoeff());
  total_size /= y_unit;
}

void ScaledProblem::scale_box() {
  const Box& box = given->constraints->box;
  if (box.is_cone() && origin.size() == 0) {
    penalty.box = box;
    return;
  }
  const Eigen::ArrayXd units = y_unit * dictionary->col_scale();
  const auto scaled = [&](Vector side) -> Vector {
    if (origin.size() > 0) side -= origin;
    return (units > 0).select(side.array() / units, 0);
  };
  if (!box.is_open()) penalty.box = {scaled(box.lows()), scaled(box.highs())};
}

void ScaledProblem::set_lam(double callers) {
  const double row_scale = dictionary->row_scale()[0];
  if (callers == 0) {
    penalty.weights = (penalty.weights.array() < kInfinity).select(0, penalty.weights);
    weight_unit = y_unit / row_scale / row_scale;
    data.lam = 1;
    return;
  }
  data.lam = std::clamp(callers * row_scale / y_unit * weight_unit * row_scale, 1e-100, 1e100);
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

bool ScaledProblem::has_finite_answer(const Vector& x, const Vector& u) const {
  const auto dual = weight_unit * u.head(rows()).cwiseProduct(dictionary->row_scale());
  return (0 * (y_unit * x.cwiseProduct(dictionary->col_scale()))).sum() + (0 * dual).sum() == 0;
}

// What is at a bound here is exactly at the caller's.
Vector ScaledProblem::caller_x(const Vector& x) const {
  Vector found = y_unit * x.cwiseProduct(dictionary->col_scale());
  if (origin.size() > 0) found += origin;
  const Box& box = given->constraints->box;
  if (box.is_cone() && origin.size() == 0) return found;
  for (const Index j : nonzeros(x)) {
    if (x[j] == penalty.box.low(j)) found[j] = box.low(j);
    if (x[j] == penalty.box.high(j)) found[j] = box.high(j);
  }
  box.clip(found);
  return found;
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
  Vector scaled = origin.size() > 0 ? x - origin : x;
  scaled.array() /= y_unit * dictionary->col_scale().array();  // As the box is, to the last bit.
  if (!is_analysis())
    scaled = (penalty.groups.spread(penalty.weights).array() < kInfinity).select(scaled, 0);
  penalty.box.clip(scaled);
  return scaled;
}

}  // namespace rw
