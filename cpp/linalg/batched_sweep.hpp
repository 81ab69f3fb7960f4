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
      : storage_(Storage::Zero(elements * kLanes)), work_(2 * (most_size + 1) * kLanes) {}

  Scalar* element(Index index) { return storage_.data() + index * kLanes; }
  Packet get(Index index) { return simd::load<Packet>(element(index)); }
  void set(Index index, const Packet& value) { simd::store(element(index), value); }

  // Returns log det A.
  Lanes run(Index size) {
    Scalar* const column = work_.data();
    Scalar* const floors = column + (size + 1) * kLanes;
    // A pivot that rounding has cancelled is held positive, which acts as a tiny ridge.
    const auto tiny = simd::broadcast<Packet>(4 * std::numeric_limits<Scalar>::epsilon());
    for (Index k = 0; k < size; ++k) {
      simd::store(floors + k * kLanes, simd::pmul(tiny, get(packed(k, k))));
    }
    Lanes log_determinant = Lanes::Zero();
    for (Index k = 0; k < size; ++k) {
      const auto at = [k](Index i) { return i < k ? packed(k, i) : packed(i, k); };
      for (Index i = 0; i <= size; ++i) simd::store(column + i * kLanes, get(at(i)));
      const Packet pivot = simd::pmax(get(packed(k, k)), simd::load<Packet>(floors + k * kLanes));
      const Packet inverse = simd::pdiv(simd::broadcast<Packet>(1), pivot);
      subtract_outer_product(column, inverse, size + 1);
      for (Index i = 0; i <= size; ++i) {
        set(at(i), simd::pmul(simd::load<Packet>(column + i * kLanes), inverse));
      }
      set(packed(k, k), simd::pnegate(inverse));
      Lanes pivots;
      simd::store(pivots.data(), pivot);
      log_determinant += pivots.log();
    }
    return log_determinant;
  }

 private:
  using Storage = Eigen::Array<Scalar, Eigen::Dynamic, 1>;

  // Four rows at a time, so that each load of the column serves four updates.
  void subtract_outer_product(const Scalar* column, const Packet& scale, Index rows) {
    const Index odd = rows % 4;
    for (Index i = 0; i < odd; ++i) update_rows<1>(column, scale, i);
    for (Index i = odd; i < rows; i += 4) update_rows<4>(column, scale, i);
  }

  template <int Count>
  EIGEN_ALWAYS_INLINE void update_rows(const Scalar* column, const Packet& scale, Index first) {
    Packet factors[Count];
    Scalar* rows[Count];
    for (int r = 0; r < Count; ++r) {
      const auto value = simd::load<Packet>(column + (first + r) * kLanes);
      factors[r] = simd::pnegate(simd::pmul(value, scale));
      rows[r] = element(packed(first + r));
    }
    const auto update = [&](int r, Index j, const Packet& value) {
      Scalar* const target = rows[r] + j * kLanes;
      simd::store(target, simd::pmadd(factors[r], value, simd::load<Packet>(target)));
    };
    for (Index j = 0; j <= first; ++j) {
      const auto value = simd::load<Packet>(column + j * kLanes);
      for (int r = 0; r < Count; ++r) update(r, j, value);
    }
    for (int j = 1; j < Count; ++j) {
      const auto value = simd::load<Packet>(column + (first + j) * kLanes);
      for (int r = j; r < Count; ++r) update(r, first + j, value);
    }
  }

  Storage storage_;
  Storage work_;
};

}  // namespace rw
