// The Gaussian posterior about one row's (or column's) factor u and offset a, as a flat record.
//
// A cell is u.v + a + b. With x = (u, 1, a), a record holds a packed symmetric matrix over x and
// then a vector over x, each padded to whole cache lines. As a posterior, they are the covariance
// and the mean. As a line's sums, they are the sums over its entries of w E[x x'] and of w y E[x]
// for the crossing lines; the order of x makes that matrix the bordered system for the line's (v,
// b).
#pragma once

#include "linalg/batched_sweep.hpp"
#include "linalg/block_passes.hpp"

namespace rw {

struct MomentLayout {
  explicit MomentLayout(Index factor_rank)
      : rank(checked(factor_rank)),
        size(rank + 2),
        mean(round_up(packed(size), 16)),
        width(mean + round_up(size, 16)) {}

  static Index checked(Index rank) {
    require(rank >= 0 && rank < 30'000, "the rank is out of range");
    return rank;
  }

  Index rank;
  Index size;  // Of x.
  Index mean;  // Where the vector starts.
  Index width;

  void require_width(Index columns) const {
    require(columns == width, "the records do not match the rank");
  }
};

// The posteriors about map * x.
template <class Scalar>
Records<Scalar> transform_posteriors(const RecordsIn<Scalar>& posteriors, const MatrixIn& map);

// The variance of each cell (rows[e], cols[e]), for independent posteriors.
template <class Scalar>
Vector cell_variances(const RecordsIn<Scalar>& row_posteriors,
                      const RecordsIn<Scalar>& col_posteriors, Index rank, const PositionsIn& rows,
                      const PositionsIn& cols);

}  // namespace rw
