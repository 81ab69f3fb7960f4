#include <Eigen/QR>

#include "fixtures.hpp"
#include "linalg/pseudo_inverse.hpp"

namespace rw::testing {
namespace {

Matrix unit_rows(Index count, Index length) {
  return random_matrix(count, length, 1).rowwise().normalized();
}

Matrix fits_of(const PseudoInverse& basis) {
  const Matrix identity = Matrix::Identity(basis.columns().cols(), basis.columns().cols());
  Matrix fits(basis.size(), identity.rows());
  for (Index i = 0; i < identity.rows(); ++i) fits.col(i) = basis.fit(identity.row(i).transpose());
  return fits;
}

Matrix by_eigen(const PseudoInverse& basis) {
  return Eigen::MatrixXd(basis.columns().transpose())
      .completeOrthogonalDecomposition()
      .pseudoInverse();
}

}  // namespace

TEST_CASE("a pseudo-inverse passes over the columns that are in its span") {
  const Index count = GENERATE(5, 24, 53);
  Matrix columns = unit_rows(count, 64);
  columns.row(2) = (columns.row(0) - columns.row(1)).normalized();
  columns.row(count - 1) = columns.row(3);
  PseudoInverse basis(64, 64);
  CHECK(static_cast<Index>(basis.append(columns).size()) == count - 2);
  CHECK(distance(fits_of(basis), by_eigen(basis)) < 1e-10);
}

TEST_CASE("a cleared pseudo-inverse keeps its capacity") {
  PseudoInverse basis(16, 10);
  basis.append(unit_rows(4, 16));
  basis.clear();
  Vector vector = Vector::Ones(16);
  CHECK(basis.project_out(vector).size() == 0);
  CHECK(vector == Vector::Ones(16));
  CHECK(basis.append(unit_rows(12, 16)).size() == 10);
  CHECK(basis.is_full());
  CHECK(distance(fits_of(basis), by_eigen(basis)) < 1e-11);
}

TEST_CASE("a removal says what the pseudo-inverse lost") {
  const Index place = GENERATE(0, 7, 29);
  PseudoInverse basis(48, 48);
  basis.append(unit_rows(30, 48));
  Matrix before = fits_of(basis);
  before.row(place) = before.row(29);
  const PseudoInverse::Loss lost = basis.remove(place);
  CHECK(distance(fits_of(basis), by_eigen(basis)) < 1e-11);
  CHECK(distance(before.topRows(29) - lost.overlaps * lost.direction.transpose(), by_eigen(basis)) <
        1e-11);
}

}  // namespace rw::testing
