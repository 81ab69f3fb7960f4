#include "fixtures.hpp"
#include "linalg/dense_products.hpp"
#include "linalg/factorisations.hpp"
#include "linalg/sparse_plus_low_rank.hpp"

namespace rw::testing {

TEST_CASE("dense products match the definition at every remainder") {
  const Runtime runtime(GENERATE(1, 3));
  const Index rows = GENERATE(1, 7, 205);
  const Index depth = GENERATE(0, 5, 101);
  const Index cols = GENERATE(1, 8, 23, 45);
  const Matrix a = random_matrix(rows, depth, 1);
  const Matrix b = random_matrix(depth, cols, 2);
  const Matrix c = random_matrix(rows, cols, 3);
  CHECK(distance(multiply(a, b), naive_product(a, b)) < 1e-11);
  CHECK(distance(cross(a, c), naive_product(a.transpose(), c)) < 1e-11);
  CHECK(distance(gram(c), naive_product(c.transpose(), c)) < 1e-11);
  const Matrix upright = padded_transpose(c);
  CHECK(upright.leftCols(rows) == c.transpose());
  CHECK(upright.rightCols(upright.cols() - rows).isZero(0));
  Matrix sum = c;
  multiply_add(a, b, sum);
  CHECK(distance(sum, c + naive_product(a, b)) < 1e-11);
}

TEST_CASE("masked products match dense ones") {
  const Runtime runtime(GENERATE(1, 2));
  const Index width = GENERATE(0, 1, 8, 13, 107);
  const Entries entries = sample_of(random_matrix(61, 47, 1), GENERATE(0.02, 0.5), 2);
  const Mask mask(entries);
  const Matrix sparse = scatter(entries, entries.values);
  const Matrix left = random_matrix(61, width, 3);
  const Matrix right = random_matrix(47, width, 4);
  Matrix out;
  mask.times(entries.values, right, out);
  CHECK(distance(out, naive_product(sparse, right)) < 1e-12);
  mask.transpose_times(entries.values, left, out);
  CHECK(distance(out, naive_product(sparse.transpose(), left)) < 1e-12);
  Vector cells;
  mask.sample(left, right, cells);
  const Matrix seen = scatter(entries, Vector::Ones(entries.size()));
  const Matrix product = naive_product(left, right.transpose());
  CHECK(distance(scatter(entries, cells), product.cwiseProduct(seen)) < 1e-12);
}

TEST_CASE("entries outside the matrix are refused") {
  const Positions inside = Positions::Zero(1);
  const Positions outside = Positions::Constant(1, GENERATE(-1, 2));
  const Vector one = Vector::Ones(1);
  CHECK_THROWS_AS(Entries(2, 2, outside, inside, one), std::invalid_argument);
  CHECK_THROWS_AS(Entries(2, 2, inside, outside, one), std::invalid_argument);
}

TEST_CASE("distances between low-rank matrices survive cancellation") {
  const Matrix left = random_matrix(30, 3, 1);
  const Matrix right = random_matrix(20, 3, 2);
  const LowRank a = LowRank::of_product(left, right);
  const double shift = GENERATE(1.0, 1e-5, 1e-10);
  const LowRank b = LowRank::of_product(left, right + shift * random_matrix(20, 3, 3));
  const double expected = distance(dense(a), dense(b)) / std::max(a.norm(), b.norm());
  CHECK(relative_distance(a, b) == Approx(expected).epsilon(1e-3));
}

TEST_CASE("Lanczos finds the norm of a sparse plus low-rank matrix") {
  const Entries entries = sample_of(random_matrix(60, 40, 1), 0.3, 2);
  const Mask mask(entries);
  const LowRank x = LowRank::of_product(random_matrix(60, 2, 3), random_matrix(40, 2, 4));
  TallSvd svd;
  stable_svd(scatter(entries, entries.values) - 0.1 * dense(x), svd);
  Random random(5);
  const double norm = spectral_norm({&mask, &entries.values, {{-0.1, &x}}}, 1e-10, random);
  CHECK(norm == Approx(svd.values[0]).epsilon(1e-9));
}

}  // namespace rw::testing
