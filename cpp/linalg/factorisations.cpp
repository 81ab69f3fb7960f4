#include "linalg/factorisations.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <Eigen/SVD>
#include <algorithm>

#include "linalg/dense_products.hpp"

namespace rw {
namespace {

// Cholesky QR leaves the columns orthogonal to about eps times the squared condition number.
constexpr double kSquaredConditionForOnePass = 1e3;
constexpr double kSquaredConditionForCholesky = 1e12;

// The widths from which LAPACK repays the cost of calling it.
constexpr Index kLeastLapackEigenproblem = 128;
constexpr Index kLeastLapackSvd = 14;
std::optional<Lapack> lapack;

using ByColumns = Eigen::MatrixXd;  // The order that Eigen's factorisations work in.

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

void require_success(bool succeeded) {
  if (!succeeded) throw std::runtime_error("a factorisation is not finite, or did not converge");
}

TallSvd square_svd(const Matrix& square) {
  require_success(square.allFinite());
  if (lapack && square.rows() >= kLeastLapackSvd) return lapack->svd(square);
  const Eigen::JacobiSVD<ByColumns, Eigen::NoQRPreconditioner> svd(
      square, Eigen::ComputeFullU | Eigen::ComputeFullV);
  return {svd.matrixU(), svd.singularValues(), svd.matrixV()};
}

}  // namespace

void lend_lapack(Lapack lent) { lapack = lent; }

Eigenpairs symmetric_eigenpairs(const MatrixIn& symmetric) {
  if (symmetric.size() == 0) return {};
  require_success(symmetric.allFinite());
  if (lapack && symmetric.rows() >= kLeastLapackEigenproblem) return lapack->eigenpairs(symmetric);
  const Eigen::SelfAdjointEigenSolver<ByColumns> solver{ByColumns(symmetric)};
  require_success(solver.info() == Eigen::Success);
  return {solver.eigenvalues().reverse(), solver.eigenvectors().rowwise().reverse()};
}

double largest_tridiagonal_eigenvalue(const VectorIn& diagonal, const VectorIn& off_diagonal) {
  const double scale = std::max(diagonal.cwiseAbs().maxCoeff(), 1e-300);  // Eigen's test needs it.
  Eigen::SelfAdjointEigenSolver<ByColumns> solver;
  solver.computeFromTridiagonal(diagonal / scale, off_diagonal / scale, Eigen::EigenvaluesOnly);
  require_success(solver.info() == Eigen::Success);
  return scale * solver.eigenvalues().maxCoeff();
}

std::optional<Matrix> inverse_cholesky_factor(const MatrixIn& a) {
  const Eigen::LLT<ByColumns> cholesky{ByColumns(a)};
  if (cholesky.info() != Eigen::Success) return std::nullopt;
  ByColumns inverse = ByColumns::Identity(a.rows(), a.rows());
  cholesky.matrixL().solveInPlace(inverse);
  return Matrix(inverse.transpose());
}

void orthonormalise(Matrix& tall, Matrix& scratch) {
  require(tall.rows() >= tall.cols(), "more columns than rows cannot be orthonormal");
  if (tall.size() == 0) return;
  for (int pass = 0; pass < 3; ++pass) {
    const double condition = cholesky_qr_pass(tall, scratch);
    if (condition < kSquaredConditionForOnePass) return;
    if (condition == kInfinity) break;
  }
  // Eigen squares the values, which could overflow or vanish. Scaling columns keeps their span.
  ByColumns even = tall;
  for (auto column : even.colwise()) column /= std::max(column.cwiseAbs().maxCoeff(), 1e-300);
  const Eigen::HouseholderQR<ByColumns> qr(even);
  ByColumns basis = ByColumns::Identity(tall.rows(), tall.cols());
  basis.applyOnTheLeft(qr.householderQ());
  tall = basis;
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
  TallSvd inner = square_svd(cross(basis, tall));
  multiply(basis, inner.long_vectors, out.long_vectors);
  out.values = std::move(inner.values);
  out.short_vectors = std::move(inner.short_vectors);
}

}  // namespace rw
