// Solves on the Gram matrix of the coefficients that matter, and grows that set until one product
// with the whole of A finds no other. An exact problem is a noisy one with next to no noise.
#pragma once

#include "sparse/gram/gram_matrix.hpp"
#include "sparse/search.hpp"

namespace rw {

// What a solve with this many non-zero coordinates takes, in the units of `Dictionary::cells`.
// It is infinite if the memory would be out of proportion to A's.
double cost_on_working_sets(const Dictionary& matrix, Index coordinates);

// `x` is where to start, and comes back as where it ended. `shared` holds every column, or is null.
Outcome solve_on_working_sets(Search& search, Vector& x, const GramMatrix* shared,
                              double most_cost);

}  // namespace rw
