// The caller's dense A, read in place, and seen by the solver with columns of unit length.
#pragma once

#include "sparse/vectors.hpp"

namespace rw {

class Dictionary {
 public:
  // `stored` is A, or A' if `transposed`, and must outlive this. With `even_rows`, rows of very
  // different sizes are rescaled too, which an exact problem allows and a noisy one does not.
  Dictionary(const MatrixIn& stored, bool transposed, bool even_rows);

  [[nodiscard]] Index rows() const { return row_scale_.size(); }
  [[nodiscard]] Index cols() const { return col_scale_.size(); }
  [[nodiscard]] bool is_finite() const { return finite_; }

  // The solver's matrix is diag(row_scale) A diag(col_scale). A zero column has scale 0.
  [[nodiscard]] const Vector& row_scale() const { return row_scale_; }
  [[nodiscard]] const Vector& col_scale() const { return col_scale_; }

  // Of the caller's matrix.
  [[nodiscard]] const Vector& row_norms() const { return row_norms_; }  // Never quite zero.
  [[nodiscard]] double at(Index i, Index j) const {
    return transposed_ ? stored_(j, i) : stored_(i, j);
  }
  [[nodiscard]] Vector times(const Indices& used, const Vector& x) const;
  [[nodiscard]] Vector transpose_times(const VectorIn& u) const;

  // Row k of `out` becomes the solver's column which[k], padded with zeros.
  template <class Scalar>
  using Columns = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  template <class Scalar>
  void gather(const Indices& which, Columns<Scalar>& out) const;

  [[nodiscard]] Index padded_rows() const { return round_up(rows(), 16); }

 private:
  [[nodiscard]] Vector measure_columns(Vector& row_squares) const;

  Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> stored_;
  bool transposed_;
  bool finite_ = true;
  Vector row_scale_, col_scale_, row_norms_;
};

}  // namespace rw
