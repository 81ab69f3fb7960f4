#include "sparse/gram/gram_matrix.hpp"

#include <numeric>

#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kAddedAtOnce = 32;  // Narrow, so that little above the diagonal is computed.

}  // namespace

GramMatrix GramMatrix::of_all(const Dictionary& matrix) {
  Indices all(matrix.cols() / matrix.width());
  std::iota(all.begin(), all.end(), 0);
  GramMatrix gram(matrix);
  gram.add(all);
  return gram;
}

Eigen::MatrixXd GramMatrix::among(const Indices& coordinates) const {
  const auto count = static_cast<Index>(coordinates.size());
  Eigen::MatrixXd part(count, count);
  for (Index j = 0; j < count; ++j) {
    for (Index i = 0; i < count; ++i) part(i, j) = products_(coordinates[j], coordinates[i]);
  }
  return part;
}

void GramMatrix::subtract(const Indices& coordinates, const Vector& factors, Vector& v) const {
  const Index count = factors.size();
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

void GramMatrix::add(const Indices& coefficients) {
  const Index wanted = size_ + width_ * static_cast<Index>(coefficients.size());
  if (wanted > products_.rows()) {
    const Index room = round_up(wanted + size_ / 2, 16) + 8;  // Never a power of two.
    Matrix larger(room, room);
    larger.topLeftCorner(size_, size_) = products();
    products_.swap(larger);
  }
  members_.insert(members_.end(), coefficients.begin(), coefficients.end());
  while (size_ < wanted) {
    Indices fresh(std::min(kAddedAtOnce, wanted - size_));
    const auto count = static_cast<Index>(fresh.size());
    for (Index k = 0; k < count; ++k)
      fresh[k] = members_[(size_ + k) / width_] * width_ + (size_ + k) % width_;
    const Matrix block = columns_->add(fresh);
    products_.block(0, size_, size_ + count, count) = block.leftCols(count);
    products_.block(size_, 0, count, size_) = block.topLeftCorner(size_, count).transpose();
    size_ += count;
  }
}

}  // namespace rw
