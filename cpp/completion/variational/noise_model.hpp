// The expectation step for the noise: a Student-t core, mixed with gross errors.
//
// An entry has a leave-one-out residual e, whose prediction has the variance s, and its own noise
// has the variance n. With V = n + s and z^2 = e^2 / V, its density is f + g, where
//   f = (1 - share) t(z; dof) / sqrt(V),
// and g is the density of gross errors at its value. It is an inlier with the probability
// p = f / (f + g), and Student's t weighs it by u = (dof + 1) / (dof + z^2).
//
// Its precision in the next sweep is p / (n / u + (1 - p) s). That moves the mean of its cell as
// far as the mixture would, as in expectation propagation (Minka, 2001): an entry in doubt cannot
// pin down a row that the other entries leave loose.
#pragma once

#include "completion/variational/leave_one_out.hpp"

namespace rw {

struct NoiseModel {
  double dof = 0;
  double gross_share = 0;
  // n is row_variances[i] * col_scales[j] / weight, or resolutions[j]^2 / 12 if that is more.
  Vector row_variances, col_scales, resolutions;
  // g is a histogram. A bin counts as at least two resolutions wide, so that ties are no spikes.
  Vector bin_shares, bin_widths;
};

struct NoisyEntries {
  PositionsIn rows, cols, bins;
  VectorIn weights;  // The caller's, or empty.
  VectorIn residuals, variances;
};

// The histograms of z^2 have two bins an octave, from 2^kLeastOctave on.
constexpr Index kHistogramBins = 256, kLeastOctave = -12;

struct NoiseExpectations {
  Vector precisions, inliers;  // Of each entry. `inliers` is p.
  // With k = n / V, a line's sums of p k, p k^2, p k u z^2, 1 - p and log(f + g).
  Matrix by_row, by_col;
  Matrix histograms;       // Of z^2: weighted by p; unweighted for e < 0; and for the rest.
  Vector gross_counts;     // The sum of (1 - p)^2 in each bin of values.
  double gross_score = 0;  // The sum of (1 - p) log(g sqrt(V)).
};

NoiseExpectations expect_noise(const NoiseModel& model, const NoisyEntries& entries);

}  // namespace rw
