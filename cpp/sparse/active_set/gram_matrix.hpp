// The columns of some coefficients, and their inner products. That is all that a solve on those
// coefficients needs, however many rows A has and however it is stored.
//
// For a joint problem only the base matrix's products are kept, since every copy has the same.
#pragma once

#include <Eigen/Cholesky>

#include "sparse/problem/matrices/dictionary.hpp"

namespace rw {

// A vector of interleaved copies, with a row for each coordinate of the base.
inline Eigen::Map<const Matrix> by_copies(const Vector& v, Index base_size) {
  return {v.data(), base_size, v.size() / std::max<Index>(base_size, 1)};
}

// Each applies a matrix over the base's coordinates to every copy in v.
Vector multiply_copies(const Eigen::MatrixXd& symmetric, const Vector& v);
Vector solve_copies(const Eigen::LLT<Eigen::MatrixXd>& factor, const Vector& v);

class GramMatrix {
 public:
  explicit GramMatrix(const Dictionary& matrix)
      : base_(&matrix.base()), copies_(matrix.copies()), columns_(base_->empty_set()) {}

  // Of every coefficient, for many right-hand sides to share.
  static GramMatrix of_all(const Dictionary& matrix);

  [[nodiscard]] const Indices& members() const { return members_; }
  [[nodiscard]] Index copies() const { return copies_; }
  [[nodiscard]] Index size() const { return copies_ * size_; }  // In coordinates.
  [[nodiscard]] Index rows() const { return base_->rows(); }    // This bounds the rank.

  // These two are of the base. `among` takes all the copies of each coordinate.
  [[nodiscard]] double at(Index i, Index j) const { return products_(i, j); }
  [[nodiscard]] Eigen::MatrixXd among(const Indices& coordinates) const;

  // v -= G[:, coordinates] factors
  void subtract(const Indices& coordinates, const Vector& factors, Vector& v) const;

  // image -= B c, for the members' columns B.
  void subtract_columns(const Vector& coefficients, Vector& image) const;

  // B c for each row c, padded to this length.
  [[nodiscard]] Matrix times_columns(const Matrix& coefficients, Index length) const;

  void add(const Indices& coefficients);

 private:
  const Dictionary* base_;
  Index copies_;
  std::unique_ptr<ColumnSet> columns_;
  Indices members_;
  Matrix products_;
  Index size_ = 0;
};

}  // namespace rw
