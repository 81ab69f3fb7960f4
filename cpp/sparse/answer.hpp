// The best answer of a search, in the caller's units.
#pragma once

#include "sparse/search.hpp"

namespace rw {

struct PursuitAnswer {
  Vector x;
  Vector dual;
  Vector sizes;  // Of what is penalised: the coefficients, or the groups of D x.
  double objective = 0;
  Index nonzeros = 0;
  double load = 0;  // The coordinates in use, over the rows. An exact fit to noise needs 1.
  OptimalityErrors errors;
  Outcome outcome = Outcome::stalled;
  Index steps = 0;
  Index products = 0;
  bool by_first_order = false;
  bool looks_noisy = false;  // y was given as exact.
};

PursuitAnswer answer_of(const Search& search, Outcome outcome);

}  // namespace rw
