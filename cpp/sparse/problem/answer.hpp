// The incumbent, in the caller's units.
#pragma once

#include "sparse/problem/incumbent.hpp"

namespace rw {

struct Answer {
  Vector x;
  Vector dual;
  Vector sizes;  // Of what is penalised: the coefficients, or the groups of D x.
  double objective = 0;
  Index nonzeros = 0;
  // The coordinates off their breakpoints, over the rows. It is 1 if they would fit any y.
  double load = 0;
  OptimalityErrors errors;
  Outcome outcome = Outcome::stalled;
  Index steps = 0;
  Index products = 0;
  std::vector<Attempt> attempts;
  bool looks_noisy = false;  // y was given as exact.
};

// The sizes of the groups of D x, with those that are zero to the accuracy of the solve set to
// zero.
Vector analysed_sizes(const Incumbent& incumbent);

Answer answer_of(const Incumbent& incumbent, Outcome outcome);

}  // namespace rw
