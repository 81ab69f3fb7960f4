#include "linalg/masked_products.hpp"

#include "support/parallel.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr int kStripPackets = simd::kRegisters == 32 ? 12 : 8;

// Runs body(first line, end line) over ranges of equal work.
template <class Body>
void for_line_ranges(const Pattern& pattern, Index width, const Body& body) {
  // An entry costs about as much again as 16 columns, and gathers run at a third of dense speed.
  const Index parts = part_count(6 * static_cast<double>(pattern.size() * (width + 16)));
  parallel_for(parts, [&](Index part) {
    body(pattern.first_line(part, parts), pattern.first_line(part + 1, parts));
  });
}

// out[line] = the sum, over the line's entries e, of value_of(e) * thin[others[e]]
template <class ValueOf>
void combine_by_line(const Pattern& pattern, const ValueOf& value_of, const MatrixIn& thin,
                     Matrix& out) {
  out.resize(pattern.lines(), thin.cols());
  for_line_ranges(pattern, thin.cols(), [&](Index begin, Index end) {
    simd::for_each_strip<double, kStripPackets>(thin.cols(), [&](auto strip, Index col) {
      using Strip = decltype(strip);
      using Packet = typename Strip::Packet;
      const double* const base = thin.data() + col;
      const Index stride = thin.outerStride();
      const Position* const others = pattern.others.data();
      for (Index line = begin; line < end; ++line) {
        Packet sum[Strip::count];
        for (auto& packet : sum) packet = simd::broadcast<Packet>(0);
        const Index last = pattern.starts[line + 1];
        for (Index e = pattern.starts[line]; e < last; ++e) {
          const auto value = simd::broadcast<Packet>(value_of(e));
          const double* const row = base + others[e] * stride;
          for (int j = 0; j < Strip::count; ++j) {
            sum[j] = simd::pmadd(value, simd::load<Packet>(row + j * Strip::lanes), sum[j]);
          }
        }
        double* const target = &out(line, col);
        for (int j = 0; j < Strip::count; ++j) simd::store(target + j * Strip::lanes, sum[j]);
      }
    });
  });
}

}  // namespace

void Mask::sample(const MatrixIn& left, const MatrixIn& right, Vector& out) const {
  require(left.rows() == entries_->rows && right.rows() == entries_->cols &&
              left.cols() == right.cols(),
          "the factors do not match the matrix");
  const Pattern& pattern = entries_->by_row;
  out.resize(pattern.size());
  for_line_ranges(pattern, left.cols(), [&](Index begin, Index end) {
    out.segment(pattern.starts[begin], pattern.starts[end] - pattern.starts[begin]).setZero();
    simd::for_each_strip<double, kStripPackets>(left.cols(), [&](auto strip, Index col) {
      using Strip = decltype(strip);
      using Packet = typename Strip::Packet;
      const double* const base = right.data() + col;
      const Index stride = right.outerStride();
      const Position* const others = pattern.others.data();
      double* const target = out.data();
      for (Index line = begin; line < end; ++line) {
        const double* const own = left.data() + line * left.outerStride() + col;
        Packet held[Strip::count];
        for (int j = 0; j < Strip::count; ++j) held[j] = simd::load<Packet>(own + j * Strip::lanes);
        const Index last = pattern.starts[line + 1];
        for (Index e = pattern.starts[line]; e < last; ++e) {
          const double* const row = base + others[e] * stride;
          Packet sum = simd::pmul(held[0], simd::load<Packet>(row));
          for (int j = 1; j < Strip::count; ++j) {
            sum = simd::pmadd(held[j], simd::load<Packet>(row + j * Strip::lanes), sum);
          }
          target[e] += simd::predux(sum);
        }
      }
    });
  });
}

void Mask::times(const Vector& sparse, const MatrixIn& thin, Matrix& out) const {
  require(sparse.size() == entries_->size() && thin.rows() == entries_->cols,
          "the factor does not match the matrix");
  const auto value_of = [values = sparse.data()](Index e) { return values[e]; };
  combine_by_line(entries_->by_row, value_of, thin, out);
}

void Mask::transpose_times(const Vector& sparse, const MatrixIn& thin, Matrix& out) const {
  require(sparse.size() == entries_->size() && thin.rows() == entries_->rows,
          "the factor does not match the matrix");
  const auto value_of = [values = sparse.data(), source = transposed_.source.data()](Index e) {
    return values[source[e]];
  };
  combine_by_line(transposed_.by_col, value_of, thin, out);
}

Vector sample_cells(const MatrixIn& left, const VectorIn& values, const MatrixIn& right,
                    const PositionsIn& rows, const PositionsIn& cols) {
  require(
      left.cols() == values.size() && right.cols() == values.size() && rows.size() == cols.size(),
      "the lengths differ");
  require_within(rows, left.rows());
  require_within(cols, right.rows());
  Vector out = Vector::Zero(rows.size());
  if (left.cols() == 0) return out;
  const Index parts = part_count(10 * static_cast<double>(rows.size() * (left.cols() + 16)));
  parallel_ranges(rows.size(), parts, [&](Index begin, Index end, Index) {
    for (Index e = begin; e < end; ++e) {
      out[e] = left.row(rows[e]).cwiseProduct(right.row(cols[e])).dot(values.transpose());
    }
  });
  return out;
}

}  // namespace rw
