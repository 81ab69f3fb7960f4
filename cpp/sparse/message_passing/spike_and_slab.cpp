#include "sparse/message_passing/spike_and_slab.hpp"

#include <cmath>

namespace rw {
namespace {

constexpr double kRuledOut = -1e30;      // A logarithm. An infinity would leave NaN in differences.
constexpr double kFirstSlabWidth = 0.1;  // Of the non-zeros' mean square.
constexpr double kLeastSlabWidth = 1e-3;
constexpr double kFurthestBound = 25;  // Standard deviations. Further, erfc would underflow.

struct Truncated {
  double log_mass, mean, variance;
};

// Of a standard normal variable between two bounds, of which the upper is the further from zero.
Truncated in_upper_tail(double low, double high) {
  const double root_two_pi = std::sqrt(2 * double{EIGEN_PI});
  if (low > kFurthestBound && high > low)
    return {-low * low / 2 - std::log(low * root_two_pi), low, 1 / (low * low)};
  const double mass = (std::erfc(low / std::sqrt(2.0)) - std::erfc(high / std::sqrt(2.0))) / 2;
  if (!(mass > 0)) return {kRuledOut, low, 0};
  double mean = 0;
  double square = 1;
  for (const auto& [bound, sign] : {std::pair{low, 1}, std::pair{high, -1}}) {
    if (std::isinf(bound)) continue;
    const double density = std::exp(-bound * bound / 2) / root_two_pi / mass;
    mean += sign * density;
    square += sign * density * bound;
  }
  return {std::log(mass), mean, std::max(square - mean * mean, 0.0)};
}

// erfc keeps its digits only in the upper tail.
Truncated truncated_normal(double low, double high) {
  if (low >= -high) return in_upper_tail(low, high);
  const auto [log_mass, mean, variance] = in_upper_tail(-high, -low);
  return {log_mass, -mean, variance};
}

}  // namespace

SpikeAndSlab::SpikeAndSlab(const Array& weights, Array low, Array high, double density)
    : low_(std::move(low)),
      high_(std::move(high)),
      has_bounds_(low_.isFinite().any() || high_.isFinite().any()) {
  const Array zeros = Array::Zero(weights.size());
  const auto is_pinned = weights == kInfinity;
  const Array log_odds = is_pinned.select(0, (weights > 0).select(weights.log(), kRuledOut));
  add_spike(zeros, log_odds, 1 - density);
  for (const Array* const bound : {&low_, &high_}) {
    const auto is_spike = bound->isFinite() && *bound != 0 && !is_pinned;
    if (is_spike.any())
      add_spike(is_spike.select(*bound, 0), is_spike.select(log_odds, kRuledOut), density / 2);
  }
  const double size = 1 / std::sqrt(density);
  const double lean = static_cast<int>((low_ == 0).all()) - static_cast<int>((high_ == 0).all());
  for (const double side : {-1, 1}) {
    Component& slab = slabs_.emplace_back();
    slab.share = density / 2;
    slab.centre = size * (lean == 0 ? side : lean + side / 2);
    slab.width = kFirstSlabWidth * size * size;
    slab.log_factor = is_pinned.select(kRuledOut, zeros);
  }
}

void SpikeAndSlab::add_spike(const Array& place, const Array& log_factor, double share) {
  Component& spike = spikes_.emplace_back();
  spike.share = share;
  spike.log_factor = log_factor;
  spike.mean = place;
  spike.variance.setZero(place.size());
}

void SpikeAndSlab::update(const Array& mean, const Array& variance) {
  const auto log_density = [&](const Component& part, const auto& centre) -> Array {
    const auto spread = variance + part.width;
    return std::log(part.share) + part.log_factor -
           (spread.log() + (mean - centre).square() / spread) / 2;
  };
  for (Component& spike : spikes_) spike.log_evidence = log_density(spike, spike.mean);
  for (Component& slab : slabs_) {
    const Array gain = slab.width / (slab.width + variance);
    slab.log_evidence = log_density(slab, slab.centre);
    slab.mean = slab.centre + gain * (mean - slab.centre);
    slab.variance = gain * variance;
    if (has_bounds_) cut_off(slab);
  }

  const auto for_each = [&](const auto& use) {
    for (Component& spike : spikes_) use(spike);
    for (Component& slab : slabs_) use(slab);
  };
  Array largest = spikes_[0].log_evidence;
  for_each([&](const Component& part) { largest = largest.max(part.log_evidence); });
  Array total = Array::Zero(mean.size());
  for_each([&](Component& part) {
    part.chance = (part.log_evidence - largest).max(-100.0).exp();  // No subnormal numbers.
    total += part.chance;
  });
  mean_.setZero(mean.size());
  variance_.setZero(mean.size());
  for_each([&](Component& part) {
    part.chance /= total;
    part.share = part.chance.sum();
    mean_ += part.chance * part.mean;
  });
  for_each([&](const Component& part) {
    variance_ += part.chance * (part.variance + (part.mean - mean_).square());
  });
  refit();
}

void SpikeAndSlab::cut_off(Component& slab) const {
  for (Index j = 0; j < low_.size(); ++j) {
    const double deviation = std::sqrt(slab.variance[j]);
    const auto [log_mass, mean, variance] = truncated_normal((low_[j] - slab.mean[j]) / deviation,
                                                             (high_[j] - slab.mean[j]) / deviation);
    slab.log_evidence[j] += log_mass;
    slab.mean[j] += deviation * mean;
    slab.variance[j] *= variance;
  }
}

// With bounds this is approximate: it gives a slab the moments of what they leave of it.
void SpikeAndSlab::refit() {
  for (Component& slab : slabs_) {
    slab.centre = (slab.chance * slab.mean).sum() / slab.share;
    const auto squares = (slab.mean - slab.centre).square() + slab.variance;
    slab.width = std::max((slab.chance * squares).sum() / slab.share, kLeastSlabWidth);
  }
}

SpikeAndSlab::Array SpikeAndSlab::log_odds_of_slabs() const {
  const Array larger = slabs_[0].log_evidence.max(slabs_[1].log_evidence);
  const Array either =
      larger + (-(slabs_[0].log_evidence - slabs_[1].log_evidence).abs()).exp().log1p();
  Array best_spike = spikes_[0].log_evidence;
  for (const Component& spike : spikes_) best_spike = best_spike.max(spike.log_evidence);
  return either - best_spike;
}

SpikeAndSlab::Array SpikeAndSlab::likeliest_spikes() const {
  Array places = spikes_[0].mean;
  Array best = spikes_[0].log_evidence;
  for (const Component& spike : spikes_) {
    places = (spike.log_evidence > best).select(spike.mean, places);
    best = best.max(spike.log_evidence);
  }
  return places;
}

}  // namespace rw
