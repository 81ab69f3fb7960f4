// What the other entries say of each entry: its cavity distribution (Opper and Winther, 2000).
//
// An entry of weight w whose row's posterior adds a variance v to its cell has the leverage
// h = w v / noise. Without the entry, that variance would be v / (1 - h). The same holds for its
// column. If s is the sum of the two, a fit without the entry would leave it the residual
// r (1 + w s / noise). So an outlier stands out even where the fit has bent to meet it.
#pragma once

#include "completion/variational/sweep.hpp"

namespace rw {

// For each entry, in order of rows and then of columns.
struct LeaveOneOut {
  Vector residuals;
  Vector variances;  // Of the prediction, without the noise.
};

// Solves the rows against the columns first.
template <class Scalar>
LeaveOneOut leave_one_out(const RowBlocks& blocks, const RecordsIn<Scalar>& col_posteriors,
                          const MatrixIn& features, const LinePrior& prior);

}  // namespace rw
