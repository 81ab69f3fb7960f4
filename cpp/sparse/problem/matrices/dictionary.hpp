// The caller's A, read in place, and seen by the solvers with columns of about unit length.
//
// Every vector here is real. A complex one holds each real part beside its imaginary part, so a
// number in x is `width` coordinates, and A has a column for each coordinate.
#pragma once

#include <functional>
#include <memory>

#include "sparse/problem/penalty.hpp"

namespace rw {

// Some of the solver's columns, in the order they were added.
class ColumnSet {
 public:
  ColumnSet() = default;
  ColumnSet(const ColumnSet&) = delete;
  ColumnSet& operator=(const ColumnSet&) = delete;
  virtual ~ColumnSet() = default;

  // Returns the inner product of every column in the set, a row each, with each new one.
  virtual Matrix add(const Indices& fresh) = 0;

  // image -= B c
  virtual void subtract(const Vector& coefficients, Vector& image) const = 0;

  // images += C B', if it has a quicker way than one row at a time. Returns whether it has.
  virtual bool add_each(const Matrix& /*coefficients*/, Matrix& /*images*/) const { return false; }
};

// One pass of coordinate descent over some columns: each coefficient in turn takes its best value.
struct Sweep {
  Indices columns;
  Penalty penalty;  // Of those, times lam.
};

class Dictionary {
 public:
  enum class Kind : std::uint8_t { dense, sparse, matrix_free };

  Dictionary(const Dictionary&) = delete;
  Dictionary& operator=(const Dictionary&) = delete;
  virtual ~Dictionary() = default;

  [[nodiscard]] Kind kind() const { return kind_; }
  [[nodiscard]] Index rows() const { return row_scale_.size(); }
  [[nodiscard]] Index cols() const { return col_scale_.size(); }
  [[nodiscard]] Index width() const { return width_; }

  // Whole cache lines. Columns a multiple of 1 kB apart would crowd into a few sets of the cache.
  [[nodiscard]] Index padded_rows() const {
    const Index whole = round_up(rows(), 16);
    return whole % 128 == 0 ? whole + 16 : whole;
  }

  [[nodiscard]] bool is_finite() const { return finite_; }

  // The coefficients that are penalised. All the columns of one share a scale.
  [[nodiscard]] const Groups& groups() const { return groups_; }
  [[nodiscard]] bool has_groups() const {
    return analysed_rows() > 0 || groups_.count() * width_ != cols();
  }
  void set_groups(Groups groups);

  // This matrix is base() for each of copies() columns of y. Their coordinates are interleaved.
  [[nodiscard]] virtual const Dictionary& base() const { return *this; }
  [[nodiscard]] Index copies() const { return cols() / base().cols(); }

  // How many of the last rows are an analysis operator's. If any are, the groups divide those.
  [[nodiscard]] virtual Index analysed_rows() const { return 0; }
  [[nodiscard]] virtual const Dictionary& measuring() const { return *this; }  // The other rows.

  // The coordinates of a number in D x, in all copies.
  [[nodiscard]] virtual Index analysed_width() const { return 0; }

  // The solver's matrix is diag(row_scale) A diag(col_scale). A zero column has scale 0.
  [[nodiscard]] const Vector& row_scale() const { return row_scale_; }
  [[nodiscard]] const Vector& col_scale() const { return col_scale_; }

  // Of the caller's matrix.
  [[nodiscard]] const Vector& row_norms() const { return row_norms_; }  // Never quite zero.
  [[nodiscard]] virtual Vector times(const Vector& x) const = 0;
  [[nodiscard]] virtual Vector transpose_times(const VectorIn& u) const = 0;
  [[nodiscard]] virtual Matrix times_each(const Matrix& xs) const;  // A vector to a row.
  [[nodiscard]] virtual Matrix transpose_times_each(const Matrix& us) const;
  using Visit = std::function<void(Index row, Index col, double value)>;
  virtual void for_each_entry(const Visit& visit) const;  // That is not zero.

  // The numbers that a product reads. For an operator, as many as would take about as long.
  [[nodiscard]] virtual double cells() const = 0;

  // Row k of `out` becomes the solver's column which[k], padded with zeros.
  virtual void gather(const Indices& which, Matrix& out) const;
  virtual void gather_singles(const Indices& which, FloatMatrix& out) const;

  // A set reads a sparse matrix in place, and holds dense copies of any other's columns.
  [[nodiscard]] virtual std::unique_ptr<ColumnSet> empty_set() const;
  [[nodiscard]] virtual bool has_sparse_sets() const { return false; }

  [[nodiscard]] virtual bool can_sweep() const { return false; }
  // On the solver's columns, with rows that are not scaled. Returns the cells that it read.
  virtual double sweep(const Sweep& /*plan*/, Vector& /*values*/, Vector& /*residual*/) const {
    return 0;
  }

 protected:
  Dictionary(Kind kind, Index rows, Index cols, Index width);

  // With `even_rows`, rows of very different sizes are rescaled too, which an exact problem allows
  // and a noisy one does not. `squares(rows)` gives the columns' squared norms under the row scale,
  // and puts the rows' own in its argument.
  void measure(bool even_rows, const std::function<Vector(Vector&)>& squares);

  Vector row_scale_, col_scale_, row_norms_;
  Groups groups_;

 private:
  void measure_tiny_columns(const Vector& squares);

  Kind kind_;
  Index width_;
  bool finite_ = true;
};

// i z, for a complex z.
Vector times_i(const VectorIn& z);

// Each array must outlive the dictionary. `stored` is A, or A' if `transposed`.
std::unique_ptr<Dictionary> dense_dictionary(const MatrixIn& stored, bool transposed,
                                             bool even_rows);

// Each row of `columns` is one complex column of A.
std::unique_ptr<Dictionary> complex_dictionary(const MatrixIn& columns, bool even_rows);

struct CompressedColumns {
  Index rows;
  Eigen::Map<const Eigen::Matrix<std::int64_t, Eigen::Dynamic, 1>> starts;
  Eigen::Map<const Positions> positions;
  Eigen::Map<const Vector> values;
};
std::unique_ptr<Dictionary> sparse_dictionary(const CompressedColumns& stored, Index width,
                                              bool even_rows);

using LinearFunction = std::function<Vector(const Vector&)>;
std::unique_ptr<Dictionary> operator_dictionary(LinearFunction forward, LinearFunction adjoint,
                                                const Vector& row_scale, const Vector& col_scale,
                                                Index width);

// [base, diag(diagonal)], with [last_row, 0] under it. Either addition may be empty.
std::unique_ptr<Dictionary> augmented_dictionary(std::shared_ptr<const Dictionary> base,
                                                 Vector diagonal, Vector last_row);

// `base` for several columns of y at once, with a group across them for each of its own.
std::unique_ptr<Dictionary> joint_dictionary(std::shared_ptr<const Dictionary> base, Index copies);

}  // namespace rw
