#include "linalg/block_passes.hpp"

#include "support/parallel.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr int kHeldPackets = simd::kRegisters == 32 ? 16 : 12;
constexpr Index kRunsAhead = 4;  // Between fetching a column's sums and adding to them.

template <class Scalar>
using Factors = Eigen::Array<Scalar, Eigen::Dynamic, 1>;  // One for each entry of a block.

// One strip of the records. A line's sums stay in registers while its entries pass.
template <Into Direction, class Strip, class Scalar, class Other>
void add_strip(const RowBlocks::Runs& runs, const Other* others, const Scalar* factors, Index width,
               const Scalar* from, Scalar* to) {
  using Packet = typename Strip::Packet;
  const auto count = static_cast<Index>(runs.size());
  for (Index run = 0, e = 0; run < count; ++run) {
    Scalar* const sums = to + runs[run].line * width;
    if constexpr (Direction == Into::columns) {
      const Scalar* const ahead = to + runs[std::min(run + kRunsAhead, count - 1)].line * width;
      for (Index at = 0; at < Strip::count * Strip::lanes; at += 64 / sizeof(Scalar))
        simd::prefetch(ahead + at);
    }
    Packet held[Strip::count];
    for (int j = 0; j < Strip::count; ++j) {
      held[j] = Direction == Into::rows ? simd::broadcast<Packet>(0)
                                        : simd::load<Packet>(sums + j * Strip::lanes);
    }
    for (const Index end = runs[run].end; e < end; ++e) {
      const auto factor = simd::broadcast<Packet>(factors[e]);
      const Scalar* const record = from + others[e] * width;
      for (int j = 0; j < Strip::count; ++j)
        held[j] = simd::pmadd(factor, simd::load<Packet>(record + j * Strip::lanes), held[j]);
    }
    for (int j = 0; j < Strip::count; ++j) simd::store(sums + j * Strip::lanes, held[j]);
  }
}

// The first `length` numbers of each record. The factors are by row.
template <Into Direction, class Scalar>
void add_scaled(const RowBlocks& blocks, Index block, const Factors<Scalar>& factors, Index length,
                Index width, const Scalar* from, Scalar* to) {
  const Index first = blocks.starts[block];
  Factors<Scalar> by_column;
  if constexpr (Direction == Into::columns)
    by_column = factors(blocks.place.segment(first, factors.size()));
  simd::for_each_strip<Scalar, kHeldPackets>(length, [&](auto strip, Index at) {
    using Strip = decltype(strip);
    if constexpr (Direction == Into::rows) {
      add_strip<Direction, Strip>(blocks.row_runs[block], blocks.col.data() + first, factors.data(),
                                  width, from + at, to + at);
    } else {
      add_strip<Direction, Strip>(blocks.col_runs[block], blocks.row_in_block.data() + first,
                                  by_column.data(), width, from + at, to + at);
    }
    Runtime::check_interrupt();
  });
}

template <class Scalar>
Factors<Scalar> weights_of(const RowBlocks& blocks, Index block) {
  const Index count = blocks.starts[block + 1] - blocks.starts[block];
  if (blocks.weights.size() == 0) return Factors<Scalar>::Ones(count);
  return blocks.weights.segment(blocks.starts[block], count).cast<Scalar>();
}

Factors<float> residuals_of(const RowBlocks& blocks, Index block, const Factors<float>& weights,
                            const Factors<float>& col_offsets, double damping) {
  const Index first = blocks.starts[block];
  Factors<float> residuals = col_offsets(blocks.col.segment(first, weights.size()));
  residuals = blocks.values.segment(first, weights.size()).array().cast<float>() - residuals;
  Index begin = 0;
  for (const RowBlocks::Run& run : blocks.row_runs[block]) {
    const auto own_weights = weights.segment(begin, run.end - begin);
    auto own = residuals.segment(begin, run.end - begin);
    own -= (own_weights * own).sum() / (own_weights.sum() + static_cast<float>(damping));
    begin = run.end;
  }
  return residuals;
}

// Adds up what add(block, sums) gives for each block, in a fixed order.
template <class Sums, class Add>
Sums sum_over_blocks(const RowBlocks& blocks, Index width, const Add& add) {
  const Index parts = blocks.parts(width);
  std::vector<Sums> sums(parts);
  parallel_for(parts, [&](Index part) {
    sums[part].setZero(blocks.cols, width);
    const Index end = blocks.first_block(part + 1, parts);
    for (Index block = blocks.first_block(part, parts); block < end; ++block)
      add(block, sums[part]);
  });
  for (Index part = 1; part < parts; ++part) sums[0] += sums[part];
  return std::move(sums[0]);
}

void require_thin(const RowBlocks& blocks, const Records<float>& thin) {
  require(thin.rows() == blocks.cols && thin.cols() > 0 && thin.cols() % 16 == 0,
          "the factor does not match the entries");
}

// M' diag(row_factors) M thin, where entries_of(block) gives M.
template <class EntriesOf>
Records<float> square_times(const RowBlocks& blocks, const Records<float>& thin,
                            const VectorIn& row_factors, const EntriesOf& entries_of) {
  require_thin(blocks, thin);
  require(row_factors.size() == blocks.rows, "there must be one factor for each row");
  const Index width = thin.cols();
  return sum_over_blocks<Records<float>>(blocks, width, [&](Index block, Records<float>& sums) {
    const Factors<float> entries = entries_of(block);
    Records<float> rows(blocks.rows_in(block), width);
    add_scaled<Into::rows>(blocks, block, entries, width, width, thin.data(), rows.data());
    rows.array().colwise() *=
        row_factors.segment(block * blocks.block_rows, rows.rows()).cast<float>().array();
    add_scaled<Into::columns>(blocks, block, entries, width, width, rows.data(), sums.data());
  });
}

Factors<float> checked_offsets(const RowBlocks& blocks, const VectorIn& col_offsets) {
  require(col_offsets.size() == blocks.cols, "there must be one offset for each column");
  return col_offsets.cast<float>();
}

}  // namespace

template <Into Direction, class Scalar>
void add_across_entries(const RowBlocks& blocks, Index block, Index width, Index by_value,
                        const Scalar* from, Scalar* to) {
  Factors<Scalar> factors = weights_of<Scalar>(blocks, block);
  add_scaled<Direction>(blocks, block, factors, by_value, width, from, to);
  factors *=
      blocks.values.segment(blocks.starts[block], factors.size()).array().template cast<Scalar>();
  add_scaled<Direction>(blocks, block, factors, width - by_value, width, from + by_value,
                        to + by_value);
}

template void add_across_entries<Into::rows>(const RowBlocks&, Index, Index, Index, const float*,
                                             float*);
template void add_across_entries<Into::rows>(const RowBlocks&, Index, Index, Index, const double*,
                                             double*);
template void add_across_entries<Into::columns>(const RowBlocks&, Index, Index, Index, const float*,
                                                float*);
template void add_across_entries<Into::columns>(const RowBlocks&, Index, Index, Index,
                                                const double*, double*);

Records<float> pattern_times(const RowBlocks& blocks, const Records<float>& thin) {
  require_thin(blocks, thin);
  const Index width = thin.cols();
  Records<float> product(blocks.rows, width);
  parallel_for(blocks.count(), [&](Index block) {
    add_scaled<Into::rows>(blocks, block, weights_of<float>(blocks, block), width, width,
                           thin.data(), product.row(block * blocks.block_rows).data());
  });
  return product;
}

Records<float> pattern_square(const RowBlocks& blocks, const Records<float>& thin,
                              const VectorIn& row_factors) {
  return square_times(blocks, thin, row_factors,
                      [&](Index block) { return weights_of<float>(blocks, block); });
}

Records<float> residual_square(const RowBlocks& blocks, const Records<float>& thin,
                               const VectorIn& row_factors, const VectorIn& col_offsets,
                               double damping) {
  const Factors<float> offsets = checked_offsets(blocks, col_offsets);
  return square_times(blocks, thin, row_factors, [&](Index block) -> Factors<float> {
    const Factors<float> weights = weights_of<float>(blocks, block);
    return weights * residuals_of(blocks, block, weights, offsets, damping);
  });
}

Matrix residual_sums(const RowBlocks& blocks, const VectorIn& row_factors,
                     const VectorIn& col_offsets, double damping) {
  require(row_factors.size() == blocks.rows, "there must be one factor for each row");
  const Factors<float> offsets = checked_offsets(blocks, col_offsets);
  return sum_over_blocks<Matrix>(blocks, 4, [&](Index block, Matrix& sums) {
    const Factors<float> weights = weights_of<float>(blocks, block);
    const Factors<float> residuals = residuals_of(blocks, block, weights, offsets, damping);
    const Position* const cols = blocks.col.data() + blocks.starts[block];
    Index e = 0;
    for (const RowBlocks::Run& run : blocks.row_runs[block]) {
      const double factor = row_factors[block * blocks.block_rows + run.line];
      for (; e < run.end; ++e) {
        const double entry = static_cast<double>(weights[e]) * residuals[e];
        Eigen::Map<Eigen::Vector4d>(sums.data() + 4 * Index{cols[e]}) +=
            Eigen::Vector4d(weights[e], entry, entry * residuals[e], factor * entry * entry);
      }
    }
  });
}

}  // namespace rw
