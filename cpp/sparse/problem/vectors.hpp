// Small operations on vectors that every stage of the sparse solver uses.
#pragma once

#include <vector>

#include "support/types.hpp"

namespace rw {

using Indices = std::vector<Index>;

// The Euclidean norm, safe from overflow. Eigen's stableNorm misjudges its buffer's alignment
// under this build's settings.
double safe_norm(const VectorIn& vector);

inline bool is_positive(double value) { return value > 0 && value < kInfinity; }  // And finite.

// A vectorised sum, where Eigen's allFinite tests one value at a time.
inline bool is_finite(const VectorIn& vector) { return (0 * vector).sum() == 0; }

Indices nonzeros(const Vector& vector);

// The positions of the `count` largest scores above `floor`, largest first.
Indices largest(const Vector& scores, Index count, double floor);

}  // namespace rw
