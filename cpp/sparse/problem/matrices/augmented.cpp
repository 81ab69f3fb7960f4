// A with a column for the gross error of each measurement, and a row for the total of x.
#include "sparse/problem/matrices/dictionary.hpp"

namespace rw {
namespace {

class AugmentedDictionary final : public Dictionary {
 public:
  AugmentedDictionary(std::shared_ptr<const Dictionary> inner, Vector diagonal, Vector last_row)
      : Dictionary(inner->kind(), inner->rows() + (last_row.size() > 0 ? 1 : 0),
                   inner->cols() + diagonal.size(), inner->width()),
        inner_(std::move(inner)),
        diagonal_(std::move(diagonal)),
        last_row_(std::move(last_row)) {
    const Vector& even = inner_->row_scale();
    const Index m = inner_->rows();
    row_scale_.head(m) = even;
    row_norms_.resize(rows());
    row_norms_.head(m) = inner_->row_norms();
    col_scale_.head(inner_->cols()) = inner_->col_scale();
    for (Index i = 0; i < diagonal_.size(); ++i) {
      row_norms_[i] = std::hypot(row_norms_[i], diagonal_[i]);
      col_scale_[inner_->cols() + i] = diagonal_[i] == 0 ? 0 : 1 / std::abs(diagonal_[i] * even[i]);
    }
    if (last_row_.size() == 0) return;
    row_norms_[m] = safe_norm(last_row_);
    // As long as a typical row is, once the columns have unit length.
    const double shape = static_cast<double>(inner_->cols()) / static_cast<double>(m);
    const double scaled = safe_norm(last_row_.cwiseProduct(inner_->col_scale()));
    row_scale_[m] = scaled > 0 ? std::sqrt(std::max(shape, 1.0)) / scaled : 1;
    for (const Index j : nonzeros(last_row_)) {
      const double length = col_scale_[j] > 0 ? 1 / col_scale_[j] : 0;
      col_scale_[j] = 1 / std::hypot(length, last_row_[j] * row_scale_[m]);
    }
  }

  [[nodiscard]] Vector times(const Vector& x) const override {
    const Vector coefficients = x.head(inner_->cols());
    Vector image(rows());
    image.head(inner_->rows()) = inner_->times(coefficients);
    image.head(diagonal_.size()) += diagonal_.cwiseProduct(x.tail(diagonal_.size()));
    if (last_row_.size() > 0) image[rows() - 1] = last_row_.dot(coefficients);
    return image;
  }

  [[nodiscard]] Vector transpose_times(const VectorIn& u) const override {
    Vector correlations(cols());
    correlations.head(inner_->cols()) = inner_->transpose_times(u.head(inner_->rows()));
    correlations.head(last_row_.size()) += u[rows() - 1] * last_row_;
    correlations.tail(diagonal_.size()) = diagonal_.cwiseProduct(u.head(diagonal_.size()));
    return correlations;
  }

  void for_each_entry(const Visit& visit) const override {
    inner_->for_each_entry(visit);
    for (const Index i : nonzeros(diagonal_)) visit(i, inner_->cols() + i, diagonal_[i]);
    for (const Index j : nonzeros(last_row_)) visit(rows() - 1, j, last_row_[j]);
  }

  [[nodiscard]] double cells() const override {
    return inner_->cells() + static_cast<double>(diagonal_.size() + last_row_.size());
  }

  void gather(const Indices& which, Matrix& out) const override {
    Indices own;
    std::copy_if(which.begin(), which.end(), std::back_inserter(own),
                 [&](Index j) { return j < inner_->cols(); });
    Matrix columns;
    inner_->gather(own, columns);
    out.setZero(static_cast<Index>(which.size()), padded_rows());
    const Index m = inner_->rows();
    for (Index k = 0, next = 0; k < out.rows(); ++k) {
      const Index j = which[k];
      if (const Index i = j - inner_->cols(); i >= 0) {
        out(k, i) = diagonal_[i] * row_scale_[i] * col_scale_[j];
        continue;
      }
      const double earlier = inner_->col_scale()[j];
      out.row(k).head(m) =
          (earlier > 0 ? col_scale_[j] / earlier : 0) * columns.row(next++).head(m);
      if (last_row_.size() > 0) out(k, m) = last_row_[j] * row_scale_[m] * col_scale_[j];
    }
  }

 private:
  std::shared_ptr<const Dictionary> inner_;
  Vector diagonal_, last_row_;
};

}  // namespace

std::unique_ptr<Dictionary> augmented_dictionary(std::shared_ptr<const Dictionary> base,
                                                 Vector diagonal, Vector last_row) {
  require((diagonal.size() == 0 || diagonal.size() == base->rows()) &&
              (last_row.size() == 0 || (last_row.size() == base->cols() && !last_row.isZero(0))) &&
              diagonal.allFinite() && last_row.allFinite(),
          "the additions do not match the matrix");
  return std::make_unique<AugmentedDictionary>(std::move(base), std::move(diagonal),
                                               std::move(last_row));
}

}  // namespace rw
