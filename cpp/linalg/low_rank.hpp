#pragma once

#include "linalg/masked_products.hpp"

namespace rw {

// X = left diag(values) right', a thin singular value decomposition.
//
// Columns past `rank` have the value zero. They hold the next singular vectors of the matrix that
// X was cut from, which is where the next partial SVD starts.
struct LowRank {
  Matrix left;
  Vector values;
  Matrix right;
  Index rank = 0;

  static LowRank zero(Index rows, Index cols);

  // The SVD of a b', whatever the factors are.
  static LowRank of_product(const MatrixIn& a, const MatrixIn& b);

  // The rank, rounded up to whole vector registers where there are columns to spare.
  [[nodiscard]] Index padded_rank() const;
  [[nodiscard]] MatrixIn used_left() const { return left.leftCols(padded_rank()); }
  [[nodiscard]] MatrixIn used_right() const { return right.leftCols(padded_rank()); }
  [[nodiscard]] VectorIn used_values() const { return values.head(padded_rank()); }

  [[nodiscard]] double norm() const { return values.norm(); }

  // out = Y - X on the observed cells
  void residual(const Mask& mask, Vector& out, Matrix& scratch) const;
};

// ||a - b|| / max(||a||, ||b||) in the Frobenius norm, or 0 if both are zero.
double relative_distance(const LowRank& a, const LowRank& b);

}  // namespace rw
