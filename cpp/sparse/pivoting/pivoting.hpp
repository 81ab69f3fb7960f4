// Basis pursuit for real coefficients by an active-set method on the columns themselves. It is the
// quickest way for a dense exact problem, and copes with columns too ill-conditioned to square.
#pragma once

#include "sparse/first_order/greedy.hpp"

namespace rw {

// `start` is an answer under other weights, or zero. Sets `looks_noisy` if an exact y does.
// Unless it is the last resort, it gives up at the first sign of trouble.
Outcome solve_by_pivoting(Search& search, const Vector& start, bool is_last_resort,
                          bool& looks_noisy);

}  // namespace rw
