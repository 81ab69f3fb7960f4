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

// Scales each entry of a block by a factor. One thread keeps it for all its blocks: some
// allocators, such as that of a Dask worker, would fetch fresh pages for every one.
template <class Scalar>
class BlockPass {
 public:
  using Factors = Eigen::Array<Scalar, Eigen::Dynamic, 1>;

  explicit BlockPass(const RowBlocks& blocks);

  // Moves to a block, and returns its factors, by row, to be set.
  Eigen::Map<Factors> factors_of(Index block);

  // Multiplies them by the entries' weights.
  void weigh();

  // For each entry, adds its factor times the first `length` numbers of one line's record to the
  // other's. Rows start from zero, and columns do not.
  template <Into Direction>
  void add(Index length, Index width, const Scalar* from, Scalar* to);

  // The same for whole records. The factor is w, and from `by_value` on, w times the value.
  template <Into Direction>
  void add_records(Index block, Index width, Index by_value, const Scalar* from, Scalar* to);

 private:
  // Some of a row's entries.
  struct Stretch {
    Position line;
    Position begin;
    Position end;
  };

  void cut_rows(Index tiles);

  const RowBlocks* blocks_;
  Index block_ = 0, first_ = 0, count_ = 0;
  Factors by_row_, by_column_;
  std::vector<Stretch> stretches_;
};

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
