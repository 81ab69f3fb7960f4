// The pass over the rows that sweeps and leave-one-out residuals share.
#pragma once

#include "completion/variational/line_solver.hpp"
#include "support/pages.hpp"
#include "support/parallel.hpp"

namespace rw {

template <class Scalar>
Records<Scalar> raw_moments(const RecordsIn<Scalar>& posteriors, const MomentLayout& layout) {
  using Packet = simd::Native<Scalar>;
  Records<Scalar> raw;
  allocate(raw, posteriors.rows(), layout.width);
  const Index rest = layout.width - packed(layout.size);
  const Index parts = part_count(20 * static_cast<double>(raw.size()));
  parallel_ranges(raw.rows(), parts, [&](Index begin, Index end, Index) {
    for (Index line = begin; line < end; ++line) {
      const Scalar* const posterior = posteriors.row(line).data();
      const Scalar* const mean = posterior + layout.mean;
      Scalar* const moments = raw.row(line).data();
      // Whole packets run past the end of a row of the triangle, which the next row overwrites.
      for (Index i = 0, size = layout.size; i < size; ++i) {
        const auto factor = simd::broadcast<Packet>(mean[i]);
        for (Index j = 0; j <= i; j += simd::kLanes<Packet>) {
          simd::store(moments + packed(i, j),
                      simd::pmadd(factor, simd::load<Packet>(mean + j),
                                  simd::load<Packet>(posterior + packed(i, j))));
        }
      }
      raw.row(line).tail(rest) = posteriors.row(line).tail(rest);
    }
  });
  return raw;
}

// Solves every block of rows against the columns, and passes it to use(part, pass, block, records).
template <class Scalar, class Use>
SufficientStatistics for_each_solved_block(const RowBlocks& blocks,
                                           const RecordsIn<Scalar>& col_posteriors,
                                           const MatrixIn& features, const LinePrior& prior,
                                           Moments moments, Index parts, const Use& use) {
  const MomentLayout layout = prior.layout();
  layout.require_width(col_posteriors.cols());
  require(col_posteriors.rows() == blocks.cols, "there must be one record for each column");
  const Records<Scalar> columns = raw_moments<Scalar>(col_posteriors, layout);
  std::vector<SufficientStatistics> totals(parts, SufficientStatistics(prior));
  parallel_for(parts, [&](Index part) {
    LineSolver<Scalar> solver(prior);
    BlockPass<Scalar> pass(blocks);
    Records<Scalar> rows;
    const Index end = blocks.first_block(part + 1, parts);
    for (Index block = blocks.first_block(part, parts); block < end; ++block) {
      rows.resize(blocks.rows_in(block), layout.width);
      pass.template add_records<Into::rows>(block, layout.width, layout.mean, columns.data(),
                                            rows.data());
      solver.solve(rows, rows, features, block * blocks.block_rows, moments);
      use(part, pass, block, rows);
    }
    totals[part] = solver.totals();
  });
  for (Index part = 1; part < parts; ++part) totals[0] += totals[part];
  return totals[0];
}

}  // namespace rw
