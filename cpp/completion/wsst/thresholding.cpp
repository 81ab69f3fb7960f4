#include "completion/wsst/thresholding.hpp"

#include <algorithm>

#include "linalg/dense_products.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr Index kLeastSpareVectors = 4;
constexpr Index kAlwaysDenseWidth = 16;
constexpr Index kDenseWidthWhenPrecise = 96;  // Up to here one full pass beats many thin ones.
constexpr int kPassesBetweenWidenings = 12;
constexpr int kMostPasses = 200;

// The SVD by the quick route if that is precise enough for the values that survive.
void svd_for_thresholding(const MatrixIn& tall, const NuclearPenalty& penalty, double precision,
                          TallSvd& svd) {
  svd_by_gram(tall, svd);
  const Index kept = penalty.survivors(svd.values);
  const double largest = svd.values[0];
  const bool kept_are_precise = kept == 0 || kEpsilon * largest <= precision * svd.values[kept - 1];
  const bool cut_is_clear = kept == std::min(svd.values.size(), penalty.thresholds.size()) ||
                            penalty.thresholds[kept] > 1e-7 * largest;
  if (kept_are_precise && cut_is_clear) return;
  stable_svd(tall, svd);
  const double noise = 8 * kEpsilon * largest;
  svd.values = (svd.values.array() > noise).select(svd.values, 0);
}

// Turns singular values into thresholded ones, and returns how many are positive.
Index shrink(Vector& values, const NuclearPenalty& penalty) {
  const Index rank = penalty.survivors(values);
  values.head(rank) = (values.head(rank) - penalty.thresholds.head(rank)) / (1 + penalty.tau);
  values.tail(values.size() - rank).setZero();
  return rank;
}

// Spare vectors speed up the subspace iteration and show when the rank must grow.
Index subspace_width(const LowRank& x, const NuclearPenalty& penalty, Index full_rank) {
  const bool saturated = x.rank == x.values.size();
  const Index expected = std::min(saturated ? x.rank + x.rank / 2 : x.rank,  //
                                  std::max(penalty.thresholds.size(), x.rank));
  const Index width = expected + std::max(kLeastSpareVectors, expected / 16);
  return std::min(std::max(round_up(width, simd::kWidthMultiple), kAlwaysDenseWidth), full_rank);
}

}  // namespace

void NuclearPenalty::validate() const {
  require(thresholds.allFinite() && (thresholds.array() >= 0).all() &&
              std::is_sorted(thresholds.begin(), thresholds.end()),
          "thresholds must be finite, non-negative and non-decreasing");
  require(tau >= 0 && tau < kInfinity, "tau must be finite and non-negative");
}

Index NuclearPenalty::survivors(const Vector& singular_values) const {
  const Index most = std::min(singular_values.size(), thresholds.size());
  Index count = 0;
  while (count < most && singular_values[count] > thresholds[count]) ++count;
  return count;
}

double NuclearPenalty::of(const LowRank& x) const {
  if (x.rank > thresholds.size()) return kInfinity;
  return thresholds.head(x.rank).dot(x.values.head(x.rank)) + tau / 2 * x.values.squaredNorm();
}

void Thresholder::apply(const SparsePlusLowRank& z, const NuclearPenalty& penalty,
                        const LowRank& start, Passes passes, double precision, LowRank& out) {
  const Index full_rank = std::min(z.rows(), z.cols());
  const bool precise = passes == Passes::until_precise;
  Index width = precise && full_rank <= kDenseWidthWhenPrecise
                    ? full_rank
                    : subspace_width(start, penalty, full_rank);
  start_from(start.right, width);
  z.times(basis_, image_);
  extract_triplets(z, penalty, precision, out);
  for (int pass = 1; precise && pass < kMostPasses; ++pass) {
    if (pass % kPassesBetweenWidenings == 0) {
      width = round_up(width + width / 4, simd::kWidthMultiple);
    }
    width = std::min(std::max(width, subspace_width(out, penalty, full_rank)), full_rank);
    start_from(out.right, width);
    z.times(basis_, image_);
    if (is_precise(out, penalty, precision)) break;
    extract_triplets(z, penalty, precision, out);
  }
  out.rank = shrink(out.values, penalty);
}

void Thresholder::start_from(const Matrix& vectors, Index width) {
  const Index reused = std::min(width, vectors.cols());
  basis_.resize(vectors.rows(), width);
  basis_.leftCols(reused) = vectors.leftCols(reused);
  if (reused == width) return;
  auto fresh = basis_.rightCols(width - reused);
  random_.fill(fresh);
  multiply_add(vectors, -cross(vectors, fresh), fresh);
}

// Rayleigh-Ritz: the singular triplets of Q Q' Z, where Q spans image_.
void Thresholder::extract_triplets(const SparsePlusLowRank& z, const NuclearPenalty& penalty,
                                   double precision, LowRank& out) {
  orthonormalise(image_, scratch_);
  z.transpose_times(image_, projected_);
  svd_for_thresholding(projected_, penalty, precision, svd_);
  multiply(image_, svd_.short_vectors, out.left);
  out.right.swap(svd_.long_vectors);
  out.values = svd_.values;
  out.rank = penalty.survivors(out.values);
}

// Judged by the residuals Z v - sigma u, with image_ = Z V.
bool Thresholder::is_precise(const LowRank& triplets, const NuclearPenalty& penalty,
                             double precision) const {
  const Index width = triplets.values.size();
  const Index rank = triplets.rank;
  const Vector residuals =
      (image_.leftCols(width) - triplets.left * triplets.values.asDiagonal()).colwise().norm();
  const double allowed = std::max(precision, 100 * kEpsilon) * triplets.values[0];
  for (Index j = 0; j < rank; ++j) {
    if (residuals[j] * (1 - penalty.thresholds[j] / triplets.values[j]) > allowed) return false;
  }
  if (rank == std::min({penalty.thresholds.size(), image_.rows(), basis_.rows()})) return true;
  if (rank == width) return false;
  // The first value left out must be known well enough to stay under its threshold.
  const double headroom = penalty.thresholds[rank] - triplets.values[rank];
  return residuals[rank] <= std::max(allowed, headroom / 8);
}

}  // namespace rw
