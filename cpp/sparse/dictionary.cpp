#include "sparse/dictionary.hpp"

#include "linalg/dense_products.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr double kUnevenRows = 100;  // The ratio of two rows' squared norms.
constexpr Index kGatheredAtOnce = 16;

}  // namespace

Dictionary::Dictionary(const MatrixIn& stored, bool transposed, bool even_rows)
    : stored_(stored.data(), stored.rows(), stored.cols(),
              Eigen::OuterStride<>(stored.outerStride())),
      transposed_(transposed),
      row_scale_(Vector::Ones(transposed ? stored.cols() : stored.rows())) {
  require(stored.size() > 0, "the matrix is empty");
  Vector row_squares;
  Vector squares = measure_columns(row_squares);
  finite_ = squares.allFinite() && row_squares.allFinite();
  row_norms_ = row_squares.cwiseSqrt().cwiseMax(1e-160);
  const auto in_use = row_squares.array() > 0;
  const double least = in_use.select(row_squares, kInfinity).minCoeff();
  if (finite_ && even_rows && row_squares.maxCoeff() > kUnevenRows * least) {
    row_scale_ = in_use.select(row_squares.cwiseSqrt().cwiseInverse(), 1);
    squares = measure_columns(row_squares);
  }
  col_scale_ = (squares.array() > 0).select(squares.cwiseSqrt().cwiseInverse(), 0);
}

// The squared norms of the columns under the row scale, and of the rows without it, in one pass.
Vector Dictionary::measure_columns(Vector& row_squares) const {
  const Vector factors = row_scale_.cwiseAbs2();
  const Index lines = stored_.rows();
  const Index parts = part_count(8 * static_cast<double>(stored_.size()));
  Vector along(lines);
  Matrix across = Matrix::Zero(parts, stored_.cols());
  parallel_ranges(lines, parts, [&](Index begin, Index end, Index part) {
    for (Index line = begin; line < end; ++line) {
      const auto squares = stored_.row(line).cwiseAbs2();
      along[line] = transposed_ ? squares.dot(factors.transpose()) : squares.sum();
      across.row(part) += (transposed_ ? 1 : factors[line]) * squares;
    }
  });
  for (Index part = 1; part < parts; ++part) across.row(0) += across.row(part);
  row_squares = transposed_ ? Vector(across.row(0)) : along;
  return transposed_ ? along : Vector(across.row(0));
}

Vector Dictionary::times(const Indices& used, const Vector& x) const {
  Vector image = Vector::Zero(rows());
  if (transposed_) {
    for (const Index j : used) image += x[j] * stored_.row(j).transpose();
    return image;
  }
  if (16 * static_cast<Index>(used.size()) > cols()) return times_vector(stored_, x);
  for (Index i = 0; i < rows(); ++i) {
    for (const Index j : used) image[i] += stored_(i, j) * x[j];
  }
  return image;
}

Vector Dictionary::transpose_times(const VectorIn& u) const {
  return transposed_ ? times_vector(stored_, u) : combine_rows(stored_, u);
}

template <class Scalar>
void Dictionary::gather(const Indices& which, Columns<Scalar>& out) const {
  const auto count = static_cast<Index>(which.size());
  out.resize(count, padded_rows());
  out.rightCols(padded_rows() - rows()).setZero();
  const Index parts = part_count(30 * static_cast<double>(out.size()));
  parallel_ranges(count, parts, [&](Index begin, Index end, Index) {
    if (transposed_) {
      for (Index k = begin; k < end; ++k) {
        const auto scaled =
            col_scale_[which[k]] * stored_.row(which[k]).cwiseProduct(row_scale_.transpose());
        out.row(k).head(rows()) = scaled.template cast<Scalar>();
      }
      return;
    }
    // A few rows at a time, so that the lines read and those written both stay in cache.
    const Index stride = stored_.outerStride();
    for (Index top = 0; top < rows(); top += kGatheredAtOnce) {
      const Index height = std::min(kGatheredAtOnce, rows() - top);
      const double* const factors = row_scale_.data() + top;
      for (Index k = begin; k < end; ++k) {
        const double* const source = stored_.data() + top * stride + which[k];
        const double scale = col_scale_[which[k]];
        Scalar* const target = &out(k, top);
        for (Index i = 0; i < height; ++i)
          target[i] = static_cast<Scalar>(source[i * stride] * factors[i] * scale);
      }
    }
  });
}

template void Dictionary::gather<float>(const Indices&, Columns<float>&) const;
template void Dictionary::gather<double>(const Indices&, Columns<double>&) const;

}  // namespace rw
