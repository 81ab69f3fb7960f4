// A primal-dual interior-point method for an analysis problem, with Mehrotra's correction.
#pragma once

#include "sparse/analysis/normal_equations.hpp"
#include "sparse/search.hpp"

namespace rw {

constexpr double kUsualInteriorSteps = 18;

// It may stop once its errors are under `rough`.
Outcome solve_by_interior_point(Search& search, const NormalPattern& pattern, double rough);

}  // namespace rw
