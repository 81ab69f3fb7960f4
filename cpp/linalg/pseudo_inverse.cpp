#include "linalg/pseudo_inverse.hpp"

#include "linalg/dense_products.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kBlock = 32;
constexpr double kClearOfSpan = 1e-6;  // A squared distance.
constexpr double kNearSpan = 0.05;     // Under this, one projection loses too many digits.

// Sweeps the pivots that are large enough, up to `most`. Their block becomes minus its inverse.
std::vector<Index> sweep_clear_pivots(Matrix& products, Index count, Index most) {
  std::vector<Index> swept;
  Eigen::RowVectorXd pivot_row;
  for (Index k = 0; k < count && static_cast<Index>(swept.size()) < most; ++k) {
    const double pivot = products(k, k);
    if (!(pivot > kClearOfSpan)) continue;
    pivot_row = products.row(k) / pivot;
    for (Index i = 0; i < count; ++i) {
      products.row(i) -= products(i, k) * pivot_row;
      products(i, k) = pivot_row[i];
    }
    products.row(k) = pivot_row;
    products(k, k) = -1 / pivot;
    swept.push_back(k);
  }
  return swept;
}

}  // namespace

Vector PseudoInverse::combine(const VectorIn& coefficients) const {
  return combine_rows(columns(), coefficients);
}
Vector PseudoInverse::correlate(const VectorIn& vector) const {
  return times_vector(columns(), vector);
}
Vector PseudoInverse::fit(const VectorIn& vector) const {
  return times_vector(inverse_.topRows(size_), vector);
}
Vector PseudoInverse::interpolate(const VectorIn& targets) const {
  return combine_rows(inverse_.topRows(size_), targets);
}

Vector PseudoInverse::project_out(Vector& vector) const {
  Vector coefficients = fit(vector);
  vector -= combine(coefficients);
  const Vector correction = fit(vector);
  vector -= combine(correction);
  coefficients += correction;
  return coefficients;
}

std::vector<Index> PseudoInverse::append(const MatrixIn& candidates) {
  std::vector<Index> added;
  for (Index first = 0; first < candidates.rows() && !is_full(); first += kBlock) {
    append_block(candidates.middleRows(first, std::min(kBlock, candidates.rows() - first)), first,
                 added);
  }
  return added;
}

void PseudoInverse::append_block(const MatrixIn& candidates, Index first,
                                 std::vector<Index>& added) {
  const Index count = candidates.rows();
  auto inverse = inverse_.topRows(size_);
  Matrix residuals = candidates;
  Matrix upright = padded_transpose(residuals);
  Matrix coefficients = Matrix::Zero(size_, upright.cols());
  for (int pass = 0; pass < 2 && size_ > 0; ++pass) {
    const Matrix step = multiply(inverse, upright);
    multiply_add(-step.leftCols(count).transpose(), columns(), residuals);
    coefficients += step;
    upright.leftCols(count) = residuals.transpose();
    if (residuals.rowwise().squaredNorm().minCoeff() > kNearSpan) break;
  }
  Matrix products = multiply(residuals, upright);
  const std::vector<Index> clear = sweep_clear_pivots(products, count, columns_.rows() - size_);
  const auto accepted = static_cast<Index>(clear.size());
  Matrix mixing = Matrix::Zero(accepted, count);
  Matrix used(size_, accepted);
  for (Index a = 0; a < accepted; ++a) {
    for (const Index b : clear) mixing(a, b) = -products(clear[a], b);
    used.col(a) = -coefficients.col(clear[a]);
    columns_.row(size_ + a) = candidates.row(clear[a]);
    added.push_back(first + clear[a]);
  }
  auto fresh = inverse_.middleRows(size_, accepted);
  fresh.setZero();
  multiply_add(mixing, residuals, fresh);
  multiply_add(used, fresh, inverse);
  size_ += accepted;
}

void PseudoInverse::append(const VectorIn& column, const VectorIn& coefficients,
                           const VectorIn& residual) {
  require(!is_full(), "there is no room for another column");
  const Vector row = residual / residual.squaredNorm();
  subtract_outer_product(coefficients, row, inverse_.topRows(size_));
  columns_.row(size_) = column;
  inverse_.row(size_++) = row;
}

void PseudoInverse::exchange(Index place, const VectorIn& column, const VectorIn& coefficients) {
  const Vector row = inverse_.row(place) / coefficients[place];
  subtract_outer_product(coefficients, row, inverse_.topRows(size_));
  columns_.row(place) = column;
  inverse_.row(place) = row;
}

void PseudoInverse::remove(Index place) {
  const Vector row = inverse_.row(place);
  --size_;
  columns_.row(place) = columns_.row(size_);
  inverse_.row(place) = inverse_.row(size_);
  const Eigen::RowVectorXd unit = row.normalized();
  const Index parts = part_count(4 * static_cast<double>(size_ * row.size()));
  parallel_ranges(size_, parts, [&](Index begin, Index end, Index) {
    for (Index i = begin; i < end; ++i) inverse_.row(i) -= inverse_.row(i).dot(unit) * unit;
  });
}

}  // namespace rw
