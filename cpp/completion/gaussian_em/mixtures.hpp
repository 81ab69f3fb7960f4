// The expectation step for several Gaussian mixtures over the rows of one table.
//
// A row has the same gaps under every component, so each lane of a vector register takes one
// component and nothing is gathered. Single precision is enough, because the components' variances
// have a floor.
#pragma once

#include "support/types.hpp"

namespace rw {

// A component is a row: the packed lower triangle of  | covariance  .          |
//                                                 | mean'       log weight |
// Each run of `size` rows is one mixture. `size` is a power of two, and the rows a multiple of 16.
struct Mixtures {
  FloatMatrixIn components;
  Index size;
};

// For each component, the packed sum over the rows of share * E[z z'], with z = (row - mean, 1).
FloatMatrix mixture_sums(const FloatMatrixIn& table, const Mixtures& mixtures);

// Each row's share in each component. The shares in one mixture add up to 1.
FloatMatrix mixture_shares(const FloatMatrixIn& table, const Mixtures& mixtures);

// Of the gaps, under the average of the mixtures. Observed cells hold zero.
struct MixtureFills {
  FloatMatrix means;
  FloatMatrix variances;
};
MixtureFills mixture_fills(const FloatMatrixIn& table, const Mixtures& mixtures);

}  // namespace rw
