#include "sparse/active_set/gram_matrix.hpp"

#include <numeric>

#include "support/pages.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kAddedAtOnce = 32;  // Narrow, so that little above the diagonal is computed.

}  // namespace

Vector multiply_copies(const Eigen::MatrixXd& symmetric, const Vector& v) {
  if (v.size() == symmetric.rows()) return symmetric * v;
  return Eigen::MatrixXd(by_copies(v, symmetric.rows()).transpose() * symmetric).reshaped();
}

Vector solve_copies(const Eigen::LLT<Eigen::MatrixXd>& factor, const Vector& v) {
  if (v.size() == factor.rows()) return factor.solve(v);
  Eigen::MatrixXd solved = by_copies(v, factor.rows());
  factor.solveInPlace(solved);
  return solved.reshaped<Eigen::RowMajor>();
}

GramMatrix GramMatrix::of_all(const Dictionary& matrix) {
  Indices all(matrix.groups().count());
  std::iota(all.begin(), all.end(), 0);
  GramMatrix gram(matrix);
  gram.add(all);
  return gram;
}

Eigen::MatrixXd GramMatrix::among(const Indices& coordinates) const {
  const Index count = static_cast<Index>(coordinates.size()) / copies_;
  Indices bases(count);
  for (Index j = 0; j < count; ++j) bases[j] = coordinates[j * copies_] / copies_;
  Eigen::MatrixXd part(count, count);
  for (Index j = 0; j < count; ++j) {
    for (Index i = 0; i < count; ++i) part(i, j) = products_(bases[j], bases[i]);
  }
  return part;
}

void GramMatrix::subtract(const Indices& coordinates, const Vector& factors, Vector& v) const {
  const Index count = factors.size() / copies_;
  if (copies_ > 1) {
    Eigen::MatrixXd lines(size_, count);
    for (Index k = 0; k < count; ++k)
      lines.col(k) = products_.row(coordinates[k * copies_] / copies_).head(size_);
    Eigen::MatrixXd::Map(v.data(), copies_, size_).noalias() -=
        Eigen::MatrixXd::Map(factors.data(), copies_, count) * lines.transpose();
    return;
  }
  const Index parts = part_count(4 * static_cast<double>(count * size_));
  parallel_ranges(size_, parts, [&](Index begin, Index end, Index) {
    const auto term = [&](Index k) {
      return factors[k] * Vector::Map(&products_(coordinates[k], begin), end - begin);
    };
    auto out = v.segment(begin, end - begin);
    Index k = 0;
    for (; k + 4 <= count; k += 4) out -= term(k) + term(k + 1) + term(k + 2) + term(k + 3);
    for (; k < count; ++k) out -= term(k);
  });
}

void GramMatrix::subtract_columns(const Vector& coefficients, Vector& image) const {
  if (copies_ == 1) {
    columns_->subtract(coefficients, image);
    return;
  }
  auto images = Matrix::Map(image.data(), rows(), copies_);
  Vector one = Vector::Zero(base_->padded_rows());
  for (Index copy = 0; copy < copies_ && size_ > 0; ++copy) {
    one.head(rows()) = images.col(copy);
    columns_->subtract(by_copies(coefficients, size_).col(copy), one);
    images.col(copy) = one.head(rows());
  }
}

Matrix GramMatrix::times_columns(const Matrix& coefficients, Index length) const {
  Matrix images;
  allocate(images, coefficients.rows(), length);
  images.setZero();
  if (copies_ == 1 && columns_->add_each(coefficients, images)) return images;
  for (Index k = 0; k < images.rows(); ++k) {
    Vector image = images.row(k);
    subtract_columns(-coefficients.row(k), image);
    images.row(k) = image;
  }
  return images;
}

void GramMatrix::add(const Indices& coefficients) {
  const Indices coordinates = base_->groups().coordinates(coefficients);
  const Index wanted = size_ + static_cast<Index>(coordinates.size());
  if (wanted > products_.rows()) {
    const Index room = round_up(wanted + size_ / 2, 16) + 8;  // Never a power of two.
    Matrix larger;
    allocate(larger, room, room);
    larger.topLeftCorner(size_, size_) = products_.topLeftCorner(size_, size_);
    products_.swap(larger);
  }
  members_.insert(members_.end(), coefficients.begin(), coefficients.end());
  while (size_ < wanted) {
    const Index count = std::min(kAddedAtOnce, wanted - size_);
    const auto first = coordinates.end() - (wanted - size_);
    const Indices fresh(first, first + count);
    const Matrix block = columns_->add(fresh);
    products_.block(0, size_, size_ + count, count) = block.leftCols(count);
    products_.block(size_, 0, count, size_) = block.topLeftCorner(size_, count).transpose();
    size_ += count;
  }
}

}  // namespace rw
