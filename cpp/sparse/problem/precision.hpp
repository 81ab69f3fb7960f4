// Tells from their values whether measurements were computed in single precision.
#pragma once

#include <cstring>

#include "sparse/problem/vectors.hpp"

namespace rw {

// Whole numbers and short fractions fit single precision too, but leave its last bits clear.
inline Indices single_precision_rows(const MatrixIn& rows) {
  // Of a double's 52 bits: those that single precision lacks, and the last 12 that it has.
  constexpr std::uint64_t kBeyondSingle = (std::uint64_t{1} << 29U) - 1;
  constexpr std::uint64_t kEndOfSingle = (std::uint64_t{1} << 41U) - 1 - kBeyondSingle;
  Indices found;
  for (Index i = 0; i < rows.rows(); ++i) {
    Index lead = 0;  // Of the values that use those 12 bits, over the other non-zeros.
    std::uint64_t bits = 0;
    for (Index j = 0; j < rows.cols() && (bits & kBeyondSingle) == 0; ++j) {
      std::memcpy(&bits, &rows.coeffRef(i, j), sizeof bits);
      if (bits != 0) lead += (bits & kEndOfSingle) != 0 ? 1 : -1;
    }
    if ((bits & kBeyondSingle) == 0 && lead > 0) found.push_back(i);
  }
  return found;
}

}  // namespace rw
