// A set of independent unit columns B with their pseudo-inverse P, kept as columns come and go.
//
// Each change is a low-rank update (Greville's), and each solve is one product with no chain of
// dependent steps. Its rounding error grows faster than a QR factorisation's, so callers refine.
#pragma once

#include <vector>

#include "support/types.hpp"

namespace rw {

constexpr double kClearOfSpan = 1e-6;  // A unit column's squared distance from it.

class PseudoInverse {
 public:
  PseudoInverse(Index length, Index capacity)
      : capacity_(capacity), columns_(0, length), inverse_(0, length) {}

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] bool is_full() const { return size_ == capacity_; }
  [[nodiscard]] MatrixIn columns() const { return columns_.topRows(size_); }  // One in each row.

  [[nodiscard]] Vector combine(const VectorIn& coefficients) const;  // B c
  [[nodiscard]] Vector correlate(const VectorIn& vector) const;      // B' v
  [[nodiscard]] Vector fit(const VectorIn& vector) const;            // P v: the least-squares c.

  // P' t: the least u with B' u = t.
  [[nodiscard]] Vector interpolate(const VectorIn& targets) const;

  // The coefficients, refined once, with `vector` turned into the residual.
  Vector project_out(Vector& vector) const;

  // Adds the rows of `candidates`, in order, that are well clear of the span. Returns which.
  std::vector<Index> append(const MatrixIn& candidates);

  // Adds column = B coefficients + residual.
  void append(const VectorIn& column, const VectorIn& coefficients, const VectorIn& residual);

  // Puts column = B coefficients in the place of another.
  void exchange(Index place, const VectorIn& column, const VectorIn& coefficients);

  // The direction that the span has lost, and what P made of it: P -= overlaps direction'.
  struct Loss {
    Vector direction;
    Vector overlaps;
  };

  // The last column takes the vacant place.
  Loss remove(Index place);
  void clear() { *this = {columns_.cols(), capacity_}; }  // This frees its memory.

 private:
  void reserve();
  void append_block(const MatrixIn& candidates, Index first, std::vector<Index>& added);

  Index capacity_;
  Matrix columns_, inverse_;
  Index size_ = 0;
};

}  // namespace rw
