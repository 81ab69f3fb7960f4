// A primal-dual interior-point method for an analysis problem, as a second-order cone programme.
// It has the scaling of Nesterov and Todd (1997), and the predictor-corrector of Mehrotra (1992).
#pragma once

#include "sparse/interior_point/normal_equations.hpp"
#include "sparse/problem/incumbent.hpp"

namespace rw {

constexpr double kUsualInteriorSteps = 18;

// It may stop once its errors are under `rough`.
Outcome solve_by_interior_point(Incumbent& incumbent, const NormalPattern& pattern, double rough);

}  // namespace rw
