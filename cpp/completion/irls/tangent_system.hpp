// Ridge regression on the tangent space of the rank-r matrices at U diag(sigma) V'.
//
// A tangent vector is (U C + A) V' + U B' with U' A = 0 and V' B = 0, stored as A over B over C.
// The ridge is that of reweighted least squares on a log-determinant smoothed by eps:
//   eps / (sigma_k - eps) on column k of A and of B,   eps^2 / (sigma_k sigma_l - eps^2) on C_kl.
#pragma once

#include "linalg/low_rank.hpp"

namespace rw {

class TangentSystem {
 public:
  // Uses the leading `rank` triplets, whose values must all exceed `smoothing`.
  TangentSystem(const Mask& mask, const LowRank& triplets, Index rank, double smoothing);

  [[nodiscard]] Matrix zero() const { return Matrix::Zero(rows_ + cols_ + width_, width_); }
  [[nodiscard]] Matrix base_point() const;
  [[nodiscard]] LowRank as_factors(const Matrix& x) const;  // Not orthonormal, and all values 1.

  // out = the observed cells of x
  void sample(const Matrix& x, Vector& out);

  // out = the tangent part of a sparse matrix, plus `ridge_share` times the ridge on x
  void pull_back(const Vector& sparse, double ridge_share, const Matrix& x, Matrix& out);

  void apply(const Matrix& x, Matrix& out);
  void precondition(const Matrix& residual, Matrix& out) const;
  void project(Matrix& x) const;

 private:
  const Mask* mask_;
  Index rows_, cols_;
  Index rank_;
  Index width_;  // The rank, padded with zero columns.
  Matrix left_, right_;
  Vector values_;
  Eigen::RowVectorXd side_ridge_;
  Matrix core_ridge_;
  Matrix inverse_diagonal_;
  Matrix scratch_left_, scratch_right_;
  Vector cells_, more_cells_;
};

}  // namespace rw
