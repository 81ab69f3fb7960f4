#include "completion/irls/tangent_system.hpp"

#include "linalg/dense_products.hpp"
#include "support/simd.hpp"

namespace rw {

TangentSystem::TangentSystem(const Mask& mask, const LowRank& triplets, Index rank,
                             double smoothing)
    : mask_(&mask),
      rows_(mask.entries().rows),
      cols_(mask.entries().cols),
      rank_(rank),
      width_(round_up(rank, simd::kWidthMultiple)) {
  require(
      rank > 0 && rank <= triplets.rank && smoothing >= 0 && triplets.values[rank - 1] > smoothing,
      "the smoothing must be below every singular value in use");
  values_ = triplets.values.head(rank);
  left_.setZero(rows_, width_);
  right_.setZero(cols_, width_);
  left_.leftCols(rank) = triplets.left.leftCols(rank);
  right_.leftCols(rank) = triplets.right.leftCols(rank);
  side_ridge_.setZero(width_);
  core_ridge_.setZero(width_, width_);
  const double square = smoothing * smoothing;
  for (Index k = 0; k < rank; ++k) {
    side_ridge_[k] = smoothing / (values_[k] - smoothing);
    for (Index l = 0; l < rank; ++l)
      core_ridge_(k, l) = square / (values_[k] * values_[l] - square);
  }

  const Vector ones = Vector::Ones(mask.entries().size());
  const Matrix left_squares = left_.cwiseAbs2();
  mask.times(ones, right_.cwiseAbs2(), scratch_left_);
  mask.transpose_times(ones, left_squares, scratch_right_);
  Matrix diagonal = zero();
  diagonal.topRows(rows_) = scratch_left_.rowwise() + side_ridge_;
  diagonal.middleRows(rows_, cols_) = scratch_right_.rowwise() + side_ridge_;
  diagonal.bottomRows(width_) = cross(left_squares, scratch_left_) + core_ridge_;
  // A coordinate that few entries see must not be magnified without limit.
  inverse_diagonal_ = diagonal.cwiseMax(1e-2 * mask.entries().density()).cwiseInverse();
}

Matrix TangentSystem::base_point() const {
  Matrix x = zero();
  x.bottomRows(width_).diagonal().head(rank_) = values_;
  return x;
}

LowRank TangentSystem::as_factors(const Matrix& x) const {
  LowRank factors{Matrix(rows_, 2 * width_), Vector::Ones(2 * width_), Matrix(cols_, 2 * width_),
                  2 * width_};
  factors.left.leftCols(width_) = x.topRows(rows_);
  multiply_add(left_, x.bottomRows(width_), factors.left.leftCols(width_));
  factors.left.rightCols(width_) = left_;
  factors.right.leftCols(width_) = right_;
  factors.right.rightCols(width_) = x.middleRows(rows_, cols_);
  return factors;
}

void TangentSystem::sample(const Matrix& x, Vector& out) {
  scratch_left_ = x.topRows(rows_);
  multiply_add(left_, x.bottomRows(width_), scratch_left_);
  mask_->sample(scratch_left_, right_, out);
  mask_->sample(left_, x.middleRows(rows_, cols_), more_cells_);
  out += more_cells_;
}

void TangentSystem::pull_back(const Vector& sparse, double ridge_share, const Matrix& x,
                              Matrix& out) {
  mask_->times(sparse, right_, scratch_left_);
  mask_->transpose_times(sparse, left_, scratch_right_);
  const Matrix core = cross(left_, scratch_left_);
  multiply_add(left_, -core, scratch_left_);
  multiply_add(right_, -core.transpose(), scratch_right_);
  const Eigen::RowVectorXd ridge = ridge_share * side_ridge_;
  out.resize(x.rows(), x.cols());
  out.topRows(rows_) = scratch_left_ + x.topRows(rows_) * ridge.asDiagonal();
  out.middleRows(rows_, cols_) = scratch_right_ + x.middleRows(rows_, cols_) * ridge.asDiagonal();
  out.bottomRows(width_) = core + ridge_share * core_ridge_.cwiseProduct(x.bottomRows(width_));
}

void TangentSystem::apply(const Matrix& x, Matrix& out) {
  sample(x, cells_);
  pull_back(cells_, 1, x, out);
}

void TangentSystem::precondition(const Matrix& residual, Matrix& out) const {
  out = residual.cwiseProduct(inverse_diagonal_);
  project(out);
}

void TangentSystem::project(Matrix& x) const {
  x.rightCols(width_ - rank_).setZero();
  x.bottomRows(width_ - rank_).setZero();
  multiply_add(left_, -cross(left_, x.topRows(rows_)), x.topRows(rows_));
  multiply_add(right_, -cross(right_, x.middleRows(rows_, cols_)), x.middleRows(rows_, cols_));
}

}  // namespace rw
