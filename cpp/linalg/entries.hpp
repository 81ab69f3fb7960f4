#pragma once

#include "support/types.hpp"

namespace rw {

// Which cells of each line (a row, or a column of the transpose) are observed.
struct Pattern {
  Positions starts;  // Line i holds the entries starts[i] to starts[i + 1] - 1.
  Positions others;  // The other coordinate of each entry, increasing along a line.

  [[nodiscard]] Index lines() const { return starts.size() - 1; }
  [[nodiscard]] Index size() const { return others.size(); }

  // The first line of one of `parts` ranges that hold about equally many entries.
  [[nodiscard]] Index first_line(Index part, Index parts) const;
};

// The observed entries of a matrix, in row order.
struct Entries {
  // The cells come in any order, each once. Values are divided by `scale`.
  Entries(Index n_rows, Index n_cols, const PositionsIn& entry_rows, const PositionsIn& entry_cols,
          const VectorIn& entry_values, double scale = 1);

  Index rows;
  Index cols;
  Pattern by_row;
  Vector values;

  [[nodiscard]] Index size() const { return values.size(); }
  [[nodiscard]] Index full_rank() const { return std::min(rows, cols); }
  [[nodiscard]] double density() const {
    return static_cast<double>(size()) / static_cast<double>(rows) / static_cast<double>(cols);
  }
  [[nodiscard]] Index degrees_of_freedom(Index rank) const { return rank * (rows + cols - rank); }
};

// The same entries in column order.
struct Transposed {
  explicit Transposed(const Entries& entries);

  Pattern by_col;
  Positions source;  // Where each stands in row order.
};

// How often each of 0, ..., length - 1 occurs.
Positions count_positions(const PositionsIn& positions, Index length);

// The blocks that share no row or column, numbered in order: a label for each row, and then for
// each column. An empty line is a block too.
using Labels = Eigen::Matrix<std::int64_t, Eigen::Dynamic, 1>;
Labels label_blocks(const PositionsIn& rows, const PositionsIn& cols, Index n_rows, Index n_cols);

void require_entries(Index n_rows, Index n_cols, const PositionsIn& rows, const PositionsIn& cols,
                     const VectorIn& values);
void require_within(const PositionsIn& positions, Index count);

}  // namespace rw
