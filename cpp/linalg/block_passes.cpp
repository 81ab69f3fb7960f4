#include "linalg/block_passes.hpp"

#include "support/pages.hpp"
#include "support/parallel.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr int kHeldPackets = simd::kRegisters == 32 ? 16 : 12;
constexpr Index kRunsAhead = 4;          // Between fetching a line's sums and adding to them.
constexpr Index kBytesOfTile = 600'000;  // About a second-level cache.
constexpr Index kLeastStretch = 20;  // Entries, on average, that repay loading a row's sums again.

// One strip of the records. A line's sums stay in registers while a run of its entries passes.
// Those of the first `fresh` runs start from zero.
template <Into Direction, class Strip, class Run, class Scalar, class Other>
void add_strip(const std::vector<Run>& runs, Index fresh, const Other* others,
               const Scalar* factors, Index width, const Scalar* from, Scalar* to) {
  using Packet = typename Strip::Packet;
  const auto count = static_cast<Index>(runs.size());
  for (Index run = 0, e = 0; run < count; ++run) {
    Scalar* const sums = to + runs[run].line * width;
    const Run& ahead = runs[std::min(run + kRunsAhead, count - 1)];
    for (Index at = 0; at < Strip::count * Strip::lanes; at += 64 / sizeof(Scalar))
      simd::prefetch(to + ahead.line * width + at);
    if constexpr (Direction == Into::rows) {
      e = runs[run].begin;
      for (const Index at : {ahead.begin, ahead.end}) {
        simd::prefetch(others + at);
        simd::prefetch(factors + at);
      }
    }
    Packet held[Strip::count];
    for (int j = 0; j < Strip::count; ++j) {
      held[j] =
          run < fresh ? simd::broadcast<Packet>(0) : simd::load<Packet>(sums + j * Strip::lanes);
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

using SinglePass = BlockPass<float>;
using SingleFactors = SinglePass::Factors;

Eigen::Map<SingleFactors> set_residuals(SinglePass& pass, const RowBlocks& blocks, Index block,
                                        const SingleFactors& col_offsets, double damping) {
  const Index first = blocks.starts[block];
  Eigen::Map<SingleFactors> residuals = pass.factors_of(block);
  for (Index e = 0; e < residuals.size(); ++e)
    residuals[e] =
        static_cast<float>(blocks.values[first + e]) - col_offsets[blocks.col[first + e]];
  Index begin = 0;
  for (const RowBlocks::Run& run : blocks.row_runs[block]) {
    auto own = residuals.segment(begin, run.end - begin);
    if (blocks.weights.size() == 0) {
      own -= own.sum() / (static_cast<float>(own.size()) + static_cast<float>(damping));
    } else {
      const auto weights = blocks.weights.segment(first + begin, own.size()).array().cast<float>();
      own -= (weights * own).sum() / (weights.sum() + static_cast<float>(damping));
    }
    begin = run.end;
  }
  return residuals;
}

// Adds up what add(pass, block, sums) gives for each block, in a fixed order.
template <class Sums, class Add>
Sums sum_over_blocks(const RowBlocks& blocks, Index width, const Add& add) {
  const Index parts = blocks.parts(width);
  std::vector<Sums> sums(parts);
  parallel_for(parts, [&](Index part) {
    SinglePass pass(blocks);
    sums[part].setZero(blocks.cols, width);
    const Index end = blocks.first_block(part + 1, parts);
    for (Index block = blocks.first_block(part, parts); block < end; ++block)
      add(pass, block, sums[part]);
  });
  for (Index part = 1; part < parts; ++part) sums[0] += sums[part];
  return std::move(sums[0]);
}

void require_thin(const RowBlocks& blocks, const Records<float>& thin) {
  require(thin.rows() == blocks.cols && thin.cols() > 0 && thin.cols() % 16 == 0,
          "the factor does not match the entries");
}

// M' diag(row_factors) M thin, where M is the weights times what set_factors(pass, block) sets.
template <class SetFactors>
Records<float> square_times(const RowBlocks& blocks, const Records<float>& thin,
                            const VectorIn& row_factors, const SetFactors& set_factors) {
  require_thin(blocks, thin);
  require(row_factors.size() == blocks.rows, "there must be one factor for each row");
  const Index width = thin.cols();
  return sum_over_blocks<Records<float>>(
      blocks, width, [&](SinglePass& pass, Index block, Records<float>& sums) {
        set_factors(pass, block);
        pass.weigh();
        Records<float> rows(blocks.rows_in(block), width);
        pass.add<Into::rows>(width, width, thin.data(), rows.data());
        rows.array().colwise() *=
            row_factors.segment(block * blocks.block_rows, rows.rows()).cast<float>().array();
        pass.add<Into::columns>(width, width, rows.data(), sums.data());
      });
}

SingleFactors checked_offsets(const RowBlocks& blocks, const VectorIn& col_offsets) {
  require(col_offsets.size() == blocks.cols, "there must be one offset for each column");
  return col_offsets.cast<float>();
}

}  // namespace

template <class Scalar>
BlockPass<Scalar>::BlockPass(const RowBlocks& blocks) : blocks_(&blocks) {
  Index longest = 0;
  for (Index block = 0; block < blocks.count(); ++block)
    longest = std::max(longest, blocks.starts[block + 1] - blocks.starts[block]);
  by_row_.resize(longest);
  by_column_.resize(longest);
}

template <class Scalar>
auto BlockPass<Scalar>::factors_of(Index block) -> Eigen::Map<Factors> {
  block_ = block;
  first_ = blocks_->starts[block];
  count_ = blocks_->starts[block + 1] - first_;
  return {by_row_.data(), count_};
}

template <class Scalar>
void BlockPass<Scalar>::weigh() {
  if (blocks_->weights.size() > 0)
    by_row_.head(count_) *=
        blocks_->weights.segment(first_, count_).array().template cast<Scalar>();
}

// Lists the rows' runs for one tile of columns after another, so that a tile stays in cache.
template <class Scalar>
void BlockPass<Scalar>::cut_rows(Index tiles) {
  const RowBlocks::Runs& runs = blocks_->row_runs[block_];
  const Position* const cols = blocks_->col.data() + first_;
  const Index tile_width = blocks_->cols / tiles + 1;
  stretches_.resize(tiles * runs.size());
  Position begin = 0;
  for (const RowBlocks::Run& run : runs) {
    for (Index tile = 0; tile < tiles; ++tile) {
      Position end = tile + 1 == tiles ? run.end : begin;
      while (end < run.end && cols[end] < (tile + 1) * tile_width) ++end;
      stretches_[tile * runs.size() + run.line] = {run.line, begin, end};
      begin = end;
    }
  }
}

template <class Scalar>
template <Into Direction>
void BlockPass<Scalar>::add(Index length, Index width, const Scalar* from, Scalar* to) {
  const RowBlocks& blocks = *blocks_;
  if constexpr (Direction == Into::columns) {
    for (Index e = 0; e < count_; ++e) by_column_[e] = by_row_[blocks.place[first_ + e]];
  } else {
    // With a single strip, cutting the rows would cost what it saves.
    constexpr Index kStrip = kHeldPackets * simd::kLanes<simd::Native<Scalar>>;
    const Index to_fit = blocks.cols * kStrip * Index{sizeof(Scalar)} / kBytesOfTile;
    const Index worthwhile =
        length > kStrip ? count_ / (kLeastStretch * blocks.rows_in(block_)) : 0;
    cut_rows(std::max<Index>(std::min(to_fit, worthwhile), 1));
  }
  simd::for_each_strip<Scalar, kHeldPackets>(length, [&](auto strip, Index at) {
    using Strip = decltype(strip);
    if constexpr (Direction == Into::rows) {
      add_strip<Direction, Strip>(stretches_, blocks.rows_in(block_), blocks.col.data() + first_,
                                  by_row_.data(), width, from + at, to + at);
    } else {
      add_strip<Direction, Strip>(blocks.col_runs[block_], 0, blocks.row_in_block.data() + first_,
                                  by_column_.data(), width, from + at, to + at);
    }
    Runtime::check_interrupt();
  });
}

template <class Scalar>
template <Into Direction>
void BlockPass<Scalar>::add_records(Index block, Index width, Index by_value, const Scalar* from,
                                    Scalar* to) {
  Eigen::Map<Factors> factors = factors_of(block);
  factors.setOnes();
  weigh();
  add<Direction>(by_value, width, from, to);
  factors *= blocks_->values.segment(first_, count_).array().template cast<Scalar>();
  add<Direction>(width - by_value, width, from + by_value, to + by_value);
}

template class BlockPass<float>;
template class BlockPass<double>;
template void BlockPass<float>::add_records<Into::rows>(Index, Index, Index, const float*, float*);
template void BlockPass<float>::add_records<Into::columns>(Index, Index, Index, const float*,
                                                           float*);
template void BlockPass<double>::add_records<Into::rows>(Index, Index, Index, const double*,
                                                         double*);
template void BlockPass<double>::add_records<Into::columns>(Index, Index, Index, const double*,
                                                            double*);

Records<float> pattern_times(const RowBlocks& blocks, const Records<float>& thin) {
  require_thin(blocks, thin);
  const Index width = thin.cols();
  const Index parts = std::min<Index>(Runtime::threads(), blocks.count());
  Records<float> product;
  allocate(product, blocks.rows, width);
  parallel_for(parts, [&](Index part) {
    SinglePass pass(blocks);
    const Index end = blocks.first_block(part + 1, parts);
    for (Index block = blocks.first_block(part, parts); block < end; ++block) {
      pass.factors_of(block).setOnes();
      pass.weigh();
      pass.add<Into::rows>(width, width, thin.data(),
                           product.row(block * blocks.block_rows).data());
    }
  });
  return product;
}

Records<float> pattern_square(const RowBlocks& blocks, const Records<float>& thin,
                              const VectorIn& row_factors) {
  return square_times(blocks, thin, row_factors,
                      [](SinglePass& pass, Index block) { pass.factors_of(block).setOnes(); });
}

Records<float> residual_square(const RowBlocks& blocks, const Records<float>& thin,
                               const VectorIn& row_factors, const VectorIn& col_offsets,
                               double damping) {
  const SingleFactors offsets = checked_offsets(blocks, col_offsets);
  return square_times(blocks, thin, row_factors, [&](SinglePass& pass, Index block) {
    set_residuals(pass, blocks, block, offsets, damping);
  });
}

Matrix residual_sums(const RowBlocks& blocks, const VectorIn& row_factors,
                     const VectorIn& col_offsets, double damping) {
  require(row_factors.size() == blocks.rows, "there must be one factor for each row");
  const SingleFactors offsets = checked_offsets(blocks, col_offsets);
  return sum_over_blocks<Matrix>(blocks, 4, [&](SinglePass& pass, Index block, Matrix& sums) {
    const auto residuals = set_residuals(pass, blocks, block, offsets, damping);
    const Index first = blocks.starts[block];
    Index e = 0;
    for (const RowBlocks::Run& run : blocks.row_runs[block]) {
      const double factor = row_factors[block * blocks.block_rows + run.line];
      for (; e < run.end; ++e) {
        const double weight = blocks.weights.size() > 0 ? blocks.weights[first + e] : 1;
        const double entry = weight * residuals[e];
        Eigen::Map<Eigen::Vector4d>(sums.data() + 4 * Index{blocks.col[first + e]}) +=
            Eigen::Vector4d(weight, entry, entry * residuals[e], factor * entry * entry);
      }
    }
  });
}

}  // namespace rw
