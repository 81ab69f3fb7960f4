// The two halves of a sweep of variational Bayes for  y = u.v + a + b + noise.
//
// Given the posteriors about the columns, each row's (u, a) has a Gaussian posterior, and the other
// way round. Rows are solved a block at a time and added straight into the columns' sums, so a
// sweep keeps nothing of a row, and shares of the rows can be swept on different machines.
#pragma once

#include "completion/variational/moments.hpp"
#include "linalg/row_blocks.hpp"

namespace rw {

// The prior on a line's (u, a), in units of the noise.
struct LinePrior {
  Matrix ridge;  // The noise variance times the prior's precision.
  Vector pull;   // ridge times the prior's mean.
  double noise_variance = 0;
  Matrix loadings;  // A line's features, times this, add to its pull.

  [[nodiscard]] MomentLayout layout() const;
};

// Sums over the lines that were solved.
struct SufficientStatistics {
  Vector record;               // The sums of the covariance of x, and of its mean.
  Matrix mean_products;        // The sum of E[x] E[x]'.
  Matrix feature_products;     // The sum of features E[x]'.
  double log_determinant = 0;  // Of each line's system: its data plus the ridge.
  double misfit = 0;           // With the sum of w y^2, the least value of each line's quadratic.

  explicit SufficientStatistics(const LinePrior& prior);
  SufficientStatistics& operator+=(const SufficientStatistics& other);
};

template <class Scalar>
struct HalfSweep {
  Records<Scalar> records;
  SufficientStatistics totals;
};

// `features` has a row for each line that is solved, or is empty.

// Returns the columns' sums.
template <class Scalar>
HalfSweep<Scalar> sweep_rows(const RowBlocks& blocks, const RecordsIn<Scalar>& col_posteriors,
                             const MatrixIn& features, const LinePrior& prior);

// Returns the rows' posteriors.
template <class Scalar>
HalfSweep<Scalar> solve_rows(const RowBlocks& blocks, const RecordsIn<Scalar>& col_posteriors,
                             const MatrixIn& features, const LinePrior& prior);

// Returns the columns' posteriors.
template <class Scalar>
HalfSweep<Scalar> solve_columns(const RecordsIn<Scalar>& col_sums, const MatrixIn& features,
                                const LinePrior& prior);

}  // namespace rw
