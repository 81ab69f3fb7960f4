#include "linalg/reflectors.hpp"

#include "linalg/dense_products.hpp"
#include "support/parallel.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr Index kReflectorsAtOnce = 16;
constexpr double kLeastReflected = 1e-280;

// Everything here is padded with zeros to whole vector registers, and read from the start of one.
Index padded(Index length) { return round_up(length, simd::kWidthMultiple); }
Index aligned(Index position) { return position - position % simd::kWidthMultiple; }

Matrix padded_copy(const MatrixIn& a) {
  Matrix copy = Matrix::Zero(a.rows(), padded(a.cols()));
  copy.leftCols(a.cols()) = a;
  return copy;
}

MatrixOut trailing_block(Matrix& a, Index row, Index col) {
  return a.bottomRightCorner(a.rows() - row, a.cols() - aligned(col));
}

// H_0 H_1 ..., where the v of H_k is zero before position k + offset.
class Reflectors {
 public:
  Reflectors(Index count, Index length, Index offset)
      : vectors_(Matrix::Zero(count, padded(length))), length_(length), offset_(offset) {}

  // Chooses H_k to leave only the first value of x, and returns that value.
  double aim(Index k, const Vector& x) {
    const double scale = x.cwiseAbs().maxCoeff();
    if (scale < kLeastReflected) return x[0];
    auto v = vectors_.row(k).segment(k + offset_, x.size());
    v = x / scale;
    const double image = -std::copysign(v.norm(), v[0]);
    v[0] -= image;
    v /= std::sqrt(-image * v[0]);
    return image * scale;
  }

  [[nodiscard]] VectorIn nonzero_part(Index k) const {
    return vectors_.row(k).segment(k + offset_, length_ - k - offset_);
  }
  [[nodiscard]] VectorIn aligned_part(Index k) const {
    return vectors_.row(k).tail(vectors_.cols() - aligned(k + offset_));
  }

  // The first `cols` columns of the product, padded. It is built from the last block backwards.
  [[nodiscard]] Matrix product(Index cols) const {
    Matrix result = Matrix::Zero(length_, padded(cols));
    result.diagonal().head(cols).setOnes();
    for (Index end = vectors_.rows(); end > 0; end -= kReflectorsAtOnce) {
      const Index first = std::max<Index>(end - kReflectorsAtOnce, 0);
      const Index top = first + offset_;
      const Matrix block = vectors_.block(first, top, end - first, length_ - top).transpose();
      const MatrixOut rest = trailing_block(result, top, top);
      const Matrix overlaps = gram(block);
      Matrix shares = -cross(block, rest);
      for (Index i = shares.rows() - 2; i >= 0; --i) {
        for (Index j = i + 1; j < shares.rows(); ++j) {
          shares.row(i) -= overlaps(i, j) * shares.row(j);
        }
      }
      multiply_add(block, shares, rest);
    }
    return result;
  }

  // The transpose of the whole product, padded.
  [[nodiscard]] Matrix basis() const {
    return padded_copy(product(length_).leftCols(length_).transpose());
  }

 private:
  Matrix vectors_;
  Index length_, offset_;
};

// Clears column k below the diagonal, and returns what is left on it.
double reflect_from_left(Matrix& a, Index k, Reflectors& reflectors) {
  const double diagonal = reflectors.aim(k, a.col(k).tail(a.rows() - k));
  const MatrixOut rest = trailing_block(a, k, k);
  const VectorIn v = reflectors.nonzero_part(k);
  subtract_outer_product(v, combine_rows(rest, v), rest);
  return diagonal;
}

}  // namespace

Matrix householder_basis(const MatrixIn& tall) {
  Matrix a = padded_copy(tall);
  Reflectors reflectors(tall.cols(), tall.rows(), 0);
  for (Index k = 0; k < tall.cols(); ++k) reflect_from_left(a, k, reflectors);
  return reflectors.product(tall.cols()).leftCols(tall.cols());
}

void tridiagonalise(const MatrixIn& symmetric, Band& band, Matrix& basis) {
  const Index n = symmetric.rows();
  Matrix a = padded_copy(symmetric);
  Reflectors reflectors(n - 1, n, 1);
  band = {Vector(n), Vector(n - 1)};
  for (Index k = 0; k + 1 < n; ++k) {
    const Index length = n - k - 1;
    band.above[k] = reflectors.aim(k, a.row(k).segment(k + 1, length));
    // H A H = A - v w' - w v', with p = A v and w = p - (v' p / 2) v.
    MatrixOut rest = trailing_block(a, k + 1, k + 1);
    const VectorIn v = reflectors.aligned_part(k);
    const Index lead = k + 1 - aligned(k + 1);
    Vector w = Vector::Zero(v.size());
    w.segment(lead, length) = times_vector(rest, v);
    w -= v.dot(w) / 2 * v;
    const Index parts = part_count(4 * static_cast<double>(rest.size()));
    parallel_ranges(length, parts, [&](Index begin, Index end, Index) {
      for (Index i = begin; i < end; ++i) {
        rest.row(i) -= (v[lead + i] * w + w[lead + i] * v).transpose();
      }
    });
  }
  band.diagonal = a.diagonal();
  basis = reflectors.basis();
}

void bidiagonalise(const MatrixIn& square, Band& band, Matrix& left, Matrix& right) {
  const Index n = square.rows();
  Matrix a = padded_copy(square);
  Reflectors from_left(n, n, 0);
  Reflectors from_right(n - 1, n, 1);
  band = {Vector(n), Vector(n - 1)};
  for (Index k = 0; k < n; ++k) {
    band.diagonal[k] = reflect_from_left(a, k, from_left);
    if (k + 1 == n) break;
    band.above[k] = from_right.aim(k, a.row(k).segment(k + 1, n - k - 1));
    const MatrixOut rest = trailing_block(a, k + 1, k + 1);
    const VectorIn v = from_right.aligned_part(k);
    subtract_outer_product(times_vector(rest, v), v, rest);
  }
  left = from_left.basis();
  right = from_right.basis();
}

}  // namespace rw
