#include "fixtures.hpp"
#include "linalg/growing_cholesky.hpp"

namespace rw::testing {

TEST_CASE("a growing Cholesky factor solves its system after columns come and go") {
  const Index size = GENERATE(2, 7, 61);
  const Matrix tall = random_matrix(3 * size, size, 1);
  const Matrix products = naive_product(tall.transpose(), tall);
  GrowingCholesky factor;
  for (Index k = 0; k < size; ++k) {
    Matrix column = products.row(k);
    factor.forward(column);
    factor.append(column.data(), std::sqrt(products(k, k) - column.leftCols(k).squaredNorm()));
  }
  const Index gone = GENERATE_COPY(Index{0}, size / 2, size - 1);
  factor.remove(gone);
  std::vector<Index> kept;
  for (Index k = 0; k < size; ++k) {
    if (k != gone) kept.push_back(k);
  }
  const Matrix planted = random_matrix(1, size - 1, 2);
  Matrix image = naive_product(planted, products(kept, kept));
  factor.forward(image);
  Vector found = image.row(0);
  factor.backward(found);
  CHECK(distance(found.transpose(), planted) < 1e-12);
}

}  // namespace rw::testing
