// A prior for the coefficients of a sparse vector, learned by expectation maximisation, as in Vila
// and Schniter (2013). It is a spike at zero and at each finite bound, and two Gaussian slabs that
// the bounds cut off.
#pragma once

#include <vector>

#include "support/types.hpp"

namespace rw {

class SpikeAndSlab {
 public:
  using Array = Eigen::ArrayXd;

  // The box holds zero, and x has a mean square near 1. A weight multiplies the odds of the spikes.
  // `density` is a first guess at the share of coefficients in the slabs.
  SpikeAndSlab(const Array& weights, Array low, Array high, double density);

  // Takes each coefficient to have been measured as N(mean, variance). Finds the posteriors, and
  // then moves the prior by one step toward them.
  void update(const Array& mean, const Array& variance);

  [[nodiscard]] const Array& mean() const { return mean_; }
  [[nodiscard]] const Array& variance() const { return variance_; }
  [[nodiscard]] Array log_odds_of_slabs() const;
  [[nodiscard]] Array likeliest_spikes() const;

 private:
  struct Component {
    double share;
    double centre = 0;  // These two are of a slab.
    double width = 0;   // A variance.
    Array log_factor;   // Of the share, for each coefficient.
    Array log_evidence, chance, mean, variance;
  };

  void add_spike(const Array& place, const Array& log_factor, double share);
  void cut_off(Component& slab) const;
  void refit();

  Array low_, high_;
  bool has_bounds_;
  std::vector<Component> spikes_, slabs_;
  Array mean_, variance_;
};

}  // namespace rw
