// Householder reflections H = I - v v', with ||v||^2 = 2 or v = 0, and the reductions made of them.
#pragma once

#include "linalg/rotations.hpp"

namespace rw {

// The Q of a QR factorisation, whatever the rank of `tall`.
Matrix householder_basis(const MatrixIn& tall);

// symmetric = basis' T basis, with `band` holding the tridiagonal T.
void tridiagonalise(const MatrixIn& symmetric, Band& band, Matrix& basis);

// square = left' B right, with `band` holding the upper bidiagonal B.
void bidiagonalise(const MatrixIn& square, Band& band, Matrix& left, Matrix& right);

}  // namespace rw
