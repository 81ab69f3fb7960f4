#include "completion/variational/leave_one_out.hpp"

#include "completion/variational/solved_blocks.hpp"

namespace rw {
namespace {

// A row's leverage is exact, and so only rounding limits it. A column was solved against the rows
// of the sweep before, so its leverage is an estimate, and could pass 1.
constexpr double kMostRowLeverage = 0.999, kMostColumnLeverage = 0.9;

// A cell is x . d, for one side's x = (u, 1, a) and the other's d = (v, b, 1). This packs d d' with
// its off-diagonal doubled, so that a dot product with a packed covariance is d' covariance d.
// Then it packs d itself, in the place of the mean.
template <class Scalar>
void pack_design(const Scalar* posterior, const MomentLayout& layout, Scalar* design) {
  Scalar* const d = design + layout.mean;
  std::copy_n(posterior + layout.mean, layout.size, d);
  std::swap(d[layout.rank], d[layout.rank + 1]);
  for (Index i = 0; i < layout.size; ++i) {
    for (Index j = 0; j < i; ++j) design[packed(i, j)] = 2 * d[i] * d[j];
    design[packed(i, i)] = d[i] * d[i];
  }
}

// Adds the factors' covariance to d d', for the variance that neither side has alone.
template <class Scalar>
void add_covariance(const Scalar* posterior, const MomentLayout& layout, Scalar* design) {
  for (Index i = 0; i < layout.rank; ++i) {
    for (Index j = 0; j < i; ++j) design[packed(i, j)] += 2 * posterior[packed(i, j)];
    design[packed(i, i)] += posterior[packed(i, i)];
  }
}

struct CellMoments {
  double mean, of_row, of_col;  // The last two are the variances that each side adds.
};

template <class Scalar>
CellMoments cell_moments(const Scalar* row, const Scalar* row_design, const Scalar* col,
                         const Scalar* col_design, const MomentLayout& layout) {
  using Packet = simd::Native<Scalar>;
  const auto add = [](Packet& sum, const Scalar* a, const Scalar* b) {
    sum = simd::pmadd(simd::load<Packet>(a), simd::load<Packet>(b), sum);
  };
  auto mean = simd::broadcast<Packet>(0);
  Packet of_row = mean;
  Packet of_col = mean;
  for (Index at = 0; at < packed(layout.size); at += simd::kLanes<Packet>) {
    add(of_row, row + at, col_design + at);
    add(of_col, col + at, row_design + at);
  }
  for (Index at = layout.mean; at < layout.mean + layout.size; at += simd::kLanes<Packet>)
    add(mean, row + at, col_design + at);
  return {simd::predux(mean), std::max<double>(simd::predux(of_row), 0),
          std::max<double>(simd::predux(of_col), 0)};
}

}  // namespace

template <class Scalar>
LeaveOneOut leave_one_out(const RowBlocks& blocks, const RecordsIn<Scalar>& col_posteriors,
                          const MatrixIn& features, const LinePrior& prior) {
  const MomentLayout layout = prior.layout();
  layout.require_width(col_posteriors.cols());
  require(prior.noise_variance > 0, "the noise must be positive");
  const double unit_precision = 1 / prior.noise_variance;
  Records<Scalar> designs = Records<Scalar>::Zero(col_posteriors.rows(), layout.width);
  for (Index col = 0; col < designs.rows(); ++col)
    pack_design(col_posteriors.row(col).data(), layout, designs.row(col).data());

  LeaveOneOut out;
  allocate(out.residuals, blocks.values.size());
  allocate(out.variances, blocks.values.size());
  const auto predict_block = [&](Index, BlockPass<Scalar>&, Index block,
                                 const Records<Scalar>& rows) {
    Records<Scalar> row_design = Records<Scalar>::Zero(1, layout.width);
    Index e = blocks.starts[block];
    for (const RowBlocks::Run& run : blocks.row_runs[block]) {
      const Scalar* const row = rows.row(run.line).data();
      pack_design(row, layout, row_design.data());
      add_covariance(row, layout, row_design.data());
      for (; e < blocks.starts[block] + run.end; ++e) {
        const auto [fitted, of_row, of_col] =
            cell_moments(row, row_design.data(), col_posteriors.row(blocks.col[e]).data(),
                         designs.row(blocks.col[e]).data(), layout);
        const double precision =
            unit_precision * (blocks.weights.size() > 0 ? blocks.weights[e] : 1);
        out.variances[e] = of_row / (1 - std::min(precision * of_row, kMostRowLeverage)) +
                           of_col / (1 - std::min(precision * of_col, kMostColumnLeverage));
        out.residuals[e] = (blocks.values[e] - fitted) * (1 + precision * out.variances[e]);
      }
    }
  };
  for_each_solved_block<Scalar>(blocks, col_posteriors, features, prior, Moments::central,
                                blocks.parts(layout.width), predict_block);
  return out;
}

template LeaveOneOut leave_one_out<float>(const RowBlocks&, const RecordsIn<float>&,
                                          const MatrixIn&, const LinePrior&);
template LeaveOneOut leave_one_out<double>(const RowBlocks&, const RecordsIn<double>&,
                                           const MatrixIn&, const LinePrior&);

}  // namespace rw
