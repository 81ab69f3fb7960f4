#include <algorithm>

#include "fixtures.hpp"
#include "linalg/dense_products.hpp"
#include "linalg/factorisations.hpp"

namespace rw::testing {
namespace {

constexpr int kKinds = 8;

// Square matrices of the kinds on which factorisations go wrong.
Matrix awkward_matrix(int kind, Index n) {
  Matrix a = random_matrix(n, n, n);
  switch (kind) {
    case 0:
      return Matrix::Zero(n, n);
    case 1:
      return Matrix::Ones(n, n);
    case 2:
      return Matrix::Identity(n, n).rowwise().reverse();
    case 3:  // Graded, either way.
      for (Index i = 0; i < n; ++i) a.row(i) *= std::pow(1e-3, static_cast<double>(i));
      return a + a.reverse().eval() * 1e-9;
    case 4:  // A band with zeros on its diagonal.
      a.setZero();
      for (Index i = 0; i + 1 < n; ++i) a(i, i + 1) = 1 + (a(i, i) = static_cast<double>(i % 3));
      return a;
    case 5:
      return naive_product(a.leftCols(n / 3), a.topRows(n / 3));
    case 6:  // A cluster.
      return Matrix::Identity(n, n) + 1e-14 * a;
    default:
      return a;
  }
}

double distance_from_orthonormal(const Matrix& a) {
  return distance(naive_product(a.transpose(), a), Matrix::Identity(a.cols(), a.cols()));
}

bool decreases(const Vector& values) {
  return std::is_sorted(values.begin(), values.end(), std::greater<>());
}

}  // namespace

TEST_CASE("eigenpairs rebuild the matrix") {
  const Matrix half = awkward_matrix(GENERATE(range(0, kKinds)), GENERATE(1, 2, 3, 8, 17, 41));
  const Matrix a = half + half.transpose();
  const double scale = GENERATE(1e-200, 1e200);
  const auto [values, vectors] = symmetric_eigenpairs(scale * a);
  const Matrix rebuilt =
      naive_product(vectors * (values / scale).asDiagonal(), vectors.transpose());
  CHECK(distance(rebuilt, a) <= 1e-14 * a.norm());
  CHECK(distance_from_orthonormal(vectors) < 1e-13);
  CHECK(decreases(values));
}

TEST_CASE("the stable SVD rebuilds the matrix") {
  const Matrix a = awkward_matrix(GENERATE(range(0, kKinds)), GENERATE(1, 2, 3, 8, 17, 41));
  const Matrix tall = a.replicate(GENERATE(1, 3), 1);
  TallSvd svd;
  stable_svd(tall, svd);
  const Matrix rebuilt =
      naive_product(svd.long_vectors * svd.values.asDiagonal(), svd.short_vectors.transpose());
  CHECK(distance(rebuilt, tall) <= 1e-12 * tall.norm());
  CHECK(distance_from_orthonormal(svd.long_vectors) < 1e-11);
  CHECK(distance_from_orthonormal(svd.short_vectors) < 1e-13);
  CHECK((decreases(svd.values) && svd.values.minCoeff() >= 0));
}

TEST_CASE("the stable SVD resolves values that the Gram matrix loses") {
  Matrix left = random_matrix(50, 20, 1);
  Matrix right = random_matrix(20, 20, 2);
  Matrix scratch;
  orthonormalise(left, scratch);
  orthonormalise(right, scratch);
  Vector planted(20);
  for (Index j = 0; j < 20; ++j) planted[j] = std::pow(0.2, static_cast<double>(j));
  TallSvd svd;
  stable_svd(naive_product(left * planted.asDiagonal(), right), svd);
  CHECK((svd.values - planted).norm() < 1e-13);
}

TEST_CASE("orthonormalise keeps the span, however dependent the columns") {
  Matrix original = random_matrix(40, 6, 1);
  original.col(5) = original.col(0) + GENERATE(1.0, 1e-4, 1e-9, 0.0) * original.col(5);
  Matrix basis = GENERATE(1.0, 1e200, 1e-200) * original;
  Matrix scratch;
  orthonormalise(basis, scratch);
  CHECK(distance_from_orthonormal(basis) < 1e-12);
  CHECK(distance(multiply(basis, cross(basis, original)), original) < 1e-12);
}

TEST_CASE("the inverse Cholesky factor whitens, if the matrix is definite") {
  Matrix a = gram(random_matrix(60, 51, 1));
  const Matrix factor = inverse_cholesky_factor(a).value();
  CHECK(distance(cross(factor, multiply(a, factor)), Matrix::Identity(51, 51)) < 1e-11);
  CHECK(factor.isUpperTriangular(0));
  a(50, 50) = 0;
  CHECK_FALSE(inverse_cholesky_factor(a));
}

TEST_CASE("a matrix that is not finite is refused") {
  Matrix a = Matrix::Identity(5, 5);
  a(2, 2) = GENERATE(+kInfinity, std::nan(""));
  TallSvd svd;
  CHECK_THROWS_AS(symmetric_eigenpairs(a), std::runtime_error);
  CHECK_THROWS_AS(stable_svd(a, svd), std::runtime_error);
}

}  // namespace rw::testing
