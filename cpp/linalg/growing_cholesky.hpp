// The upper triangular U with U' U = G, kept as G's rows and columns come and go.
#pragma once

#include "support/types.hpp"

namespace rw {

class GrowingCholesky {
 public:
  [[nodiscard]] Index size() const { return size_; }

  // The start of each row of `vectors`, v, becomes inverse(U') v.
  void forward(MatrixOut vectors) const;

  // v becomes inverse(U) v.
  void backward(Vector& v) const;

  // `column` is G's new column after `forward`, and `diagonal` the new pivot's root.
  void append(const double* column, double diagonal);

  // The later ones each move up a place.
  void remove(Index place);

 private:
  Matrix factor_;
  Vector inverse_diagonal_;
  Index size_ = 0;
};

}  // namespace rw
