#include "completion/learned/learned.hpp"

#include "completion/learned/line_solver.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kAhead = 8;          // Entries between fetching a column and using it.
constexpr Index kStripBytes = 1280;  // Of each record at a time, so that a block stays in cache.
constexpr Index kLinesPerPart = 256;

enum class Into : std::uint8_t { rows, columns };

template <class Scalar>
EIGEN_ALWAYS_INLINE void add_scaled(Scalar factor, const Scalar* from, Scalar* to, Index begin,
                                    Index end) {
  using Packet = simd::Native<Scalar>;
  const auto scale = simd::broadcast<Packet>(factor);
  for (Index at = begin; at < end; at += 16) {
    for (Index i = at; i < at + 16; i += simd::kLanes<Packet>) {
      simd::store(to + i,
                  simd::pmadd(scale, simd::load<Packet>(from + i), simd::load<Packet>(to + i)));
    }
  }
}

// For each entry of the block, adds w (matrix, y vector) of one line's record to the other's.
template <Into Direction, class Scalar>
void add_across_entries(const RowBlocks& blocks, Index block, const RecordLayout& layout,
                        const Scalar* from, Scalar* to) {
  const Index width = layout.width;
  const Index strips = (width * static_cast<Index>(sizeof(Scalar)) + kStripBytes - 1) / kStripBytes;
  const Index strip = round_up((width + strips - 1) / strips, 16);
  const double* const values = blocks.values.data();
  const double* const weights = blocks.weights.size() > 0 ? blocks.weights.data() : nullptr;
  const std::uint16_t* const rows = blocks.row_in_block.data();
  const Position* const cols = blocks.col.data();
  const Index last = blocks.starts[block + 1];
  for (Index begin = 0; begin < width; begin += strip) {
    const Index end = std::min(width, begin + strip);
    const Index middle = std::clamp(layout.mean, begin, end);
    for (Index e = blocks.starts[block]; e < last; ++e) {
      const Index row = rows[e] * width;
      const Index col = cols[e] * width;
      const Scalar* const source = from + (Direction == Into::rows ? col : row);
      Scalar* const target = to + (Direction == Into::rows ? row : col);
      if (e + kAhead < last && cols[e + kAhead] != cols[e + kAhead - 1]) {
        const Scalar* const ahead =
            (Direction == Into::rows ? from : to) + cols[e + kAhead] * width;
        for (Index at = begin; at < end; at += 64 / sizeof(Scalar)) {
          simd::prefetch(ahead + at);
        }
      }
      const double weight = weights == nullptr ? 1 : weights[e];
      add_scaled(static_cast<Scalar>(weight), source, target, begin, middle);
      add_scaled(static_cast<Scalar>(weight * values[e]), source, target, middle, end);
    }
    Runtime::check_interrupt();
  }
}

template <class Scalar>
Records<Scalar> raw_moments(const RecordsIn<Scalar>& beliefs, const RecordLayout& layout) {
  Records<Scalar> raw(beliefs.rows(), layout.width);
  const Index parts = part_count(20 * static_cast<double>(raw.size()));
  parallel_ranges(raw.rows(), parts, [&](Index begin, Index end, Index) {
    for (Index line = begin; line < end; ++line) {
      raw.row(line) = beliefs.row(line);
      const auto mean = beliefs.row(line).segment(layout.mean, layout.size);
      for (Index i = 0; i < layout.size; ++i) {
        raw.row(line).segment(packed(i), i + 1) += mean[i] * mean.head(i + 1);
      }
    }
  });
  return raw;
}

// Solves every block of rows against the columns, and passes it to use(part, block, records).
template <class Scalar, class Use>
LineTotals for_each_solved_block(const RowBlocks& blocks, const RecordsIn<Scalar>& col_beliefs,
                                 const LinePrior& prior, Moments moments, Index parts,
                                 const Use& use) {
  const RecordLayout layout = prior.layout();
  layout.require_width(col_beliefs.cols());
  require(col_beliefs.rows() == blocks.cols, "there must be one record for each column");
  const Records<Scalar> columns = raw_moments<Scalar>(col_beliefs, layout);
  std::vector<LineTotals> totals(parts, LineTotals(layout));
  parallel_for(parts, [&](Index part) {
    LineSolver<Scalar> solver(prior);
    Records<Scalar> rows;
    const Index end = blocks.first_block(part + 1, parts);
    for (Index block = blocks.first_block(part, parts); block < end; ++block) {
      rows.setZero(blocks.rows_in(block), layout.width);
      add_across_entries<Into::rows>(blocks, block, layout, columns.data(), rows.data());
      solver.solve(rows.data(), layout.width, rows.rows(), moments, rows.data());
      use(part, block, rows);
    }
    totals[part] = solver.totals();
  });
  for (Index part = 1; part < parts; ++part) totals[0] += totals[part];
  return totals[0];
}

// One part a thread, but no more than keeps the parts' column sums small beside the entries.
Index sweep_parts(const RowBlocks& blocks, const RecordLayout& layout) {
  const Index worthwhile =
      part_count(10 * static_cast<double>(blocks.values.size() * layout.width));
  const Index affordable =
      2 + std::max<Index>(4 * blocks.values.size(), 50'000'000) / (blocks.cols * layout.width);
  return std::min<Index>({worthwhile, affordable, Runtime::threads(), blocks.count()});
}

}  // namespace

RecordLayout LinePrior::layout() const {
  require(pull.size() > 0 && ridge.rows() == pull.size() && ridge.cols() == pull.size(),
          "the prior's shapes differ");
  return RecordLayout(pull.size() - 1);
}

LineTotals::LineTotals(const RecordLayout& layout)
    : record(Vector::Zero(layout.width)), mean_products(Matrix::Zero(layout.size, layout.size)) {}

LineTotals& LineTotals::operator+=(const LineTotals& other) {
  record += other.record;
  mean_products += other.mean_products;
  log_determinant += other.log_determinant;
  misfit += other.misfit;
  return *this;
}

template <class Scalar>
HalfSweep<Scalar> sweep_rows(const RowBlocks& blocks, const RecordsIn<Scalar>& col_beliefs,
                             const LinePrior& prior) {
  const RecordLayout layout = prior.layout();
  const Index parts = sweep_parts(blocks, layout);
  std::vector<Records<Scalar>> sums(parts);
  parallel_for(parts, [&](Index part) { sums[part].setZero(blocks.cols, layout.width); });
  LineTotals totals = for_each_solved_block<Scalar>(
      blocks, col_beliefs, prior, Moments::raw, parts,
      [&](Index part, Index block, const Records<Scalar>& rows) {
        add_across_entries<Into::columns>(blocks, block, layout, rows.data(), sums[part].data());
      });
  parallel_ranges(blocks.cols, parts, [&](Index begin, Index end, Index) {
    for (Index part = 1; part < parts; ++part) {
      sums[0].middleRows(begin, end - begin) += sums[part].middleRows(begin, end - begin);
    }
  });
  return {std::move(sums[0]), std::move(totals)};
}

template <class Scalar>
HalfSweep<Scalar> solve_rows(const RowBlocks& blocks, const RecordsIn<Scalar>& col_beliefs,
                             const LinePrior& prior) {
  const RecordLayout layout = prior.layout();
  Records<Scalar> beliefs(blocks.rows, layout.width);
  LineTotals totals = for_each_solved_block<Scalar>(
      blocks, col_beliefs, prior, Moments::central, sweep_parts(blocks, layout),
      [&](Index, Index block, const Records<Scalar>& rows) {
        beliefs.middleRows(block * blocks.block_rows, rows.rows()) = rows;
      });
  return {std::move(beliefs), std::move(totals)};
}

template <class Scalar>
HalfSweep<Scalar> solve_columns(const RecordsIn<Scalar>& col_sums, const LinePrior& prior) {
  const RecordLayout layout = prior.layout();
  layout.require_width(col_sums.cols());
  Records<Scalar> beliefs(col_sums.rows(), layout.width);
  const Index parts = part_count(4 * static_cast<double>(beliefs.size() * layout.size));
  std::vector<LineTotals> totals(parts, LineTotals(layout));
  parallel_ranges(beliefs.rows(), parts, [&](Index begin, Index end, Index part) {
    LineSolver<Scalar> solver(prior);
    for (Index first = begin; first < end; first += kLinesPerPart) {
      solver.solve(col_sums.row(first).data(), col_sums.outerStride(),
                   std::min(kLinesPerPart, end - first), Moments::central,
                   beliefs.row(first).data());
    }
    totals[part] = solver.totals();
  });
  for (Index part = 1; part < parts; ++part) totals[0] += totals[part];
  return {std::move(beliefs), std::move(totals[0])};
}

template HalfSweep<float> sweep_rows<float>(const RowBlocks&, const RecordsIn<float>&,
                                            const LinePrior&);
template HalfSweep<double> sweep_rows<double>(const RowBlocks&, const RecordsIn<double>&,
                                              const LinePrior&);
template HalfSweep<float> solve_rows<float>(const RowBlocks&, const RecordsIn<float>&,
                                            const LinePrior&);
template HalfSweep<double> solve_rows<double>(const RowBlocks&, const RecordsIn<double>&,
                                              const LinePrior&);
template HalfSweep<float> solve_columns<float>(const RecordsIn<float>&, const LinePrior&);
template HalfSweep<double> solve_columns<double>(const RecordsIn<double>&, const LinePrior&);

}  // namespace rw
