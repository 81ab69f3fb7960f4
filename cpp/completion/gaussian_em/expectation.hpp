// The expectation step of Gaussian EM, for a table whose rows are draws from one Gaussian.
//
// A row's gaps M follow from its observed cells O by a solve with either covariance[O, O] or
// precision[M, M]. The pass uses whichever is smaller on average.
#pragma once

#include "support/types.hpp"

namespace rw {

struct TableModel {
  Vector mean;
  Matrix covariance;
};

enum class TableOutput : std::uint8_t { sums, fills, fills_and_variances };

// With x for a filled row less the mean.
struct TablePass {
  Vector first;      // The sum of x.
  Matrix second;     // The sum of x x', and of the covariance of the gaps.
  Vector deviances;  // For each row, log det covariance[O, O] + its squared Mahalanobis distance.
  Matrix fills;
  Matrix variances;  // Zero on observed cells.
};

// NaN marks a gap. Returns the sums, or the fills, and always the deviances.
TablePass pass_over_table(const MatrixIn& table, const TableModel& model, TableOutput output);

}  // namespace rw
