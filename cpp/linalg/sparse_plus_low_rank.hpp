// Z = S + sum of c_i X_i, with S on the observed cells and each X_i of low rank. Never formed.
#pragma once

#include <vector>

#include "linalg/low_rank.hpp"
#include "support/random.hpp"

namespace rw {

struct SparsePlusLowRank {
  struct Term {
    double coefficient;
    const LowRank* matrix;
  };

  const Mask* mask;
  const Vector* sparse;
  std::vector<Term> terms;

  [[nodiscard]] Index rows() const { return mask->entries().rows; }
  [[nodiscard]] Index cols() const { return mask->entries().cols; }

  void times(const MatrixIn& thin, Matrix& out) const;
  void transpose_times(const MatrixIn& thin, Matrix& out) const;
};

// ||Z||_2 by the Lanczos iteration, from a random start. Its estimates rise towards the norm. It
// stops when a third more steps add under `precision` (relative), and adds that last rise again;
// or as soon as an estimate passes `enough`.
double spectral_norm(const SparsePlusLowRank& z, double precision, Random& random,
                     double enough = kInfinity);

}  // namespace rw
