#pragma once

#include <vector>

#include "support/types.hpp"

namespace rw {

// Entries grouped into blocks of consecutive rows, and listed both by row and by column inside a
// block. A pass over a block keeps its rows in cache, and either way it sums a line in registers.
struct RowBlocks {
  // Values are stored as (value - centre) / scale. `entry_weights` may be empty.
  RowBlocks(Index n_rows, Index n_cols, const PositionsIn& entry_rows,
            const PositionsIn& entry_cols, const VectorIn& entry_values,
            const VectorIn& entry_weights, double centre, double scale);

  // A line's entries in one block. They follow those of the run before.
  struct Run {
    Position line;
    Position end;  // From the block's start.
  };
  using Runs = std::vector<Run>;

  Index rows;
  Index cols;
  Index block_rows;
  std::vector<Index> starts;  // Block k holds the entries starts[k] to starts[k + 1] - 1.

  // By row. Each of a block's rows has a run, even if it is empty.
  std::vector<Runs> row_runs;
  Positions col;
  Vector values;
  Vector weights;

  // By column.
  std::vector<Runs> col_runs;
  Eigen::Matrix<std::uint16_t, Eigen::Dynamic, 1> row_in_block;
  Positions place;  // Where the entry stands by row, from the block's start.

  [[nodiscard]] Index count() const { return static_cast<Index>(starts.size()) - 1; }
  [[nodiscard]] Index rows_in(Index block) const {
    return std::min(block_rows, rows - block * block_rows);
  }

  // For a pass with records this wide: one part a thread, but no more than keeps the parts' column
  // sums small beside the entries.
  [[nodiscard]] Index parts(Index width) const;

  // The first block of one of `parts` ranges of about equal work.
  [[nodiscard]] Index first_block(Index part, Index parts) const;

  // In order of rows, and then of columns. Empty means that all are 1.
  void set_weights(const VectorIn& by_row);

  [[nodiscard]] double weighted_sum_of_squares() const;
};

}  // namespace rw
