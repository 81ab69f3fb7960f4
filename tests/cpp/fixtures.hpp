#pragma once

#include <catch2/catch.hpp>
#include <vector>

#include "linalg/low_rank.hpp"
#include "support/parallel.hpp"
#include "support/random.hpp"

namespace rw::testing {

inline Matrix random_matrix(Index rows, Index cols, std::uint64_t seed) {
  Matrix result(rows, cols);
  Random(seed).fill(result);
  return result;
}

// a b by the definition, sharing no code with the kernels under test.
inline Matrix naive_product(const Matrix& a, const Matrix& b) {
  Matrix result = Matrix::Zero(a.rows(), b.cols());
  const Index depth = a.cols();
  const Index cols = b.cols();
  for (Index i = 0; i < a.rows(); ++i) {
    double* const out = result.data() + i * cols;
    for (Index k = 0; k < depth; ++k) {
      const double factor = a(i, k);
      const double* const row = b.data() + k * cols;
      for (Index j = 0; j < cols; ++j) out[j] += factor * row[j];
    }
  }
  return result;
}

inline double distance(const Matrix& a, const Matrix& b) { return (a - b).norm(); }

inline Matrix dense(const LowRank& x) {
  return naive_product(x.left * x.values.asDiagonal(), x.right.transpose());
}

// About `share` of the cells of `full`, given in reverse order.
inline Entries sample_of(const Matrix& full, double share, std::uint64_t seed) {
  Random random(seed);
  std::vector<Index> cells;
  for (Index cell = full.size() - 1; cell >= 0; --cell) {
    if (random.next() < 2 * share - 1) cells.push_back(cell);
  }
  const auto count = static_cast<Index>(cells.size());
  Positions rows(count);
  Positions cols(count);
  Vector values(count);
  for (Index e = 0; e < count; ++e) {
    rows[e] = static_cast<Position>(cells[e] / full.cols());
    cols[e] = static_cast<Position>(cells[e] % full.cols());
    values[e] = full(rows[e], cols[e]);
  }
  return {full.rows(), full.cols(), rows, cols, values};
}

inline Matrix scatter(const Entries& entries, const Vector& values) {
  Matrix result = Matrix::Zero(entries.rows, entries.cols);
  for (Index i = 0; i < entries.rows; ++i) {
    for (Index e = entries.by_row.starts[i]; e < entries.by_row.starts[i + 1]; ++e) {
      result(i, entries.by_row.others[e]) = values[e];
    }
  }
  return result;
}

}  // namespace rw::testing
