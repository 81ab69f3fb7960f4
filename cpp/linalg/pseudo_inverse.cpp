#include "linalg/pseudo_inverse.hpp"

#include "linalg/dense_products.hpp"
#include "support/parallel.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr Index kBlock = 24;
constexpr double kNearSpan = 0.05;  // Under this, one projection loses too many digits.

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

// Not before the first column, so that it can take the memory that choosing them has freed.
void PseudoInverse::reserve() {
  columns_.resize(capacity_, Eigen::NoChange);
  inverse_.resize(capacity_, Eigen::NoChange);
}

std::vector<Index> PseudoInverse::append(const MatrixIn& candidates) {
  reserve();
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
  const Index width = round_up(count, simd::kLanes<simd::Native<double>>);
  Matrix coefficients = Matrix::Zero(size_, width);  // Negated.
  for (int pass = 0; pass < 2 && size_ > 0; ++pass) {
    const Matrix step = -multiply(inverse, upright.leftCols(width));
    multiply_add(padded_transpose(step).topLeftCorner(count, size_), columns(), residuals);
    coefficients += step;
    upright = padded_transpose(residuals);
    if (residuals.rowwise().squaredNorm().minCoeff() > kNearSpan) break;
  }
  Matrix products = multiply(residuals, upright.leftCols(width));
  const std::vector<Index> clear = sweep_clear_pivots(products, count, capacity_ - size_);
  const auto accepted = static_cast<Index>(clear.size());
  Matrix mixing = Matrix::Zero(accepted, count);
  for (Index a = 0; a < accepted; ++a) {
    for (const Index b : clear) mixing(a, b) = -products(clear[a], b);
    if (a != clear[a]) coefficients.col(a) = coefficients.col(clear[a]);
    columns_.row(size_ + a) = candidates.row(clear[a]);
    added.push_back(first + clear[a]);
  }
  auto fresh = inverse_.middleRows(size_, accepted);
  fresh.setZero();
  multiply_add(mixing, residuals, fresh);
  multiply_add(coefficients.leftCols(accepted), fresh, inverse);
  size_ += accepted;
}

void PseudoInverse::append(const VectorIn& column, const VectorIn& coefficients,
                           const VectorIn& residual) {
  require(!is_full(), "there is no room for another column");
  reserve();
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

PseudoInverse::Loss PseudoInverse::remove(Index place) {
  Loss lost{inverse_.row(place).normalized(), Vector(--size_)};
  columns_.row(place) = columns_.row(size_);
  inverse_.row(place) = inverse_.row(size_);
  const Index parts = part_count(4 * static_cast<double>(size_ * inverse_.cols()));
  parallel_ranges(size_, parts, [&](Index begin, Index end, Index) {
    // A few rows at a time, so that their second reading is from the nearest cache.
    for (Index top = begin; top < end; top += 4) {
      auto rows = inverse_.middleRows(top, std::min<Index>(4, end - top));
      auto overlaps = lost.overlaps.segment(top, rows.rows());
      overlaps.noalias() = rows * lost.direction;
      for (Index i = 0; i < rows.rows(); ++i)
        rows.row(i) -= overlaps[i] * lost.direction.transpose();
    }
  });
  return lost;
}

}  // namespace rw
