// Weighted spectral soft-thresholding: singular value j becomes (sigma_j - t_j)_+ / (1 + tau).
//
// For non-decreasing t this minimises 1/2 ||X - Z||^2 + sum t_j sigma_j(X) + tau/2 ||X||^2.
#pragma once

#include "linalg/factorisations.hpp"
#include "linalg/sparse_plus_low_rank.hpp"

namespace rw {

struct NuclearPenalty {
  Vector thresholds;  // Finite and non-decreasing. Those past the end are infinite: a rank cap.
  double tau = 0;

  void validate() const;

  // How many of these decreasing singular values are left positive.
  [[nodiscard]] Index survivors(const Vector& singular_values) const;

  // sum t_j sigma_j(X) + tau/2 ||X||^2
  [[nodiscard]] double of(const LowRank& x) const;
};

// Thresholds a sparse plus low-rank matrix by subspace iteration from an earlier answer's vectors.
//
// A single pass minimises the function above over a subspace that holds a point as good as the
// earlier answer, so a fixed-point iteration built on single passes still descends.
class Thresholder {
 public:
  enum class Passes : std::uint8_t { one, until_precise };

  explicit Thresholder(std::uint64_t seed) : random_(seed) {}

  // `precision` is relative to the largest singular value. `out` must not be part of `z`.
  void apply(const SparsePlusLowRank& z, const NuclearPenalty& penalty, const LowRank& start,
             Passes passes, double precision, LowRank& out);

 private:
  void start_from(const Matrix& vectors, Index width);
  void extract_triplets(const SparsePlusLowRank& z, const NuclearPenalty& penalty, double precision,
                        LowRank& out);
  [[nodiscard]] bool is_precise(const LowRank& triplets, const NuclearPenalty& penalty,
                                double precision) const;

  Random random_;
  Matrix basis_;      // Spans the right singular vectors, roughly.
  Matrix image_;      // Z basis, then its orthonormal basis Q.
  Matrix projected_;  // Z' Q
  Matrix scratch_;
  TallSvd svd_;
};

}  // namespace rw
