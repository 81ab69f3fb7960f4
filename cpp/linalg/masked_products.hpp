// Products between thin factors and a sparse matrix S that lives on the observed cells.
// S is passed as one value for each entry, in row order.
#pragma once

#include "linalg/entries.hpp"

namespace rw {

class Mask {
 public:
  explicit Mask(const Entries& entries) : entries_(&entries), transposed_(entries) {}

  [[nodiscard]] const Entries& entries() const { return *entries_; }

  // out = the observed cells of left right'
  void sample(const MatrixIn& left, const MatrixIn& right, Vector& out) const;

  // out = S thin
  void times(const Vector& sparse, const MatrixIn& thin, Matrix& out) const;

  // out = S' thin
  void transpose_times(const Vector& sparse, const MatrixIn& thin, Matrix& out) const;

 private:
  const Entries* entries_;
  Transposed transposed_;
};

// The cells (rows[e], cols[e]) of left diag(values) right', in any order.
Vector sample_cells(const MatrixIn& left, const VectorIn& values, const MatrixIn& right,
                    const PositionsIn& rows, const PositionsIn& cols);

}  // namespace rw
