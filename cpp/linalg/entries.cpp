#include "linalg/entries.hpp"

#include <algorithm>
#include <numeric>

#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kMostPositions = std::numeric_limits<Position>::max();
constexpr Index kEntriesBetweenPolls = 1'048'576;

// Counting sort: returns the line starts, and calls place(entry, slot) for each entry in turn.
template <class Place>
Positions sort_into_lines(const PositionsIn& line_of, Index lines, const Place& place) {
  Positions starts = Positions::Zero(lines + 1);
  for (const Position line : line_of) ++starts[line + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  Positions next = starts;
  for (Index entry = 0; entry < line_of.size(); ++entry) {
    if (entry % kEntriesBetweenPolls == 0) Runtime::check_interrupt();
    place(static_cast<Position>(entry), next[line_of[entry]]++);
  }
  return starts;
}

}  // namespace

void require_within(const PositionsIn& positions, Index count) {
  require(positions.size() == 0 || (positions.minCoeff() >= 0 && positions.maxCoeff() < count),
          "an index lies outside the matrix");
}

void require_entries(Index n_rows, Index n_cols, const PositionsIn& rows, const PositionsIn& cols,
                     const VectorIn& values) {
  const Index count = values.size();
  require(n_rows > 0 && n_cols > 0 && count > 0, "there are no entries");
  require(std::max({n_rows, n_cols, count}) < kMostPositions, "a count does not fit in 31 bits");
  require(rows.size() == count && cols.size() == count, "the lengths differ");
  require_within(rows, n_rows);
  require_within(cols, n_cols);
}

Labels label_blocks(const PositionsIn& rows, const PositionsIn& cols, Index n_rows, Index n_cols) {
  require(rows.size() == cols.size() && n_rows >= 0 && n_cols >= 0 &&
              std::max(n_rows, n_cols) < kMostPositions,
          "the sizes are out of range");
  require_within(rows, n_rows);
  require_within(cols, n_cols);
  // Union-find, in which a line's parent never comes after it.
  Labels parent(n_rows + n_cols);
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](Index line) {
    while (parent[line] != line) line = parent[line] = parent[parent[line]];
    return line;
  };
  for (Index e = 0, blocks = parent.size(); e < rows.size() && blocks > 1; ++e) {
    if (const Index a = root(rows[e]), b = root(n_rows + cols[e]); a != b) {
      parent[std::max(a, b)] = std::min(a, b);
      --blocks;
    }
  }
  for (Index line = 0, next = 0; line < parent.size(); ++line) {
    parent[line] = parent[line] == line ? next++ : parent[parent[line]];
  }
  return parent;
}

Positions count_positions(const PositionsIn& positions, Index length) {
  require(length >= 0 && std::max(length, positions.size()) < kMostPositions,
          "a count does not fit in 31 bits");
  require_within(positions, length);
  Positions counts = Positions::Zero(length);
  for (const Position position : positions) ++counts[position];
  return counts;
}

Index Pattern::first_line(Index part, Index parts) const {
  if (part >= parts) return lines();
  const Position* const first = starts.data();
  return std::lower_bound(first, first + lines(), size() * part / parts) - first;
}

Entries::Entries(Index n_rows, Index n_cols, const PositionsIn& entry_rows,
                 const PositionsIn& entry_cols, const VectorIn& entry_values, double scale)
    : rows(n_rows), cols(n_cols) {
  const Index count = entry_values.size();
  require_entries(rows, cols, entry_rows, entry_cols, entry_values);

  Positions order(count);
  by_row.starts = sort_into_lines(entry_rows, rows,
                                  [&](Position entry, Position slot) { order[slot] = entry; });
  by_row.others.resize(count);
  values.resize(count);
  const auto by_column = [&](Position a, Position b) { return entry_cols[a] < entry_cols[b]; };
  const Index parts = part_count(200 * static_cast<double>(count));
  parallel_ranges(rows, parts, [&](Index begin, Index end, Index) {
    for (Index row = begin; row < end; ++row) {
      Position* const first = order.data() + by_row.starts[row];
      Position* const last = order.data() + by_row.starts[row + 1];
      if (!std::is_sorted(first, last, by_column)) std::sort(first, last, by_column);
    }
    for (Index slot = by_row.starts[begin]; slot < by_row.starts[end]; ++slot) {
      by_row.others[slot] = entry_cols[order[slot]];
      values[slot] = entry_values[order[slot]] / scale;
    }
  });
  require(values.allFinite(), "a value is not finite");
}

Transposed::Transposed(const Entries& entries) : source(entries.size()) {
  by_col.others.resize(entries.size());
  Position row = 0;
  by_col.starts =
      sort_into_lines(entries.by_row.others, entries.cols, [&](Position entry, Position slot) {
        while (entries.by_row.starts[row + 1] <= entry) ++row;
        by_col.others[slot] = row;
        source[slot] = entry;
      });
}

}  // namespace rw
