#include "linalg/block_passes.hpp"

#include "support/parallel.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr int kHeldPackets = simd::kRegisters == 32 ? 16 : 12;
constexpr Index kEntriesAhead = 24;  // Between fetching a column and using it.

// One strip of the records. A column's stays in registers while its entries pass, and the strips
// of the block's rows stay in the second-level cache.
template <Into Direction, class Strip, class Scalar>
void add_strip(const RowBlocks& blocks, Index block, Index width, const Scalar* factors,
               const Scalar* from, Scalar* to) {
  using Packet = typename Strip::Packet;
  const Index first = blocks.starts[block];
  const Index count = blocks.starts[block + 1] - first;
  const std::uint16_t* const rows = blocks.row_in_block.data() + first;
  const Position* const cols = blocks.col.data() + first;
  const Scalar* const columns = Direction == Into::rows ? from : to;
  for (Index e = 0; e < count;) {
    const Position col = cols[e];
    const Scalar* const ahead = columns + cols[std::min(e + kEntriesAhead, count - 1)] * width;
    for (Index at = 0; at < Strip::count * Strip::lanes; at += 64 / sizeof(Scalar))
      simd::prefetch(ahead + at);
    Packet held[Strip::count];
    for (int j = 0; j < Strip::count; ++j)
      held[j] = simd::load<Packet>(columns + col * width + j * Strip::lanes);
    for (; e < count && cols[e] == col; ++e) {
      const auto factor = simd::broadcast<Packet>(factors[e]);
      const Index row = rows[e] * width;
      for (int j = 0; j < Strip::count; ++j) {
        const Index at = row + j * Strip::lanes;
        if constexpr (Direction == Into::rows) {
          simd::store(to + at, simd::pmadd(factor, held[j], simd::load<Packet>(to + at)));
        } else {
          held[j] = simd::pmadd(factor, simd::load<Packet>(from + at), held[j]);
        }
      }
    }
    if constexpr (Direction == Into::columns) {
      for (int j = 0; j < Strip::count; ++j)
        simd::store(to + col * width + j * Strip::lanes, held[j]);
    }
  }
}

// Passes each block's share of P thin to use(part, block, records).
template <class Use>
void for_each_block_product(const RowBlocks& blocks, const Records<float>& thin, Index parts,
                            const Use& use) {
  require(thin.rows() == blocks.cols && thin.cols() > 0 && thin.cols() % 16 == 0,
          "the factor does not match the entries");
  parallel_for(parts, [&](Index part) {
    Records<float> rows;
    const Index end = blocks.first_block(part + 1, parts);
    for (Index block = blocks.first_block(part, parts); block < end; ++block) {
      rows.setZero(blocks.rows_in(block), thin.cols());
      add_across_entries<Into::rows>(blocks, block, thin.cols(), thin.cols(), thin.data(),
                                     rows.data());
      use(part, block, rows);
    }
  });
}

}  // namespace

template <Into Direction, class Scalar>
void add_across_entries(const RowBlocks& blocks, Index block, Index width, Index by_value,
                        const Scalar* from, Scalar* to) {
  using Factors = Eigen::Array<Scalar, Eigen::Dynamic, 1>;
  const Index first = blocks.starts[block];
  const Index count = blocks.starts[block + 1] - first;
  Factors factors = Factors::Ones(count);
  if (blocks.weights.size() > 0) factors = blocks.weights.segment(first, count).cast<Scalar>();
  for (const auto& range : {std::pair<Index, Index>(0, by_value), {by_value, width}}) {
    const Index begin = range.first;
    if (begin > 0 && begin < width)
      factors *= blocks.values.segment(first, count).array().cast<Scalar>();
    simd::for_each_strip<Scalar, kHeldPackets>(range.second - begin, [&](auto strip, Index at) {
      add_strip<Direction, decltype(strip)>(blocks, block, width, factors.data(), from + begin + at,
                                            to + begin + at);
      Runtime::check_interrupt();
    });
  }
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
  Records<float> product(blocks.rows, thin.cols());
  for_each_block_product(blocks, thin, blocks.parts(thin.cols()),
                         [&](Index, Index block, const Records<float>& rows) {
                           product.middleRows(block * blocks.block_rows, rows.rows()) = rows;
                         });
  return product;
}

Records<float> pattern_square(const RowBlocks& blocks, const Records<float>& thin,
                              const VectorIn& row_factors) {
  require(row_factors.size() == blocks.rows, "there must be one factor for each row");
  const Index width = thin.cols();
  std::vector<Records<float>> sums(blocks.parts(width), Records<float>::Zero(blocks.cols, width));
  for_each_block_product(
      blocks, thin, static_cast<Index>(sums.size()),
      [&](Index part, Index block, Records<float>& rows) {
        rows.array().colwise() *=
            row_factors.segment(block * blocks.block_rows, rows.rows()).cast<float>().array();
        add_across_entries<Into::columns>(blocks, block, width, width, rows.data(),
                                          sums[part].data());
      });
  for (std::size_t part = 1; part < sums.size(); ++part) sums[0] += sums[part];
  return std::move(sums[0]);
}

}  // namespace rw
