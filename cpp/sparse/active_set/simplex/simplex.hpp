// Basis pursuit for real coefficients by an active-set method on the columns themselves, which for
// an exact y is the simplex method of Barrodale and Roberts (1973). It is the quickest way for a
// dense exact problem, and copes with columns too ill-conditioned to square. Its box is a cone.
#pragma once

#include "sparse/problem/incumbent.hpp"

namespace rw {

// `start` is an answer under other weights, or zero. The route's aids say how to guess a basis.
// If it is the first solver to run, it gives up at the first sign of trouble.
Outcome solve_by_simplex(Incumbent& incumbent, const Vector& start, const Route& route);

}  // namespace rw
