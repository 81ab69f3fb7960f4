#include <Eigen/LU>

#include "fixtures.hpp"
#include "linalg/batched_sweep.hpp"

namespace rw::testing {

TEST_CASE("a batched sweep solves each lane's system at every remainder") {
  using Batch = BatchedSweep<double>;
  const Index size = GENERATE(range(0, 12), 21);
  const bool inverts = GENERATE(true, false);
  Batch batch(size, packed(size + 1));
  std::vector<Matrix> systems;
  for (Index lane = 0; lane < Batch::kLanes; ++lane) {
    const Matrix root = random_matrix(size + 1, 2 * size + 3, static_cast<unsigned>(lane));
    systems.emplace_back(root * root.transpose());
    for (Index i = 0; i <= size; ++i) {
      for (Index j = 0; j <= i; ++j) batch.element(packed(i, j))[lane] = systems[lane](i, j);
    }
  }
  const Batch::Lanes logs = inverts ? batch.run(size) : batch.run_without_inverse(size);
  for (Index lane = 0; lane < Batch::kLanes; ++lane) {
    const Matrix a = systems[lane].topLeftCorner(size, size);
    const Matrix inverse = size > 0 ? Matrix(a.inverse()) : a;
    const Vector b = systems[lane].row(size).head(size);
    const auto at = [&](Index i, Index j) { return batch.element(packed(i, j))[lane]; };
    double error = std::abs(logs[lane] - std::log(a.determinant())) +
                   std::abs(at(size, size) - systems[lane](size, size) + b.dot(inverse * b));
    for (Index i = 0; i < size; ++i) {
      error += std::abs(at(size, i) - inverse.row(i).dot(b));
      for (Index j = 0; inverts && j <= i; ++j) error += std::abs(at(i, j) + inverse(i, j));
    }
    CHECK(error < 1e-11);
  }
}

}  // namespace rw::testing
