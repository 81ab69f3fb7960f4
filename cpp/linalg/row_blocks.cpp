#include "linalg/row_blocks.hpp"

#include <algorithm>
#include <numeric>

#include "linalg/entries.hpp"
#include "support/pages.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

// At 1 KiB a row, the usual block is half of a second-level cache. But every block reads all of the
// columns, so many columns, which no cache holds, call for larger blocks.
constexpr Index kUsualBlockRows = 512;
constexpr Index kMostBlockRows = 2048;
constexpr Index kLeastBlocks = 8;
constexpr Index kEntriesWorthOneRow = 12;  // Solving for a row costs about this many entries.

struct Cell {
  Position col;
  Position row;
  Position source;
};

template <class Key>
void counting_sort(std::vector<Cell>& cells, std::vector<Cell>& spare, Index keys, const Key& key) {
  std::vector<Position> next(keys + 1, 0);
  for (const Cell& cell : cells) ++next[key(cell) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  spare.resize(cells.size());
  for (const Cell& cell : cells) spare[next[key(cell)]++] = cell;
  cells.swap(spare);
}

// Stable.
void sort_by_column(std::vector<Cell>& cells, std::vector<Cell>& spare, Index cols) {
  if (cols <= 32 * static_cast<Index>(cells.size())) {
    counting_sort(cells, spare, cols, [](const Cell& cell) { return cell.col; });
  } else {
    std::stable_sort(cells.begin(), cells.end(),
                     [](const Cell& a, const Cell& b) { return a.col < b.col; });
  }
}

// And then by column, so that the order of the input leaves no trace.
void sort_by_row(std::vector<Cell>& cells, std::vector<Cell>& spare, Index rows, Index cols) {
  const auto precedes = [cols](const Cell& a, const Cell& b) {
    return a.row * cols + a.col < b.row * cols + b.col;
  };
  if (std::is_sorted(cells.begin(), cells.end(), precedes)) return;
  sort_by_column(cells, spare, cols);
  counting_sort(cells, spare, rows, [](const Cell& cell) { return cell.row; });
}

// Sets the blocks' starts. `place` first holds where each entry came from, which saves an array as
// long as the data. Returns false, and leaves it unset, if they came in the order of their rows.
bool gather_into_blocks(RowBlocks& blocks, const PositionsIn& rows) {
  std::vector<Index>& starts = blocks.starts;
  const Position* const first = rows.data();
  const Position* const last = first + rows.size();
  if (std::is_sorted(first, last)) {
    for (Index block = 0; block < blocks.count(); ++block)
      starts[block + 1] = std::lower_bound(first, last, (block + 1) * blocks.block_rows) - first;
    return false;
  }
  const auto divisor = static_cast<std::uint32_t>(blocks.block_rows);
  const auto block_of = [&](Index e) { return static_cast<std::uint32_t>(rows[e]) / divisor; };
  for (Index e = 0; e < rows.size(); ++e) ++starts[block_of(e) + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  Runtime::check_interrupt();
  std::vector<Index> next = starts;
  for (Index e = 0; e < rows.size(); ++e)
    blocks.place[next[block_of(e)]++] = static_cast<Position>(e);
  return true;
}

// The cells are in order of rows, and each one's source is its place among them.
void list_runs(RowBlocks& blocks, Index block, std::vector<Cell>& cells, std::vector<Cell>& spare) {
  const auto count = static_cast<Position>(cells.size());
  RowBlocks::Runs& row_runs = blocks.row_runs[block];
  row_runs.reserve(blocks.rows_in(block));
  for (Position row = 0, e = 0; row < blocks.rows_in(block); ++row) {
    while (e < count && cells[e].row == row) ++e;
    row_runs.push_back({row, e});
  }
  sort_by_column(cells, spare, blocks.cols);
  const Index first = blocks.starts[block];
  RowBlocks::Runs runs(std::min<Index>(count, blocks.cols));
  Index last = -1;
  for (Position e = 0, previous = -1; e < count; previous = cells[e++].col) {
    blocks.row_in_block[first + e] = static_cast<std::uint16_t>(cells[e].row);
    blocks.place[first + e] = cells[e].source;
    last += static_cast<Index>(cells[e].col != previous);
    runs[last] = {cells[e].col, e + 1};
  }
  blocks.col_runs[block].assign(runs.begin(), runs.begin() + (last + 1));
}

}  // namespace

RowBlocks::RowBlocks(Index n_rows, Index n_cols, const PositionsIn& entry_rows,
                     const PositionsIn& entry_cols, const VectorIn& entry_values,
                     const VectorIn& entry_weights, double centre, double scale)
    : rows(n_rows), cols(n_cols) {
  require_entries(rows, cols, entry_rows, entry_cols, entry_values);
  const Index size = entry_values.size();
  require(entry_weights.size() == 0 || entry_weights.size() == size, "the lengths differ");
  const Index least_blocks = std::max<Index>(kLeastBlocks, Runtime::threads());
  block_rows = round_up(std::min(std::clamp(cols / 5, kUsualBlockRows, kMostBlockRows),
                                 (rows + least_blocks - 1) / least_blocks),
                        16);
  starts.assign((rows + block_rows - 1) / block_rows + 1, 0);
  row_runs.resize(count());
  col_runs.resize(count());
  allocate(col, size);
  allocate(values, size);
  allocate(weights, entry_weights.size());
  allocate(row_in_block, size);
  allocate(place, size);

  const bool were_moved = gather_into_blocks(*this, entry_rows);
  const double shift = centre / scale;
  const Index parts = part_count(400 * static_cast<double>(size));
  parallel_ranges(count(), parts, [&](Index begin, Index end, Index) {
    std::vector<Cell> cells;
    std::vector<Cell> spare;
    for (Index block = begin; block < end; ++block) {
      const auto first_row = static_cast<Position>(block * block_rows);
      cells.resize(starts[block + 1] - starts[block]);
      Index e = starts[block];
      for (Cell& cell : cells) {
        const Position source = were_moved ? place[e] : static_cast<Position>(e);
        cell = {entry_cols[source], entry_rows[source] - first_row, source};
        ++e;
      }
      sort_by_row(cells, spare, block_rows, cols);
      e = starts[block];
      for (Cell& cell : cells) {
        col[e] = cell.col;
        if (weights.size() > 0) weights[e] = entry_weights[cell.source];
        values[e] = entry_values[cell.source] / scale - shift;
        cell.source = static_cast<Position>(e++ - starts[block]);
      }
      list_runs(*this, block, cells, spare);
    }
  });
}

Index RowBlocks::parts(Index width) const {
  const Index worthwhile = part_count(10 * static_cast<double>(values.size() * width));
  const Index affordable =
      2 + std::max<Index>(4 * values.size(), 50'000'000) / std::max<Index>(cols * width, 1);
  return std::min<Index>({worthwhile, affordable, Runtime::threads(), count()});
}

Index RowBlocks::first_block(Index part, Index parts) const {
  const auto work_before = [&](Index block) {
    return starts[block] + kEntriesWorthOneRow * std::min(block * block_rows, rows);
  };
  const Index wanted = work_before(count()) * part / parts;
  Index block = 0;
  while (block < count() && work_before(block) + work_before(block + 1) < 2 * wanted) ++block;
  return block;
}

void RowBlocks::set_weights(const VectorIn& by_row) {
  require(by_row.size() == 0 || by_row.size() == values.size(), "the lengths differ");
  weights = by_row;
}

double RowBlocks::weighted_sum_of_squares() const {
  return weights.size() > 0 ? weights.dot(values.cwiseAbs2()) : values.squaredNorm();
}

}  // namespace rw
