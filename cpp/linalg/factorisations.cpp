#include "linalg/factorisations.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <numeric>
#include <vector>

#include "linalg/dense_products.hpp"
#include "linalg/reflectors.hpp"

namespace rw {
namespace {

// Cholesky QR leaves the columns orthogonal to about eps times the squared condition number.
constexpr double kSquaredConditionForOnePass = 1e3;
constexpr double kSquaredConditionForCholesky = 1e12;

constexpr Index kWidestCholesky = 512;  // In one piece, which cannot be interrupted.

// One pass of Cholesky QR. Returns the squared condition number that it met, or infinity if it
// gave up and left `tall` unchanged.
double cholesky_qr_pass(Matrix& tall, Matrix& scratch) {
  const Matrix products = gram(tall);
  const Vector unit = products.diagonal().cwiseSqrt().cwiseInverse();
  if (!unit.allFinite()) return kInfinity;
  const auto inverse = inverse_cholesky_factor(unit.asDiagonal() * products * unit.asDiagonal());
  if (!inverse) return kInfinity;
  const double condition = inverse->colwise().squaredNorm().maxCoeff();
  if (!(condition < kSquaredConditionForCholesky)) return kInfinity;
  multiply(tall, unit.asDiagonal() * *inverse, scratch);
  tall.swap(scratch);
  return condition;
}

std::vector<Index> decreasing_order(const Vector& values) {
  std::vector<Index> order(values.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](Index i, Index j) { return values[i] > values[j]; });
  return order;
}

// These rows of a padded basis, as columns.
Matrix as_columns(const Matrix& basis, const std::vector<Index>& order) {
  return basis.leftCols(basis.rows())(order, Eigen::all).transpose();
}

TallSvd square_svd(const Matrix& square) {
  Band band;
  Matrix left;
  Matrix right;
  bidiagonalise(square, band, left, right);
  diagonalise_bidiagonal(band, left, right);
  for (Index k = 0; k < left.rows(); ++k) {
    if (band.diagonal[k] < 0) left.row(k) *= -1;
  }
  const Vector values = band.diagonal.cwiseAbs();
  const std::vector<Index> order = decreasing_order(values);
  return {as_columns(left, order), values(order), as_columns(right, order)};
}

}  // namespace

Eigenpairs symmetric_eigenpairs(const MatrixIn& symmetric) {
  if (symmetric.size() == 0) return {};
  Band band;
  Matrix basis;
  tridiagonalise(symmetric, band, basis);
  diagonalise_symmetric(band, basis);
  const std::vector<Index> order = decreasing_order(band.diagonal);
  return {band.diagonal(order), as_columns(basis, order)};
}

double largest_tridiagonal_eigenvalue(const VectorIn& diagonal, const VectorIn& off_diagonal) {
  Band band{diagonal, off_diagonal};
  Matrix no_basis(diagonal.size(), 0);
  diagonalise_symmetric(band, no_basis);
  return band.diagonal.maxCoeff();
}

// NOLINTNEXTLINE(misc-no-recursion): each level halves the size.
std::optional<Matrix> inverse_cholesky_factor(const MatrixIn& a) {
  const Index n = a.rows();
  if (n <= kWidestCholesky) {
    const Eigen::LLT<Eigen::MatrixXd> cholesky{Eigen::MatrixXd(a)};
    if (cholesky.info() != Eigen::Success) return std::nullopt;
    Eigen::MatrixXd inverse = Eigen::MatrixXd::Identity(n, n);
    cholesky.matrixL().solveInPlace(inverse);
    return Matrix(inverse.transpose());
  }
  const Index half = n / 2;
  const Index rest = n - half;
  const auto upper = inverse_cholesky_factor(a.topLeftCorner(half, half));
  if (!upper) return std::nullopt;
  const Matrix coupling = cross(*upper, a.topRightCorner(half, rest));
  const auto lower = inverse_cholesky_factor(a.bottomRightCorner(rest, rest) - gram(coupling));
  if (!lower) return std::nullopt;
  Matrix inverse = Matrix::Zero(n, n);
  inverse.topLeftCorner(half, half) = *upper;
  inverse.topRightCorner(half, rest) = -multiply(*upper, multiply(coupling, *lower));
  inverse.bottomRightCorner(rest, rest) = *lower;
  return inverse;
}

void orthonormalise(Matrix& tall, Matrix& scratch) {
  require(tall.rows() >= tall.cols(), "more columns than rows cannot be orthonormal");
  if (tall.size() == 0) return;
  for (int pass = 0; pass < 3; ++pass) {
    const double condition = cholesky_qr_pass(tall, scratch);
    if (condition < kSquaredConditionForOnePass) return;
    if (condition == kInfinity) break;
  }
  tall = householder_basis(tall);
}

void svd_by_gram(const MatrixIn& tall, TallSvd& out) {
  Eigenpairs pairs = symmetric_eigenpairs(gram(tall));
  out.values = pairs.values.cwiseMax(0).cwiseSqrt();
  const double resolvable = std::max(std::sqrt(kEpsilon) * out.values[0], 1e-150);
  const Vector inverse = out.values.cwiseMax(resolvable).cwiseInverse();
  multiply(tall, pairs.vectors * inverse.asDiagonal(), out.long_vectors);
  out.short_vectors = std::move(pairs.vectors);
}

void stable_svd(const MatrixIn& tall, TallSvd& out) {
  if (tall.size() == 0) {
    out = {Matrix(tall.rows(), 0), Vector(), Matrix()};
    return;
  }
  Matrix basis = tall;
  orthonormalise(basis, out.long_vectors);
  TallSvd small = square_svd(cross(basis, tall));
  multiply(basis, small.long_vectors, out.long_vectors);
  out.values = std::move(small.values);
  out.short_vectors = std::move(small.short_vectors);
}

}  // namespace rw
