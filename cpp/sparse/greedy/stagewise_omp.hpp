// Stagewise orthogonal matching pursuit (Donoho, Tsaig, Drori and Starck, 2012), with pruning, and
// then a dual vector to certify it. Through products alone, it is the quick way to a sparse answer.
#pragma once

#include <optional>

#include "sparse/problem/incumbent.hpp"

namespace rw {

// Seeks an x with A x = y on under half as many columns as rows. It notes noise in the incumbent if
// a few coefficients stand far above a residual that no column explains.
std::optional<Vector> stagewise_omp(Incumbent& incumbent, const Vector& start);

// If that finds an x, it replaces this one.
Outcome solve_by_stagewise_omp(Incumbent& incumbent, Vector& x);

}  // namespace rw
