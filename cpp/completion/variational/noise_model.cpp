#include "completion/variational/noise_model.hpp"

#include <cmath>

#include "linalg/entries.hpp"
#include "support/pages.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kChunkSize = 256, kLineSums = 5;
// Single precision is enough, between these limits.
constexpr float kSmallestFloat = 1e-30F, kLargestFloat = 1e30F;
constexpr float kLeastWeight = 1e-15F;  // A smaller one could make subnormal numbers in a sweep.

using Chunk = Eigen::Array<float, Eigen::Dynamic, 1, Eigen::ColMajor, kChunkSize, 1>;
using LineSums = Eigen::Matrix<double, 1, kLineSums>;

NoiseExpectations zero_sums(const NoiseModel& model) {
  NoiseExpectations sums;
  sums.by_row.setZero(model.row_variances.size(), kLineSums);
  sums.by_col.setZero(model.col_scales.size(), kLineSums);
  sums.histograms.setZero(3, kHistogramBins);
  sums.gross_counts.setZero(model.bin_shares.size());
  return sums;
}

// The density of Student's t at 0, times the share of the inliers.
double log_peak_density(const NoiseModel& model) {
  const double half = model.dof / 2;
  return std::log1p(-model.gross_share) + std::log(std::tgamma(half + 0.5) / std::tgamma(half)) -
         std::log(static_cast<double>(EIGEN_PI) * model.dof) / 2;
}

// For `count` entries from `first` on. `out` takes what belongs to each, and `sums` the rest.
void expect_chunk(const NoiseModel& model, const NoisyEntries& entries, Index first, Index count,
                  NoiseExpectations& out, NoiseExpectations& sums) {
  Chunk noise(count);
  Chunk steps(count);
  Chunk shares(count);
  Chunk widths(count);
  for (Index k = 0, e = first; k < count; ++k, ++e) {
    const Position col = entries.cols[e];
    noise[k] = static_cast<float>(model.row_variances[entries.rows[e]] * model.col_scales[col]);
    steps[k] = static_cast<float>(model.resolutions[col]);
    shares[k] = static_cast<float>(model.bin_shares[entries.bins[e]]);
    widths[k] = static_cast<float>(model.bin_widths[entries.bins[e]]);
  }
  const auto own_part = [&](const VectorIn& all) { return all.segment(first, count).array(); };
  if (entries.weights.size() > 0)
    noise /= own_part(entries.weights).cast<float>().max(kSmallestFloat);
  noise = noise.max(steps.square() / 12).max(kSmallestFloat).min(kLargestFloat);
  const Chunk gross = shares / widths.max(2 * steps);
  const Chunk spread = own_part(entries.variances).cast<float>().min(kLargestFloat);
  const Chunk total = noise + spread;
  const Chunk squares = (own_part(entries.residuals).cast<float>().square() / total)
                            .max(kSmallestFloat)
                            .min(kLargestFloat);

  const auto dof = static_cast<float>(model.dof);
  const Chunk log_core = static_cast<float>(log_peak_density(model)) - total.log() / 2 -
                         (dof + 1) / 2 * (1 + squares / dof).log();
  const Chunk core = log_core.max(std::log(kSmallestFloat)).exp();
  const Chunk inliers = core / (core + gross);
  const Chunk outliers = gross / (core + gross);
  const Chunk student = (dof + 1) / (dof + squares);
  const Chunk precisions = inliers / (noise / student + outliers * spread);
  out.inliers.segment(first, count) = inliers.cast<double>();
  out.precisions.segment(first, count) =
      (precisions * noise > kLeastWeight).select(precisions, 0).cast<double>();

  sums.gross_score += (outliers * (gross * total.sqrt()).max(kSmallestFloat).log()).sum();
  const Chunk log_density = (core + gross).log();
  const Chunk places = 2 * (squares.log() / std::log(2.0F) - kLeastOctave);
  const Chunk resolved = noise / total;
  for (Index k = 0, e = first; k < count; ++k, ++e) {
    const double p = inliers[k];
    const double q = outliers[k];
    const double own = p * resolved[k];
    const LineSums terms(own, own * resolved[k], own * student[k] * squares[k], q, log_density[k]);
    LineSums::Map(sums.by_row.row(entries.rows[e]).data()) += terms;
    LineSums::Map(sums.by_col.row(entries.cols[e]).data()) += terms;
    const auto bin =
        places[k] > 0 ? std::min(static_cast<Index>(places[k]), kHistogramBins - 1) : 0;
    sums.histograms(0, bin) += p;
    sums.histograms(entries.residuals[e] < 0 ? 1 : 2, bin) += 1;
    sums.gross_counts[entries.bins[e]] += q * q;
  }
}

}  // namespace

NoiseExpectations expect_noise(const NoiseModel& model, const NoisyEntries& entries) {
  const Index size = entries.residuals.size();
  require(entries.rows.size() == size && entries.cols.size() == size &&
              entries.bins.size() == size && entries.variances.size() == size &&
              (entries.weights.size() == 0 || entries.weights.size() == size) &&
              model.resolutions.size() == model.col_scales.size() &&
              model.bin_widths.size() == model.bin_shares.size(),
          "the lengths differ");
  require_within(entries.rows, model.row_variances.size());
  require_within(entries.cols, model.col_scales.size());
  require_within(entries.bins, model.bin_shares.size());

  NoiseExpectations out = zero_sums(model);
  allocate(out.precisions, size);
  allocate(out.inliers, size);
  const Index parts =
      std::min<Index>(part_count(400 * static_cast<double>(size)), Runtime::threads());
  std::vector<NoiseExpectations> sums(parts, zero_sums(model));
  parallel_ranges(size, parts, [&](Index begin, Index end, Index part) {
    [[maybe_unused]] const simd::NoSubnormals flushed;
    for (Index first = begin; first < end; first += kChunkSize) {
      expect_chunk(model, entries, first, std::min(kChunkSize, end - first), out, sums[part]);
      if ((first - begin) % (kChunkSize * kChunkSize) == 0) Runtime::check_interrupt();
    }
  });
  for (const NoiseExpectations& part : sums) {
    out.by_row += part.by_row;
    out.by_col += part.by_col;
    out.histograms += part.histograms;
    out.gross_counts += part.gross_counts;
    out.gross_score += part.gross_score;
  }
  return out;
}

}  // namespace rw
