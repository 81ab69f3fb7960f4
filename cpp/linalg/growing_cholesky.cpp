#include "linalg/growing_cholesky.hpp"

#include <algorithm>

namespace rw {

// Four pivots at a time, so that each vector is read and written a quarter as often.
void GrowingCholesky::forward(MatrixOut vectors) const {
  for (Index top = 0; top < size_; top += 4) {
    const Index end = std::min(top + 4, size_);
    const Index stride = factor_.cols();
    const double* __restrict const rows = &factor_(top, 0);
    for (Index k = 0; k < vectors.rows(); ++k) {
      double* __restrict const v = &vectors(k, 0);
      for (Index i = top; i < end; ++i) {
        double sum = v[i];
        for (Index above = top; above < i; ++above) sum -= v[above] * factor_(above, i);
        v[i] = sum * inverse_diagonal_[i];
      }
      if (end == size_) continue;
      const Eigen::Vector4d solved(v + top);
      for (Index j = end; j < size_; ++j) {
        v[j] -= solved[0] * rows[j] + solved[1] * rows[stride + j] +
                solved[2] * rows[2 * stride + j] + solved[3] * rows[3 * stride + j];
      }
    }
  }
}

void GrowingCholesky::backward(Vector& v) const {
  for (Index i = size_ - 1; i >= 0; --i) {
    const Index rest = size_ - i - 1;
    v[i] = (v[i] - factor_.row(i).segment(i + 1, rest).dot(v.segment(i + 1, rest))) *
           inverse_diagonal_[i];
  }
}

void GrowingCholesky::append(const double* column, double diagonal) {
  if (size_ == factor_.rows()) {
    const Index room = round_up(size_ + size_ / 2 + 16, 16) + 8;  // Never a power of two.
    Matrix larger(room, room);
    for (Index i = 0; i < size_; ++i)
      larger.row(i).segment(i, size_ - i) = factor_.row(i).segment(i, size_ - i);
    factor_.swap(larger);
    inverse_diagonal_.conservativeResize(room);
  }
  for (Index i = 0; i < size_; ++i) factor_(i, size_) = column[i];
  factor_(size_, size_) = diagonal;
  inverse_diagonal_[size_++] = 1 / diagonal;
}

// Closing up the column leaves a subdiagonal, which plane rotations clear.
void GrowingCholesky::remove(Index place) {
  for (Index i = 0; i < size_; ++i) {
    double* const row = &factor_(i, 0);
    const Index first = std::max(place + 1, i);
    std::copy(row + first, row + size_, row + first - 1);
  }
  --size_;
  for (Index i = place; i < size_; ++i) {
    double* __restrict const upper = &factor_(i, 0);
    double* __restrict const lower = &factor_(i + 1, 0);
    inverse_diagonal_[i] = 1 / std::sqrt(upper[i] * upper[i] + lower[i] * lower[i]);
    const double cosine = upper[i] * inverse_diagonal_[i];
    const double sine = lower[i] * inverse_diagonal_[i];
    for (Index j = i; j < size_; ++j) {
      const double turned = cosine * upper[j] + sine * lower[j];
      lower[j] = cosine * lower[j] - sine * upper[j];
      upper[j] = turned;
    }
  }
}

}  // namespace rw
