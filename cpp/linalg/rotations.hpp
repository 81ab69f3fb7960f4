// The implicit QR iteration, which turns a band of two diagonals into one by plane rotations.
#pragma once

#include "support/types.hpp"

namespace rw {

struct Band {
  Vector diagonal;
  Vector above;
};

// Leaves the eigenvalues of a symmetric band on its diagonal, in no order. The rows of `basis`,
// which may have no columns, are turned with it.
void diagonalise_symmetric(Band& band, Matrix& basis);

// The same for the singular values of an upper bidiagonal band. Some may come out negated.
void diagonalise_bidiagonal(Band& band, Matrix& left, Matrix& right);

}  // namespace rw
