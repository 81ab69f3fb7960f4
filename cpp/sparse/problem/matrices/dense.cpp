#include "linalg/dense_products.hpp"
#include "sparse/problem/matrices/dictionary.hpp"
#include "support/pages.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kGatheredAtOnce = 16;

using StoredView = Eigen::Map<const Matrix, 0, Eigen::OuterStride<>>;

StoredView view_of(const MatrixIn& a) {
  return {a.data(), a.rows(), a.cols(), Eigen::OuterStride<>(a.outerStride())};
}

// The sums of squares along each stored line and across them, in one pass. Only the sums for A's
// columns are under the row scale.
std::pair<Vector, Vector> sums_of_squares(const StoredView& stored, const Vector& row_scale,
                                          bool transposed) {
  const Vector factors = row_scale.cwiseAbs2();
  const Index parts = part_count(8 * static_cast<double>(stored.size()));
  Vector along(stored.rows());
  Matrix across = Matrix::Zero(parts, stored.cols());
  parallel_ranges(stored.rows(), parts, [&](Index begin, Index end, Index part) {
    for (Index line = begin; line < end; ++line) {
      const auto squares = stored.row(line).cwiseAbs2();
      along[line] = transposed ? squares.dot(factors.transpose()) : squares.sum();
      across.row(part) += (transposed ? 1 : factors[line]) * squares;
    }
  });
  for (Index part = 1; part < parts; ++part) across.row(0) += across.row(part);
  return {along, across.row(0)};
}

class DenseDictionary final : public Dictionary {
 public:
  DenseDictionary(const MatrixIn& stored, bool transposed, bool even_rows)
      : Dictionary(Kind::dense, transposed ? stored.cols() : stored.rows(),
                   transposed ? stored.rows() : stored.cols(), 1),
        stored_(view_of(stored)),
        transposed_(transposed) {
    measure(even_rows, [&](Vector& row_squares) {
      const auto [along, across] = sums_of_squares(stored_, row_scale_, transposed);
      row_squares = transposed ? across : along;
      return transposed ? along : across;
    });
  }

  [[nodiscard]] Vector times(const Vector& x) const override {
    const Indices used = nonzeros(x);
    if ((transposed_ ? 2 : 16) * static_cast<Index>(used.size()) > cols())
      return transposed_ ? combine_rows(stored_, x) : times_vector(stored_, x);
    Vector image = Vector::Zero(rows());
    if (transposed_) {
      for (const Index j : used) image += x[j] * stored_.row(j).transpose();
      return image;
    }
    for (Index i = 0; i < rows(); ++i) {
      for (const Index j : used) image[i] += stored_(i, j) * x[j];
    }
    return image;
  }

  [[nodiscard]] Vector transpose_times(const VectorIn& u) const override {
    return transposed_ ? times_vector(stored_, u) : combine_rows(stored_, u);
  }

  [[nodiscard]] Matrix times_each(const Matrix& xs) const override {
    return transposed_ ? combined(xs) : dotted(xs);
  }

  [[nodiscard]] Matrix transpose_times_each(const Matrix& us) const override {
    return transposed_ ? dotted(us) : combined(us);
  }

  [[nodiscard]] double cells() const override { return static_cast<double>(stored_.size()); }
  void gather(const Indices& which, Matrix& out) const override { copy(which, out); }
  void gather_singles(const Indices& which, FloatMatrix& out) const override { copy(which, out); }

 private:
  // The stored lines, summed under each row of `factors`; and their inner products with each.
  [[nodiscard]] Matrix combined(const Matrix& factors) const {
    return cross(stored_, padded_transpose(factors)).leftCols(factors.rows()).transpose();
  }
  [[nodiscard]] Matrix dotted(const Matrix& vectors) const {
    return multiply(stored_, padded_transpose(vectors)).leftCols(vectors.rows()).transpose();
  }

  template <class Out>
  void copy(const Indices& which, Out& out) const {
    using Scalar = typename Out::Scalar;
    const auto count = static_cast<Index>(which.size());
    allocate(out, count, padded_rows());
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

  StoredView stored_;
  bool transposed_;
};

class ComplexDictionary final : public Dictionary {
 public:
  ComplexDictionary(const MatrixIn& columns, bool even_rows)
      : Dictionary(Kind::dense, columns.cols(), 2 * columns.rows(), 2), columns_(view_of(columns)) {
    measure(even_rows, [&](Vector& row_squares) {
      const auto [along, across] = sums_of_squares(columns_, row_scale_, true);
      row_squares.resize(rows());
      for (Index i = 0; i < rows(); ++i) row_squares[i] = across.segment<2>(i - i % 2).sum();
      return groups_.spread(along);
    });
  }

  // The columns are summed under the real parts and under the imaginary ones.
  [[nodiscard]] Vector times(const Vector& x) const override {
    const Index parts = part_count(8 * cells());
    Matrix sums = Matrix::Zero(2 * parts, rows());
    parallel_ranges(columns_.rows(), parts, [&](Index begin, Index end, Index part) {
      for (Index j = 2 * begin; j < 2 * end; ++j) {
        if (x[j] != 0) sums.row(2 * part + j % 2) += x[j] * columns_.row(j / 2);
      }
    });
    for (Index k = 2; k < 2 * parts; ++k) sums.row(k % 2) += sums.row(k);
    return sums.row(0).transpose() + times_i(sums.row(1));
  }

  [[nodiscard]] Vector transpose_times(const VectorIn& u) const override {
    Matrix pair(2, rows());
    pair << u.transpose(), -times_i(u).transpose();
    Vector out(cols());
    parallel_ranges(columns_.rows(), part_count(8 * cells()), [&](Index begin, Index end, Index) {
      for (Index j = 2 * begin; j < 2 * end; ++j) out[j] = columns_.row(j / 2).dot(pair.row(j % 2));
    });
    return out;
  }

  [[nodiscard]] double cells() const override { return static_cast<double>(columns_.size()); }

  void gather(const Indices& which, Matrix& out) const override {
    out.setZero(static_cast<Index>(which.size()), padded_rows());
    for (Index k = 0; k < out.rows(); ++k) {
      out.row(k).head(rows()) =
          col_scale_[which[k]] * columns_.row(which[k] / 2).cwiseProduct(row_scale_.transpose());
      if (which[k] % 2 == 1) out.row(k) = times_i(out.row(k));
    }
  }

 private:
  StoredView columns_;
};

}  // namespace

std::unique_ptr<Dictionary> dense_dictionary(const MatrixIn& stored, bool transposed,
                                             bool even_rows) {
  return std::make_unique<DenseDictionary>(stored, transposed, even_rows);
}

std::unique_ptr<Dictionary> complex_dictionary(const MatrixIn& columns, bool even_rows) {
  return std::make_unique<ComplexDictionary>(columns, even_rows);
}

}  // namespace rw
