#include "linalg/low_rank.hpp"

#include <algorithm>
#include <vector>

#include "linalg/dense_products.hpp"
#include "linalg/factorisations.hpp"
#include "support/simd.hpp"

namespace rw {

LowRank LowRank::zero(Index rows, Index cols) {
  return {Matrix(rows, 0), Vector(), Matrix(cols, 0), 0};
}

// NOLINTNEXTLINE(misc-no-recursion): at most twice.
LowRank LowRank::of_product(const MatrixIn& a, const MatrixIn& b) {
  require(a.cols() == b.cols() && a.allFinite() && b.allFinite(),
          "the factors differ in width, or are not finite");
  if (a.rows() < b.rows()) {
    LowRank transposed = of_product(b, a);
    transposed.left.swap(transposed.right);
    return transposed;
  }
  if (a.cols() > b.rows()) {
    return of_product(multiply(a, b.transpose()), Matrix::Identity(b.rows(), b.rows()));
  }
  Matrix basis = a;
  Matrix scratch;
  orthonormalise(basis, scratch);
  const Matrix projected = multiply(b, cross(a, basis));
  TallSvd svd;
  stable_svd(projected, svd);

  // Rotating `projected` itself keeps a row of tiny values as accurate as the others. So a
  // component may go only if it is negligible in every row.
  const Matrix rotated = multiply(projected, svd.short_vectors);
  const Vector allowed = 64 * kEpsilon * projected.rowwise().norm();
  const Vector lengths = rotated.colwise().norm();
  std::vector<Index> kept;
  for (Index j = 0; j < rotated.cols(); ++j) {
    if (lengths[j] > 0 && (rotated.col(j).cwiseAbs().array() > allowed.array()).any())
      kept.push_back(j);
  }
  std::stable_sort(kept.begin(), kept.end(),
                   [&](Index i, Index j) { return lengths[i] > lengths[j]; });
  const Vector values = lengths(kept);
  return {multiply(basis, svd.short_vectors(Eigen::all, kept)), values,
          rotated(Eigen::all, kept) * values.cwiseInverse().asDiagonal(), values.size()};
}

Index LowRank::padded_rank() const {
  return std::min(round_up(rank, simd::kWidthMultiple), values.size());
}

void LowRank::residual(const Mask& mask, Vector& out, Matrix& scratch) const {
  scratch.noalias() = used_left() * used_values().asDiagonal();
  mask.sample(scratch, used_right(), out);
  out = mask.entries().values - out;
}

double relative_distance(const LowRank& a, const LowRank& b) {
  const double size = std::max(a.norm(), b.norm());
  if (size == 0) return 0;
  if (a.rank == 0 || b.rank == 0) return 1;
  const Matrix rights = cross(b.used_right(), a.used_right());
  const Matrix lefts = cross(b.used_left(), a.used_left());
  const double inner =
      (b.used_values().asDiagonal() * lefts.cwiseProduct(rights) * a.used_values().asDiagonal())
          .sum();
  const double squared = a.values.squaredNorm() + b.values.squaredNorm() - 2 * inner;
  if (squared > 1e-13 * size * size) return std::sqrt(squared) / size;

  // That sum has cancelled. Split a - b into its parts inside and outside a's row space instead.
  const Matrix overlap = -(b.used_values().asDiagonal() * rights.leftCols(a.rank));
  Matrix inside = a.left.leftCols(a.rank) * a.values.head(a.rank).asDiagonal();
  multiply_add(b.used_left(), overlap, inside);
  Matrix outside = b.used_right() * b.used_values().asDiagonal();
  multiply_add(a.right.leftCols(a.rank), overlap.transpose(), outside);
  return std::sqrt(inside.squaredNorm() + outside.squaredNorm()) / size;
}

}  // namespace rw
