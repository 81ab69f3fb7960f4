#include "sparse/problem/matrices/stacked.hpp"

#include "sparse/interior_point/normal_equations.hpp"
#include "support/random.hpp"

namespace rw {
namespace {

constexpr int kStepsForNorm = 4;

// One over the largest singular value, roughly, by the power method.
double inverse_norm(const Dictionary& matrix, const Vector& row_scale) {
  Random random(0);
  Vector x = Vector::NullaryExpr(matrix.cols(), [&] { return random.next(); });
  double norm = safe_norm(x);
  for (int step = 0; step < kStepsForNorm && is_positive(norm); ++step) {
    const Vector image = matrix.times(x / norm).cwiseProduct(row_scale);
    const double length = safe_norm(image);
    if (length == 0) return 1;
    x = matrix.transpose_times(image.cwiseProduct(row_scale) / length);
    norm = safe_norm(x);
  }
  return is_positive(norm) ? 1 / norm : 1;
}

Indices selected_columns(const Dictionary& matrix) {
  Indices selected(matrix.rows(), -1);
  Indices counts(matrix.rows(), 0);
  matrix.for_each_entry([&](Index i, Index j, double value) {
    if (value != 0) selected[i] = ++counts[i] == 1 ? j : -1;
  });
  return selected;
}

}  // namespace

StackedDictionary::StackedDictionary(Part measuring, Part analysing, Groups groups,
                                     Index total_rows)
    : Dictionary(std::max(measuring->kind(), analysing->kind()),
                 measuring->rows() + analysing->rows(), measuring->cols(), 1),
      measuring_(std::move(measuring)),
      analysing_(std::move(analysing)),
      total_rows_(total_rows) {
  require(analysing_->cols() == cols() && groups.length() == analysing_->rows() &&
              total_rows >= 0 && total_rows < measuring_->rows(),
          "the analysis operator does not match the matrix or the groups");
  groups_ = std::move(groups);
  const Vector& even = measuring_->row_scale();
  const Vector ones = Vector::Ones(analysing_->rows());
  row_scale_ << inverse_norm(*measuring_, even) * even, inverse_norm(*analysing_, ones) * ones;
  if (analysing_->kind() != Kind::matrix_free) selected_ = selected_columns(*analysing_);
}

Vector StackedDictionary::times(const Vector& x) const {
  Vector image(rows());
  image << measuring_->times(x), analysing_->times(x);
  return image;
}

Vector StackedDictionary::transpose_times(const VectorIn& u) const {
  return measuring_->transpose_times(u.head(measuring_->rows())) +
         analysing_->transpose_times(u.tail(analysing_->rows()));
}

const NormalPattern& StackedDictionary::normal_pattern() const {
  const std::scoped_lock held(lock_);
  if (!pattern_) pattern_ = std::make_shared<NormalPattern>(*this);
  return *pattern_;
}

bool StackedDictionary::has_normal_pattern() const {
  const std::scoped_lock held(lock_);
  return pattern_ != nullptr;
}

}  // namespace rw
