// Passes over the entries of one block of rows, which add one line's record to another's.
#pragma once

#include "linalg/row_blocks.hpp"

namespace rw {

// A row of numbers for each line, a multiple of 16 wide.
template <class Scalar>
using Records = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
template <class Scalar>
using RecordsIn = Eigen::Ref<const Records<Scalar>>;

enum class Into : std::uint8_t { rows, columns };

// For each entry of the block, adds w times one line's record to the other's. From `by_value` on,
// the numbers are also multiplied by the entry's value. Rows start from zero, and columns do not.
template <Into Direction, class Scalar>
void add_across_entries(const RowBlocks& blocks, Index block, Index width, Index by_value,
                        const Scalar* from, Scalar* to);

// P thin, and P' diag(row_factors) P thin, where P holds the entries' weights.
Records<float> pattern_times(const RowBlocks& blocks, const Records<float>& thin);
Records<float> pattern_square(const RowBlocks& blocks, const Records<float>& thin,
                              const VectorIn& row_factors);

// An entry's residual r is its value less its column's offset, and then less the damped mean of
// what that leaves in its row. E holds w r, and F is diag(row_factors).

// E' F E thin
Records<float> residual_square(const RowBlocks& blocks, const Records<float>& thin,
                               const VectorIn& row_factors, const VectorIn& col_offsets,
                               double damping);

// For each column: the sums of w, w r and w r^2, and the diagonal of E' F E.
Matrix residual_sums(const RowBlocks& blocks, const VectorIn& row_factors,
                     const VectorIn& col_offsets, double damping);

}  // namespace rw
