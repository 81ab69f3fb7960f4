// The columns of some coefficients, and their inner products. That is all that a solve on those
// coefficients needs, however many rows A has and however it is stored.
#pragma once

#include "sparse/matrices/dictionary.hpp"

namespace rw {

class GramMatrix {
 public:
  explicit GramMatrix(const Dictionary& matrix)
      : rows_(matrix.rows()), width_(matrix.width()), columns_(matrix.empty_set()) {}

  // Of every coefficient, for many right-hand sides to share.
  static GramMatrix of_all(const Dictionary& matrix);

  [[nodiscard]] const Indices& members() const { return members_; }
  [[nodiscard]] Index size() const { return size_; }  // In coordinates.
  [[nodiscard]] Index rows() const { return rows_; }  // Of A, which bounds the rank.
  [[nodiscard]] MatrixIn products() const { return products_.topLeftCorner(size_, size_); }
  [[nodiscard]] double at(Index i, Index j) const { return products_(i, j); }
  [[nodiscard]] const ColumnSet& columns() const { return *columns_; }

  [[nodiscard]] Eigen::MatrixXd among(const Indices& coordinates) const;

  // v -= G[:, coordinates] factors
  void subtract(const Indices& coordinates, const Vector& factors, Vector& v) const;

  void add(const Indices& coefficients);

 private:
  Index rows_;
  Index width_;
  std::unique_ptr<ColumnSet> columns_;
  Indices members_;
  Matrix products_;
  Index size_ = 0;
};

}  // namespace rw
