#include "completion/variational/moments.hpp"

#include "linalg/dense_products.hpp"
#include "linalg/entries.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

template <class Scalar>
double variance_of_cell(const Scalar* a, const Scalar* b, const MomentLayout& layout) {
  const Scalar* const u = a + layout.mean;
  const Scalar* const v = b + layout.mean;
  const Index offset = packed(layout.rank + 1);
  double total = static_cast<double>(a[offset + layout.rank + 1]) + b[offset + layout.rank + 1];
  for (Index i = 0; i < layout.rank; ++i) {
    using Row = Eigen::Map<const Eigen::Matrix<Scalar, Eigen::Dynamic, 1>>;
    const Row below_a(a + packed(i), i);
    const Row below_b(b + packed(i), i);
    const Scalar own_a = a[packed(i, i)];
    const Scalar own_b = b[packed(i, i)];
    total += 2 * (below_a.dot(below_b) + v[i] * (below_a.dot(Row(v, i)) + a[offset + i]) +
                  u[i] * (below_b.dot(Row(u, i)) + b[offset + i])) +
             own_a * own_b + own_a * v[i] * v[i] + own_b * u[i] * u[i];
  }
  return std::max(total, 0.0);
}

}  // namespace

template <class Scalar>
Records<Scalar> transform_posteriors(const RecordsIn<Scalar>& posteriors, const MatrixIn& map) {
  const MomentLayout from(map.cols() - 2);
  const MomentLayout to(map.rows() - 2);
  from.require_width(posteriors.cols());
  const Records<Scalar> forward = map.cast<Scalar>();
  Records<Scalar> transposed =
      Records<Scalar>::Zero(from.size, round_up(to.size, simd::kWidthMultiple));
  transposed.leftCols(to.size) = forward.transpose();
  Records<Scalar> result(posteriors.rows(), to.width);
  const double flops = 10 * static_cast<double>(posteriors.size()) * static_cast<double>(to.size);
  parallel_ranges(posteriors.rows(), part_count(flops), [&](Index begin, Index end, Index) {
    Records<Scalar> stacked(from.size + 1, from.size);  // The covariance, then the mean.
    Records<Scalar> half(from.size + 1, transposed.cols());
    Records<Scalar> whole(to.size, transposed.cols());
    for (Index line = begin; line < end; ++line) {
      for (Index i = 0; i < from.size; ++i) {
        for (Index j = 0; j <= i; ++j)
          stacked(i, j) = stacked(j, i) = posteriors(line, packed(i, j));
        stacked(from.size, i) = posteriors(line, from.mean + i);
      }
      multiply_here(stacked, transposed, half);
      multiply_here(forward, half.topRows(from.size), whole);
      result.row(line).setZero();
      for (Index i = 0; i < to.size; ++i)
        result.row(line).segment(packed(i), i + 1) = whole.row(i).head(i + 1);
      result.row(line).segment(to.mean, to.size) = half.row(from.size).head(to.size);
    }
  });
  return result;
}

template Records<float> transform_posteriors<float>(const RecordsIn<float>&, const MatrixIn&);
template Records<double> transform_posteriors<double>(const RecordsIn<double>&, const MatrixIn&);

template <class Scalar>
Vector cell_variances(const RecordsIn<Scalar>& row_posteriors,
                      const RecordsIn<Scalar>& col_posteriors, Index rank, const PositionsIn& rows,
                      const PositionsIn& cols) {
  const MomentLayout layout(rank);
  layout.require_width(row_posteriors.cols());
  layout.require_width(col_posteriors.cols());
  require(rows.size() == cols.size(), "the lengths differ");
  require_within(rows, row_posteriors.rows());
  require_within(cols, col_posteriors.rows());
  Vector out(rows.size());
  const Index parts = part_count(30 * static_cast<double>(rows.size() * layout.width));
  parallel_ranges(rows.size(), parts, [&](Index begin, Index end, Index) {
    for (Index e = begin; e < end; ++e) {
      out[e] = variance_of_cell(row_posteriors.row(rows[e]).data(),
                                col_posteriors.row(cols[e]).data(), layout);
    }
  });
  return out;
}

template Vector cell_variances<float>(const RecordsIn<float>&, const RecordsIn<float>&, Index,
                                      const PositionsIn&, const PositionsIn&);
template Vector cell_variances<double>(const RecordsIn<double>&, const RecordsIn<double>&, Index,
                                       const PositionsIn&, const PositionsIn&);

}  // namespace rw
