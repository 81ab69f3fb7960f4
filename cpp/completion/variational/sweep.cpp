#include "completion/variational/sweep.hpp"

#include "completion/variational/solved_blocks.hpp"

namespace rw {
namespace {

constexpr Index kLinesPerPart = 256;

}  // namespace

MomentLayout LinePrior::layout() const {
  require(pull.size() > 0 && ridge.rows() == pull.size() && ridge.cols() == pull.size() &&
              (loadings.rows() == 0 || loadings.cols() == pull.size()),
          "the prior's shapes differ");
  return MomentLayout(pull.size() - 1);
}

SufficientStatistics::SufficientStatistics(const LinePrior& prior) {
  const MomentLayout layout = prior.layout();
  record.setZero(layout.width);
  mean_products.setZero(layout.size, layout.size);
  feature_products.setZero(prior.loadings.rows(), layout.size);
}

SufficientStatistics& SufficientStatistics::operator+=(const SufficientStatistics& other) {
  record += other.record;
  mean_products += other.mean_products;
  feature_products += other.feature_products;
  log_determinant += other.log_determinant;
  misfit += other.misfit;
  return *this;
}

template <class Scalar>
HalfSweep<Scalar> sweep_rows(const RowBlocks& blocks, const RecordsIn<Scalar>& col_posteriors,
                             const MatrixIn& features, const LinePrior& prior) {
  const MomentLayout layout = prior.layout();
  const Index parts = blocks.parts(layout.width);
  std::vector<Records<Scalar>> sums(parts);
  parallel_for(parts, [&](Index part) {
    allocate(sums[part], blocks.cols, layout.width);
    sums[part].setZero();
  });
  SufficientStatistics totals = for_each_solved_block<Scalar>(
      blocks, col_posteriors, features, prior, Moments::raw, parts,
      [&](Index part, BlockPass<Scalar>& pass, Index block, const Records<Scalar>& rows) {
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
HalfSweep<Scalar> solve_rows(const RowBlocks& blocks, const RecordsIn<Scalar>& col_posteriors,
                             const MatrixIn& features, const LinePrior& prior) {
  const MomentLayout layout = prior.layout();
  Records<Scalar> posteriors;
  allocate(posteriors, blocks.rows, layout.width);
  SufficientStatistics totals = for_each_solved_block<Scalar>(
      blocks, col_posteriors, features, prior, Moments::central, blocks.parts(layout.width),
      [&](Index, BlockPass<Scalar>&, Index block, const Records<Scalar>& rows) {
        posteriors.middleRows(block * blocks.block_rows, rows.rows()) = rows;
      });
  return {std::move(posteriors), std::move(totals)};
}

template <class Scalar>
HalfSweep<Scalar> solve_columns(const RecordsIn<Scalar>& col_sums, const MatrixIn& features,
                                const LinePrior& prior) {
  const MomentLayout layout = prior.layout();
  layout.require_width(col_sums.cols());
  Records<Scalar> posteriors;
  allocate(posteriors, col_sums.rows(), layout.width);
  const Index parts = part_count(4 * static_cast<double>(posteriors.size() * layout.size));
  std::vector<SufficientStatistics> totals(parts, SufficientStatistics(prior));
  parallel_ranges(posteriors.rows(), parts, [&](Index begin, Index end, Index part) {
    LineSolver<Scalar> solver(prior);
    for (Index first = begin; first < end; first += kLinesPerPart) {
      const Index count = std::min(kLinesPerPart, end - first);
      solver.solve(col_sums.middleRows(first, count), posteriors.middleRows(first, count), features,
                   first, Moments::central);
    }
    totals[part] = solver.totals();
  });
  for (Index part = 1; part < parts; ++part) totals[0] += totals[part];
  return {std::move(posteriors), std::move(totals[0])};
}

template HalfSweep<float> sweep_rows<float>(const RowBlocks&, const RecordsIn<float>&,
                                            const MatrixIn&, const LinePrior&);
template HalfSweep<double> sweep_rows<double>(const RowBlocks&, const RecordsIn<double>&,
                                              const MatrixIn&, const LinePrior&);
template HalfSweep<float> solve_rows<float>(const RowBlocks&, const RecordsIn<float>&,
                                            const MatrixIn&, const LinePrior&);
template HalfSweep<double> solve_rows<double>(const RowBlocks&, const RecordsIn<double>&,
                                              const MatrixIn&, const LinePrior&);
template HalfSweep<float> solve_columns<float>(const RecordsIn<float>&, const MatrixIn&,
                                               const LinePrior&);
template HalfSweep<double> solve_columns<double>(const RecordsIn<double>&, const MatrixIn&,
                                                 const LinePrior&);

}  // namespace rw
