#include "linalg/factorisations.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <Eigen/SVD>

#include "linalg/dense_products.hpp"

namespace rw {
namespace {

// Cholesky QR leaves the columns orthogonal to about eps times the squared condition number.
constexpr double kSquaredConditionForOnePass = 1e3;
constexpr double kSquaredConditionForCholesky = 1e12;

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

template <class Solver>
TallSvd square_svd(const Eigen::MatrixXd& square) {
  const Solver svd(square, Eigen::ComputeFullU | Eigen::ComputeFullV);
  return {svd.matrixU(), svd.singularValues(), svd.matrixV()};
}

bool factorises(const TallSvd& svd, const Matrix& square) {
  const double allowed = 100 * kEpsilon * static_cast<double>(square.rows());
  const Matrix image = multiply(square, svd.short_vectors);
  const Matrix identity = Matrix::Identity(square.rows(), square.rows());
  return (image - svd.long_vectors * svd.values.asDiagonal()).norm() <= allowed * square.norm() &&
         (gram(svd.long_vectors) - identity).norm() <= allowed &&
         (gram(svd.short_vectors) - identity).norm() <= allowed;
}

}  // namespace

Eigenpairs symmetric_eigenpairs(const MatrixIn& symmetric) {
  if (symmetric.size() == 0) return {};
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver{Eigen::MatrixXd(symmetric)};
  if (solver.info() != Eigen::Success) throw std::runtime_error("an eigenproblem is not finite");
  return {solver.eigenvalues().reverse(), solver.eigenvectors().rowwise().reverse()};
}

double largest_tridiagonal_eigenvalue(const VectorIn& diagonal, const VectorIn& off_diagonal) {
  // Eigen's test for a negligible off-diagonal entry assumes entries of order one.
  const double scale = diagonal.cwiseAbs().maxCoeff();
  if (scale == 0) return 0;
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver;
  solver.computeFromTridiagonal(diagonal / scale, off_diagonal / scale, Eigen::EigenvaluesOnly);
  return scale * solver.eigenvalues().maxCoeff();
}

std::optional<Matrix> inverse_cholesky_factor(const MatrixIn& a) {
  const Eigen::LLT<Eigen::MatrixXd> cholesky{Eigen::MatrixXd(a)};
  if (cholesky.info() != Eigen::Success) return std::nullopt;
  Eigen::MatrixXd inverse = Eigen::MatrixXd::Identity(a.rows(), a.rows());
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
  const Eigen::HouseholderQR<Eigen::MatrixXd> qr{Eigen::MatrixXd(tall)};
  Eigen::MatrixXd q = Eigen::MatrixXd::Identity(tall.rows(), tall.cols());
  qr.householderQ().applyThisOnTheLeft(q);
  tall = q;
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
  const Matrix square = cross(basis, tall);
  TallSvd small = square_svd<Eigen::BDCSVD<Eigen::MatrixXd>>(square);
  // Eigen's divide and conquer can go wrong where it deflates; Jacobi's method cannot.
  if (!factorises(small, square)) small = square_svd<Eigen::JacobiSVD<Eigen::MatrixXd>>(square);
  multiply(basis, small.long_vectors, out.long_vectors);
  out.values = std::move(small.values);
  out.short_vectors = std::move(small.short_vectors);
}

}  // namespace rw
