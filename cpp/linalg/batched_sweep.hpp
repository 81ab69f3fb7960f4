// Solves many small positive definite systems at once, one in each lane of a vector register.
#pragma once

#include "support/simd.hpp"

namespace rw {

// Where (i, j), with j <= i, stands in a lower triangle stored row by row.
constexpr Index packed(Index i, Index j = 0) { return i * (i + 1) / 2 + j; }

// A packed symmetric matrix of packets, bordered by a right-hand side:  | A  .|
//                                                                       | b' c|
// Beaton's sweep operator turns A into -inv(A), b into inv(A) b, and c into c - b' inv(A) b.
template <class Scalar>
class BatchedSweep {
 public:
  using Packet = simd::Native<Scalar>;
  static constexpr Index kLanes = simd::kLanes<Packet>;
  using Lanes = Eigen::Array<Scalar, kLanes, 1>;

  // `elements` is at least packed(size + 1), for the largest size to come.
  BatchedSweep(Index most_size, Index elements)
      : storage_(Storage::Zero(elements * kLanes)),
        columns_(Storage::Zero(kPivots * (most_size + 1) * kLanes)),
        floors_((most_size + 1) * kLanes) {}

  Scalar* element(Index index) { return storage_.data() + index * kLanes; }
  Packet get(Index index) { return simd::load<Packet>(element(index)); }
  void set(Index index, const Packet& value) { simd::store(element(index), value); }

  // Returns log det A.
  Lanes run(Index size) { return sweep<true, true>(size); }

  // The same, in a third of the work, but A is left as scratch.
  Lanes run_without_inverse(Index size) {
    const Lanes log_determinant = sweep<false, true>(size);
    for (Index i = size - 1; i > 0; --i) {
      const Packet known = simd::pnegate(get(packed(size, i)));
      for (Index k = 0; k < i; ++k) {
        set(packed(size, k), simd::pmadd(known, get(packed(i, k)), get(packed(size, k))));
      }
    }
    return log_determinant;
  }

  // Without `Whole`, only the rows below each pivot are updated: an L D L' factorisation.
  template <bool Whole, bool WithDeterminant>
  Lanes sweep(Index size) {
    // A pivot that rounding has cancelled is held positive, which acts as a tiny ridge.
    const auto tiny = simd::broadcast<Packet>(4 * std::numeric_limits<Scalar>::epsilon());
    for (Index k = 0; k < size; ++k)
      simd::store(&floors_[k * kLanes], simd::pmul(tiny, get(packed(k, k))));
    Determinant determinant;
    Determinant* const wanted = WithDeterminant ? &determinant : nullptr;
    Index k = 0;
    for (; k + kPivots <= size; k += kPivots) sweep_panel<Whole, kPivots>(k, size, wanted);
    if (size - k == 2) sweep_panel<Whole, 2>(k, size, wanted);
    if (size - k == 1) sweep_panel<Whole, 1>(k, size, wanted);
    return WithDeterminant ? determinant.logarithm() : Lanes::Zero();
  }

 private:
  using Storage = Eigen::Array<Scalar, Eigen::Dynamic, 1>;

  // Each load and store serves several products: this many pivots act on this many rows at once.
  static constexpr int kPivots = 3;
  static constexpr int kRows = 3;

  // A logarithm costs as much as a small update, so there is only one.
  struct Determinant {
    Packet mantissa = simd::broadcast<Packet>(1);
    Packet exponent = simd::broadcast<Packet>(0);

    void multiply(const Packet& pivot) {
      Packet more;
      mantissa = simd::pfrexp(simd::pmul(mantissa, pivot), more);
      exponent = simd::padd(exponent, more);
    }

    [[nodiscard]] Lanes logarithm() const {
      const auto log_two = simd::broadcast<Packet>(static_cast<Scalar>(EIGEN_LN2));
      Lanes result;
      simd::store(result.data(), simd::pmadd(exponent, log_two, simd::plog(mantissa)));
      return result;
    }
  };

  // What the pivots from `first` on do to any other row.
  template <int Count>
  struct Panel {
    Packet scales[Count];          // Minus one over each pivot.
    Packet columns[Count][Count];  // Each pivot's column of the panel, at its turn.
  };

  template <bool Whole, int Count>
  EIGEN_ALWAYS_INLINE Panel<Count> sweep_corner(Index first, Determinant* determinant) {
    Panel<Count> panel;
    Packet corner[Count][Count];
    for (int i = 0; i < Count; ++i) {
      for (int j = 0; j <= i; ++j) corner[i][j] = get(packed(first + i, first + j));
    }
    for (int p = 0; p < Count; ++p) {
      const Packet pivot =
          simd::pmax(corner[p][p], simd::load<Packet>(&floors_[(first + p) * kLanes]));
      if (determinant != nullptr) determinant->multiply(pivot);
      Packet* const column = panel.columns[p];
      panel.scales[p] = simd::pdiv(simd::broadcast<Packet>(-1), pivot);
      for (int i = 0; i < Count; ++i) column[i] = corner[std::max(i, p)][std::min(i, p)];
      for (int i = Whole ? 0 : p + 1; i < Count; ++i) {
        const Packet factor = simd::pmul(column[i], panel.scales[p]);
        for (int j = Whole ? 0 : p + 1; j <= i; ++j) {
          if (i != p && j != p) corner[i][j] = simd::pmadd(factor, column[j], corner[i][j]);
        }
        corner[std::max(i, p)][std::min(i, p)] = simd::pnegate(factor);
      }
      corner[p][p] = panel.scales[p];
    }
    for (int i = 0; i < Count; ++i) {
      for (int j = 0; j <= i; ++j) set(packed(first + i, first + j), corner[i][j]);
    }
    return panel;
  }

  // The arithmetic is that of one pivot after another.
  template <bool Whole, int Count>
  void sweep_panel(Index first, Index size, Determinant* determinant) {
    const Panel<Count> panel = sweep_corner<Whole, Count>(first, determinant);
    Scalar* const matrix = storage_.data();
    Scalar* const columns = columns_.data();
    const Index before = Whole ? first : 0;
    const Index after = first + Count;
    for (Index i = 0; i < before; ++i) {
      sweep_crossing<Whole>(panel, columns + i * Count * kLanes,
                            [&](int p) { return matrix + packed(first + p, i) * kLanes; });
    }
    Scalar* row = matrix + packed(after, first) * kLanes;
    for (Index i = after; i <= size; row += ++i * kLanes) {
      sweep_crossing<Whole>(panel, columns + i * Count * kLanes,
                            [&](int p) { return row + p * kLanes; });
    }
    Index i = after;
    for (; i + kRows <= size + 1; i += kRows)
      update<Count, kRows>(panel, matrix, columns, i, before, after);
    for (; i <= size; ++i) update<Count, 1>(panel, matrix, columns, i, before, after);
    static_assert(kPivots % kRows == 0);
    for (i = 0; i < before; i += kRows) update<Count, kRows>(panel, matrix, columns, i, 0, 0);
  }

  // Where one row meets the pivots. It keeps each pivot's element at its turn.
  template <bool Whole, int Count, class Crossing>
  EIGEN_ALWAYS_INLINE static void sweep_crossing(const Panel<Count>& panel, Scalar* kept,
                                                 const Crossing& crossing) {
    Packet factors[Count];
    for (int p = 0; p < Count; ++p) {
      auto value = simd::load<Packet>(crossing(p));
      for (int q = 0; q < p; ++q) value = simd::pmadd(factors[q], panel.columns[q][p], value);
      factors[p] = simd::pmul(value, panel.scales[p]);
      simd::store(kept + p * kLanes, value);
    }
    for (int p = 0; p < Count; ++p) {
      Packet value = simd::pnegate(factors[p]);
      for (int q = Whole ? p + 1 : Count; q < Count; ++q)
        value = simd::pmadd(factors[q], panel.columns[q][p], value);
      simd::store(crossing(p), value);
    }
  }

  // The rows from `top`, in the columns up to `before`, and from `after` to the diagonal.
  template <int Count, int Rows>
  EIGEN_ALWAYS_INLINE static void update(const Panel<Count>& panel, Scalar* matrix,
                                         const Scalar* columns, Index top, Index before,
                                         Index after) {
    Packet factors[Rows][Count];
    Scalar* rows[Rows];
    for (int r = 0; r < Rows; ++r) {
      rows[r] = matrix + packed(top + r) * kLanes;
      for (int p = 0; p < Count; ++p)
        factors[r][p] = simd::pmul(panel.scales[p],
                                   simd::load<Packet>(columns + ((top + r) * Count + p) * kLanes));
    }
    const auto update_column = [&](Index j, int first_row) {
      Packet column[Count];
      for (int p = 0; p < Count; ++p)
        column[p] = simd::load<Packet>(columns + (j * Count + p) * kLanes);
      for (int r = first_row; r < Rows; ++r) {
        auto value = simd::load<Packet>(rows[r] + j * kLanes);
        for (int p = 0; p < Count; ++p) value = simd::pmadd(factors[r][p], column[p], value);
        simd::store(rows[r] + j * kLanes, value);
      }
    };
    for (Index j = 0; j < before; ++j) update_column(j, 0);
    for (Index j = after; j < top; ++j) update_column(j, 0);
    for (int r = 0; r < Rows; ++r) update_column(top + r, r);
  }

  Storage storage_, columns_, floors_;
};

}  // namespace rw
