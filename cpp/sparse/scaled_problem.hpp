// One right-hand side in the solvers' units: unit columns, ||y|| = 1, and weights near 1.
#pragma once

#include "sparse/matrices/dictionary.hpp"
#include "sparse/weighted_norm.hpp"

namespace rw {

// Minimise the penalty subject to ||A x - y|| <= noise_norm, in the caller's units. With a positive
// lam it is the lasso: minimise the penalty plus ||A x - y||^2 / (2 lam).
struct SparseProblem {
  Vector y;
  Vector weights;
  bool nonnegative = false;
  double noise_norm = 0;
  double rounding = 0;  // If y is exact but in low precision, how far off it may be, relative.
};

struct ScaledProblem {
  ScaledProblem(const Dictionary& matrix, const SparseProblem& problem);

  const Dictionary* dictionary;
  const SparseProblem* given;
  Vector y;              // Padded like a column, as is every vector of its length.
  WeightedNorm penalty;  // Of x, or of D x. A zero column's weight is infinite too.
  double noise_norm;
  double lam = 0;
  double y_unit;
  double weight_unit = 1;
  mutable Index products = 0;

  [[nodiscard]] Index rows() const { return dictionary->rows(); }
  [[nodiscard]] Index cols() const { return dictionary->cols(); }
  [[nodiscard]] Index measured_rows() const { return given->y.size(); }
  [[nodiscard]] bool is_analysis() const { return measured_rows() < rows(); }
  [[nodiscard]] bool is_lasso() const { return lam > 0; }
  [[nodiscard]] bool is_exact() const { return noise_norm == 0 && lam == 0; }
  [[nodiscard]] bool is_matrix_free() const {
    return dictionary->kind() == Dictionary::Kind::matrix_free;
  }

  void set_lam(double callers);

  // The part of a vector over the rows that belongs to D.
  template <class Values>
  [[nodiscard]] auto analysed(Values& values) const {
    return values.segment(measured_rows(), rows() - measured_rows());
  }

  [[nodiscard]] Vector times(const Vector& x) const;
  [[nodiscard]] Vector correlate(const Vector& u) const;

  [[nodiscard]] Vector caller_x(const Vector& x) const;
  [[nodiscard]] Vector caller_dual(const Vector& u) const;
  [[nodiscard]] Vector size_units() const;  // The caller's sizes over the solvers', but for y's.
  [[nodiscard]] Vector scaled_dual(const Vector& u) const;
  [[nodiscard]] Vector scaled_x(const Vector& x) const;  // Without what is pinned to zero.
};

}  // namespace rw
