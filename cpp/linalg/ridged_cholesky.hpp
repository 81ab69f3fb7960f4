// Cholesky's factor of a matrix that rounding may have left just short of positive definite.
#pragma once

#include <Eigen/Core>
#include <algorithm>

namespace rw {

// The diagonal grows by the share `ridge`, and by a hundred times as much after each failure.
template <class Symmetric, class Factor>
bool factorise_with_ridge(Symmetric& matrix, double ridge, Factor& factor) {
  constexpr int kMostRidges = 7;
  for (int trial = 0; trial < kMostRidges; ++trial) {
    matrix.diagonal() *= 1 + ridge;
    if (factor.compute(matrix).info() == Eigen::Success) return true;
    ridge = std::max(100 * ridge, 1e-15);
  }
  return false;
}

}  // namespace rw
