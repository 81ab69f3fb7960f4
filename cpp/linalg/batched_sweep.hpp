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
  Lanes run(Index size) { return sweep<true, true>(size); }

  // The same, in a third of the work, but A is left as scratch.
  Lanes run_without_inverse(Index size) {
    const Lanes log_determinant = sweep<false, true>(size);
    substitute_back(size);
    return log_determinant;
  }

  // Turns b into inv(A) b, after a sweep that was not whole.
  void substitute_back(Index size) {
    for (Index i = size - 1; i > 0; --i) {
      const Packet known = simd::pnegate(get(packed(size, i)));
      for (Index k = 0; k < i; ++k) {
        set(packed(size, k), simd::pmadd(known, get(packed(i, k)), get(packed(size, k))));
      }
    }
  }

  // Without `Whole`, only the rows below each pivot are updated: an L D L' factorisation.
  template <bool Whole, bool WithDeterminant>
  Lanes sweep(Index size) {
    Scalar* const column = work_.data();
    Scalar* const floors = column + (size + 1) * kLanes;
    // A pivot that rounding has cancelled is held positive, which acts as a tiny ridge.
    const auto tiny = simd::broadcast<Packet>(4 * std::numeric_limits<Scalar>::epsilon());
    for (Index k = 0; k < size; ++k) {
      simd::store(floors + k * kLanes, simd::pmul(tiny, get(packed(k, k))));
    }
    Lanes log_determinant = Lanes::Zero();
    Lanes product = Lanes::Ones();
    for (Index k = 0; k < size; ++k) {
      const Index top = Whole ? 0 : k + 1;
      const auto for_each_in_column = [&](const auto& visit) {
        for (Index i = top, at = packed(k); i < k; ++i, ++at) visit(column + i * kLanes, at);
        for (Index i = k, at = packed(k, k); i <= size; at += ++i) visit(column + i * kLanes, at);
      };
      for_each_in_column([&](Scalar* copy, Index at) { simd::store(copy, get(at)); });
      const Packet pivot = simd::pmax(get(packed(k, k)), simd::load<Packet>(floors + k * kLanes));
      const Packet inverse = simd::pdiv(simd::broadcast<Packet>(1), pivot);
      // Four rows at a time, so that each load of the column serves four updates.
      Index row = top;
      for (; (size + 1 - row) % 4 != 0; ++row) update_rows<1>(column, inverse, top, row);
      for (; row <= size; row += 4) update_rows<4>(column, inverse, top, row);
      for_each_in_column([&](const Scalar* copy, Index at) {
        set(at, simd::pmul(simd::load<Packet>(copy), inverse));
      });
      set(packed(k, k), simd::pnegate(inverse));
      if constexpr (!WithDeterminant) continue;
      simd::store(product.data(), simd::pmul(simd::load<Packet>(product.data()), pivot));
      if ((size - 1 - k) % kPivotsPerLogarithm == 0) {
        log_determinant += product.log();
        product.setOnes();
      }
    }
    return log_determinant;
  }

 private:
  using Storage = Eigen::Array<Scalar, Eigen::Dynamic, 1>;

  // A logarithm costs as much as a small update, and this many pivots multiply without overflow.
  static constexpr Index kPivotsPerLogarithm = sizeof(Scalar) == 8 ? 4 : 1;

  // Takes scale * column column' from `Count` rows, from position `left` to the diagonal.
  template <int Count>
  EIGEN_ALWAYS_INLINE void update_rows(const Scalar* column, const Packet& scale, Index left,
                                       Index first) {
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
    for (Index j = left; j <= first; ++j) {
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
