// Guess and certify, through products alone: the quick way to a really sparse answer.
#pragma once

#include <optional>

#include "sparse/search.hpp"

namespace rw {

struct SparseFit {
  enum class Left : std::uint8_t {
    nothing,
    noise,  // A few coefficients stand far above a residual that no column explains.
    signal,
  };

  Vector x;
  Left left = Left::signal;
};

// Seeks an x with A x = y on under half as many columns as rows.
SparseFit fit_sparsely(Search& search, const Vector& start);

// A u with A' u = weights x / |x| where x is not zero, and within the weights elsewhere.
std::optional<Candidate> with_dual(Search& search, const Vector& x);

}  // namespace rw
