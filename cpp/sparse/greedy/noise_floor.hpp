// An exact fit to a sparse signal plus noise has the signal standing on a floor of small values.
#pragma once

#include "sparse/problem/vectors.hpp"

namespace rw {

// The floor's median size, or 0 if the sizes thin out toward it, as a compressible signal's do.
inline double noise_floor(const Vector& sizes) {
  constexpr double kAboveIt = 7;
  constexpr double kFarAboveIt = 18;
  const Indices used = largest(sizes, sizes.size(), 0);
  if (used.empty()) return 0;
  const double floor = sizes[used[used.size() / 2]];
  const Index clear = (sizes.array() > kFarAboveIt * floor).count();
  return clear >= 8 && 10 * clear >= 7 * (sizes.array() > kAboveIt * floor).count() ? floor : 0;
}

}  // namespace rw
