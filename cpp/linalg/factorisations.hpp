// Dense factorisations. A tall matrix is reduced by threaded products to a square one. That
// goes to Eigen if it is small, and otherwise to LAPACK, whose divide and conquer is quicker.
#pragma once

#include <optional>

#include "support/types.hpp"

namespace rw {

struct Eigenpairs {
  Vector values;   // Decreasing.
  Matrix vectors;  // In columns.
};

Eigenpairs symmetric_eigenpairs(const MatrixIn& symmetric);

double largest_tridiagonal_eigenvalue(const VectorIn& diagonal, const VectorIn& off_diagonal);

// The upper triangular T with T' A T = I, if A is positive definite.
std::optional<Matrix> inverse_cholesky_factor(const MatrixIn& a);

// Gives `tall` orthonormal columns whose span holds its old ones, even if those were dependent.
void orthonormalise(Matrix& tall, Matrix& scratch);

// tall = long_vectors * diag(values) * short_vectors'
struct TallSvd {
  Matrix long_vectors;
  Vector values;  // Decreasing.
  Matrix short_vectors;
};

// The core links to no LAPACK: the bindings lend it NumPy's. Without that, Eigen does everything.
struct Lapack {
  Eigenpairs (*eigenpairs)(const MatrixIn& symmetric);
  TallSvd (*svd)(const MatrixIn& square);
};
void lend_lapack(Lapack lent);

// From the eigenvectors of tall' tall. Fast, but value j is only good to eps values[0]^2/values[j].
void svd_by_gram(const MatrixIn& tall, TallSvd& out);

// Good to eps values[0] throughout.
void stable_svd(const MatrixIn& tall, TallSvd& out);

}  // namespace rw
