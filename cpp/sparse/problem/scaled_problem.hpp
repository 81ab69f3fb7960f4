// One right-hand side in the solvers' units: x counted from the penalty's centres, unit columns,
// ||y|| at most 1, and weights near 1.
#pragma once

#include "sparse/problem/data_term.hpp"
#include "sparse/problem/matrices/dictionary.hpp"
#include "sparse/problem/penalty.hpp"

namespace rw {

// What every right-hand side must meet, in the caller's units.
struct Constraints {
  Box box;
  Vector total_row;  // If it is not empty, it is the matrix's last measured row, in every copy.
};

// Minimise sum(weights |x - centres|) subject to ||A x - y|| <= noise_norm and the constraints, in
// the caller's units. With a positive lam it is the lasso, which adds ||A x - y||^2 / (2 lam).
struct SparseProblem {
  const Constraints* constraints;
  Vector y;  // It ends with the totals, if there are any.
  Vector weights;
  Vector centres;  // Empty for zeros.
  double noise_norm = 0;
  double rounding = 0;  // If y is exact but in low precision, how far off it may be, relative.
};

struct ScaledProblem {
  ScaledProblem(const Dictionary& matrix, const SparseProblem& problem);

  const Dictionary* dictionary;
  const SparseProblem* given;
  Vector y;  // Padded like a column, as is every vector of its length.
  DataTerm data;
  Penalty penalty;   // Of x, or of D x. A zero column's weight is infinite too.
  Vector total_row;  // Empty if there is no total.
  Vector origin;     // The caller's x where the solvers' is zero. Empty for zeros.
  double y_unit = 1;
  double weight_unit = 1;
  double given_y_norm = 0;  // These two are what residuals are relative to.
  double total_size = 0;
  mutable Index products = 0;

  [[nodiscard]] Index rows() const { return dictionary->rows(); }
  [[nodiscard]] Index cols() const { return dictionary->cols(); }
  [[nodiscard]] Index measured_rows() const { return given->y.size(); }
  [[nodiscard]] bool is_analysis() const { return measured_rows() < rows(); }
  [[nodiscard]] bool is_matrix_free() const {
    return dictionary->kind() == Dictionary::Kind::matrix_free;
  }

  // In an exact problem a total is an equation like any other.
  [[nodiscard]] bool needs_multiplier() const { return total_row.size() > 0 && !data.is_exact(); }

  // 0 is least squares, with only the pins of the penalty. The caller's dual is then the residual.
  void set_lam(double callers);

  // The part of a vector over the rows that belongs to D.
  template <class Values>
  [[nodiscard]] auto analysed(Values& values) const {
    return values.segment(measured_rows(), rows() - measured_rows());
  }

  [[nodiscard]] Vector times(const Vector& x) const;
  [[nodiscard]] Vector correlate(const Vector& u) const;

  [[nodiscard]] bool has_finite_answer(const Vector& x, const Vector& u) const;  // For the caller.
  [[nodiscard]] Vector caller_x(const Vector& x) const;
  [[nodiscard]] Vector caller_dual(const Vector& u) const;
  [[nodiscard]] Vector size_units() const;  // The caller's sizes over the solvers', but for y's.
  [[nodiscard]] Vector scaled_dual(const Vector& u) const;
  [[nodiscard]] Vector scaled_x(const Vector& x) const;  // Within the box, and without the pinned.

 private:
  void choose_origin();
  void scale_y();
  void scale_box();
};

}  // namespace rw
