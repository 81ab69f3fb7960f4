// One right-hand side in the solver's units: unit columns, ||y|| = 1, and weights near 1.
#pragma once

#include "sparse/dictionary.hpp"

namespace rw {

// Minimise sum(weights |x|) subject to ||A x - y|| <= noise_norm, in the caller's units.
struct SparseProblem {
  Vector y;
  Vector weights;
  double noise_norm = 0;
  bool nonnegative = false;
};

struct ScaledProblem {
  ScaledProblem(const Dictionary& matrix, const SparseProblem& problem);

  const Dictionary* dictionary;
  Vector y;        // Padded like a column.
  Vector weights;  // Infinite for a zero column too.
  double noise_norm;
  bool nonnegative;
  double y_unit;
  double weight_unit = 1;

  [[nodiscard]] Index rows() const { return dictionary->rows(); }
  [[nodiscard]] Index cols() const { return weights.size(); }

  // u in the caller's units, for a u in these.
  [[nodiscard]] Vector caller_dual(const Vector& u) const;
  [[nodiscard]] Vector correlate(const Vector& u) const;

  // How hard a correlation presses on its column's bound.
  [[nodiscard]] double pressure(double correlation) const {
    return nonnegative ? correlation : std::abs(correlation);
  }
};

}  // namespace rw
