#include "completion/learned/learned.hpp"

#include "completion/learned/line_solver.hpp"
#include "support/pages.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kLinesPerPart = 256;

template <class Scalar>
Records<Scalar> raw_moments(const RecordsIn<Scalar>& beliefs, const RecordLayout& layout) {
  using Packet = simd::Native<Scalar>;
  Records<Scalar> raw;
  allocate(raw, beliefs.rows(), layout.width);
  const Index rest = layout.width - packed(layout.size);
  const Index parts = part_count(20 * static_cast<double>(raw.size()));
  parallel_ranges(raw.rows(), parts, [&](Index begin, Index end, Index) {
    for (Index line = begin; line < end; ++line) {
      const Scalar* const belief = beliefs.row(line).data();
      const Scalar* const mean = belief + layout.mean;
      Scalar* const moments = raw.row(line).data();
      // Whole packets run past the end of a row of the triangle, which the next row overwrites.
      for (Index i = 0, size = layout.size; i < size; ++i) {
        const auto factor = simd::broadcast<Packet>(mean[i]);
        for (Index j = 0; j <= i; j += simd::kLanes<Packet>) {
          simd::store(moments + packed(i, j),
                      simd::pmadd(factor, simd::load<Packet>(mean + j),
                                  simd::load<Packet>(belief + packed(i, j))));
        }
      }
      raw.row(line).tail(rest) = beliefs.row(line).tail(rest);
    }
  });
  return raw;
}

// Solves every block of rows against the columns, and passes it to use(part, pass, block, records).
template <class Scalar, class Use>
LineTotals for_each_solved_block(const RowBlocks& blocks, const RecordsIn<Scalar>& col_beliefs,
                                 const MatrixIn& features, const LinePrior& prior, Moments moments,
                                 Index parts, const Use& use) {
  const RecordLayout layout = prior.layout();
  layout.require_width(col_beliefs.cols());
  require(col_beliefs.rows() == blocks.cols, "there must be one record for each column");
  const Records<Scalar> columns = raw_moments<Scalar>(col_beliefs, layout);
  std::vector<LineTotals> totals(parts, LineTotals(prior));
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

}  // namespace

RecordLayout LinePrior::layout() const {
  require(pull.size() > 0 && ridge.rows() == pull.size() && ridge.cols() == pull.size() &&
              (loadings.rows() == 0 || loadings.cols() == pull.size()),
          "the prior's shapes differ");
  return RecordLayout(pull.size() - 1);
}

LineTotals::LineTotals(const LinePrior& prior) {
  const RecordLayout layout = prior.layout();
  record.setZero(layout.width);
  mean_products.setZero(layout.size, layout.size);
  feature_products.setZero(prior.loadings.rows(), layout.size);
}

LineTotals& LineTotals::operator+=(const LineTotals& other) {
  record += other.record;
  mean_products += other.mean_products;
  feature_products += other.feature_products;
  log_determinant += other.log_determinant;
  misfit += other.misfit;
  return *this;
}

template <class Scalar>
HalfSweep<Scalar> sweep_rows(const RowBlocks& blocks, const RecordsIn<Scalar>& col_beliefs,
                             const MatrixIn& features, const LinePrior& prior,
                             Records<Scalar>& row_means) {
  const RecordLayout layout = prior.layout();
  const Index parts = blocks.parts(layout.width);
  allocate(row_means, blocks.rows, layout.size);
  std::vector<Records<Scalar>> sums(parts);
  parallel_for(parts, [&](Index part) {
    allocate(sums[part], blocks.cols, layout.width);
    sums[part].setZero();
  });
  LineTotals totals = for_each_solved_block<Scalar>(
      blocks, col_beliefs, features, prior, Moments::raw, parts,
      [&](Index part, BlockPass<Scalar>& pass, Index block, const Records<Scalar>& rows) {
        row_means.middleRows(block * blocks.block_rows, rows.rows()) =
            rows.middleCols(layout.mean, layout.size);
        pass.template add_records<Into::columns>(block, layout.width, layout.mean, rows.data(),
                                                 sums[part].data());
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
                             const MatrixIn& features, const LinePrior& prior) {
  const RecordLayout layout = prior.layout();
  Records<Scalar> beliefs;
  allocate(beliefs, blocks.rows, layout.width);
  LineTotals totals = for_each_solved_block<Scalar>(
      blocks, col_beliefs, features, prior, Moments::central, blocks.parts(layout.width),
      [&](Index, BlockPass<Scalar>&, Index block, const Records<Scalar>& rows) {
        beliefs.middleRows(block * blocks.block_rows, rows.rows()) = rows;
      });
  return {std::move(beliefs), std::move(totals)};
}

template <class Scalar>
HalfSweep<Scalar> solve_columns(const RecordsIn<Scalar>& col_sums, const MatrixIn& features,
                                const LinePrior& prior) {
  const RecordLayout layout = prior.layout();
  layout.require_width(col_sums.cols());
  Records<Scalar> beliefs;
  allocate(beliefs, col_sums.rows(), layout.width);
  const Index parts = part_count(4 * static_cast<double>(beliefs.size() * layout.size));
  std::vector<LineTotals> totals(parts, LineTotals(prior));
  parallel_ranges(beliefs.rows(), parts, [&](Index begin, Index end, Index part) {
    LineSolver<Scalar> solver(prior);
    for (Index first = begin; first < end; first += kLinesPerPart) {
      const Index count = std::min(kLinesPerPart, end - first);
      solver.solve(col_sums.middleRows(first, count), beliefs.middleRows(first, count), features,
                   first, Moments::central);
    }
    totals[part] = solver.totals();
  });
  for (Index part = 1; part < parts; ++part) totals[0] += totals[part];
  return {std::move(beliefs), std::move(totals[0])};
}

template HalfSweep<float> sweep_rows<float>(const RowBlocks&, const RecordsIn<float>&,
                                            const MatrixIn&, const LinePrior&, Records<float>&);
template HalfSweep<double> sweep_rows<double>(const RowBlocks&, const RecordsIn<double>&,
                                              const MatrixIn&, const LinePrior&, Records<double>&);
template HalfSweep<float> solve_rows<float>(const RowBlocks&, const RecordsIn<float>&,
                                            const MatrixIn&, const LinePrior&);
template HalfSweep<double> solve_rows<double>(const RowBlocks&, const RecordsIn<double>&,
                                              const MatrixIn&, const LinePrior&);
template HalfSweep<float> solve_columns<float>(const RecordsIn<float>&, const MatrixIn&,
                                               const LinePrior&);
template HalfSweep<double> solve_columns<double>(const RecordsIn<double>&, const MatrixIn&,
                                                 const LinePrior&);

}  // namespace rw
