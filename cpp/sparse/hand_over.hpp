// Runs a first-order method until it has converged, or has spent what a direct method would cost.
#pragma once

#include <functional>

#include "sparse/first_order/iteration.hpp"

namespace rw {

// Solves from x on working sets, unless that would cost more than so many cells.
using OnWorkingSets = std::function<Outcome(Vector& x, double most_cost)>;

// `direct` may be empty.
Outcome iterate(Incumbent& incumbent, Iteration& method, const SolveOptions& options,
                const OnWorkingSets& direct);

// PDHG, from x and a u that may be empty. The direct method is the interior-point one.
Outcome iterate_on_analysis(Incumbent& incumbent, const Vector& x, const Vector& u,
                            const SolveOptions& options, bool may_factorise);

// The interior-point method alone, if it takes no more than a few seconds.
Outcome factorise_analysis(Incumbent& incumbent, const SolveOptions& options);

constexpr double kNegligibleCost = 3e7;  // In cells.

}  // namespace rw
