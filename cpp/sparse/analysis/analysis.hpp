// Minimises the penalty of D x: by products while that is cheaper, and then by factorisations.
#pragma once

#include "sparse/options.hpp"
#include "sparse/search.hpp"

namespace rw {

// The problem's matrix is stacked. It starts from x and u, and u may be empty.
Outcome solve_analysis(Search& search, const Vector& x, const Vector& u,
                       const PursuitOptions& options, bool& by_first_order);

}  // namespace rw
