#include "sparse/problem/matrices/dictionary.hpp"

namespace rw {
namespace {

class JointDictionary final : public Dictionary {
 public:
  JointDictionary(std::shared_ptr<const Dictionary> base, Index copies)
      : Dictionary(base->kind(), copies * base->rows(), copies * base->cols(), base->width()),
        base_(std::move(base)) {
    const Groups each_row(base_->rows(), copies);
    row_scale_ = each_row.spread(base_->row_scale());
    row_norms_ = each_row.spread(base_->row_norms());
    col_scale_ = Groups(base_->cols(), copies).spread(base_->col_scale());
    groups_ = base_->groups().widened(copies);
  }

  [[nodiscard]] const Dictionary& base() const override { return *base_; }

  [[nodiscard]] Vector times(const Vector& x) const override {
    return base_->times_each(apart(x)).reshaped();
  }

  [[nodiscard]] Vector transpose_times(const VectorIn& u) const override {
    return base_->transpose_times_each(apart(u)).reshaped();
  }

  void for_each_entry(const Visit& visit) const override {
    const Index count = copies();
    base_->for_each_entry([&](Index i, Index j, double value) {
      for (Index copy = 0; copy < count; ++copy) visit(i * count + copy, j * count + copy, value);
    });
  }

  [[nodiscard]] double cells() const override {
    return static_cast<double>(copies()) * base_->cells();
  }

  void gather(const Indices& which, Matrix& out) const override {
    out.setZero(static_cast<Index>(which.size()), padded_rows());
    Matrix column;
    for (Index k = 0; k < out.rows(); ++k) {
      base_->gather({which[k] / copies()}, column);
      for (Index i = 0; i < base_->rows(); ++i)
        out(k, i * copies() + which[k] % copies()) = column(0, i);
    }
  }

 private:
  [[nodiscard]] Matrix apart(const VectorIn& interleaved) const {
    return Eigen::MatrixXd::Map(interleaved.data(), copies(), interleaved.size() / copies());
  }

  std::shared_ptr<const Dictionary> base_;
};

}  // namespace

std::unique_ptr<Dictionary> joint_dictionary(std::shared_ptr<const Dictionary> base, Index copies) {
  require(copies > 0, "there must be a copy");
  return std::make_unique<JointDictionary>(std::move(base), copies);
}

}  // namespace rw
