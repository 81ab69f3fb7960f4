// Real coefficients. With signs s fixed, the step is  p = inverse(G) (A' r - lam s weights),  which
// is exact, and one Cholesky factor serves from step to step.
#include "sparse/gram/descent.hpp"

namespace rw {
namespace {

constexpr double kLeastSquaredDistance = 1e-13;  // From the span, for a unit column.

class SignedDescent final : public Descent {
 public:
  using Descent::Descent;

 protected:
  double settle() override {
    Matrix solved(2, support_size());
    Vector gradient = gradient_(active_);
    Vector change = Vector::Zero(support_size());
    Vector step;
    while (true) {
      const Index size = support_size();
      auto both = solved.leftCols(size);
      for (Index k = 0; k < size; ++k) both.col(k) << gradient[k], signed_weight(k);
      factor_.forward(both);
      const double fitted = both.row(0).squaredNorm();
      meet_noise(fitted, both.row(1).norm());
      step = both.row(0) - lam_ * both.row(1);
      const double slope = step.dot(both.row(0));
      const double curvature = step.squaredNorm();
      factor_.backward(step);

      const auto [blocker, reach] = first_to_zero(step, 1);
      residual_square_ += reach * (reach * curvature - 2 * slope);
      for (Index k = 0; k < size; ++k) {
        const double moved = k == blocker ? -x_[active_[k]] : reach * step[k];
        x_[active_[k]] += moved;
        change[k] += moved;
        gradient[k] += reach * (lam_ * signed_weight(k) - gradient[k]);
      }
      if (blocker < 0) break;
      if (change[blocker] != 0) record({active_[blocker]}, change.segment(blocker, 1));
      for (Vector* const kept : {&gradient, &change})
        std::copy(kept->begin() + blocker + 1, kept->begin() + size, kept->begin() + blocker);
      drop(blocker);
    }
    record(active_, change.head(support_size()));
    return 0;
  }

  void enter(const Indices& members) override {
    const auto count = static_cast<Index>(members.size());
    const Index first = support_size();
    Matrix columns = solved_columns(members);
    Vector gradient = gradient_(members);
    for (Index c = 0; c < count; ++c) {
      const Index member = members[c];
      const Index size = support_size();
      const double sign = gradient_[member] < 0 ? -1 : 1;
      const double excess = sign * gradient[c] - lam_ * penalty_.weights[member];
      if (!(excess > 0)) continue;
      const auto column = columns.row(c).head(size);
      const double diagonal = distance_from_span(member, column);
      if (diagonal == 0 && size == first && exchange(member, sign, column)) return;
      if (diagonal == 0) continue;
      append(member, sign, column.data(), diagonal);
      for (Index later = c + 1; later < count; ++later) {
        columns(later, size) =
            (gram_->at(member, members[later]) - column.dot(columns.row(later).head(size))) /
            diagonal;
        gradient[later] -= columns(later, size) * sign * excess / diagonal;
      }
    }
  }

  bool adopt(Index member) override {
    const Matrix column = solved_columns({member});
    const double diagonal = distance_from_span(member, column.row(0).head(support_size()));
    if (diagonal > 0) append(member, x_[member] < 0 ? -1 : 1, column.data(), diagonal);
    return diagonal > 0;
  }

 private:
  // ||r||^2 after the step is what least squares would leave, plus (lam pull)^2.
  void meet_noise(double fitted, double pull) {
    const double room = noise_ * noise_ - std::max(residual_square_ - fitted, 0.0);
    if (room <= 0) {
      choose_lam(0);
    } else {  // With no pull, the free columns fit y well enough and lam does not matter.
      choose_lam(pull > 0 ? std::sqrt(room) / pull : std::max(lam_, floor_));
    }
  }

  // A column in the span takes another's place at a fixed A x, as in the simplex method.
  bool exchange(Index member, double sign, const VectorIn& column) {
    Vector step = -sign * column;
    factor_.backward(step);
    step = (step.array().abs() > 1e-7).select(step, 0);
    const auto [blocker, reach] = first_to_zero(step, kInfinity);
    if (blocker < 0) return false;
    step *= reach;
    step[blocker] = -x_[active_[blocker]];
    for (Index k = 0; k < step.size(); ++k) x_[active_[k]] += step[k];
    record(active_, step);
    drop(blocker);
    x_[member] = sign * reach;
    if (!adopt(member)) x_[member] = 0;
    if (x_[member] == 0 && !active_.empty() && active_.back() == member) signs_.back() = sign;
    record({member}, x_.segment(member, 1));
    return true;
  }

  // The place that a step first takes to zero, or -1, and the share of the step that does it.
  [[nodiscard]] std::pair<Index, double> first_to_zero(const Vector& step, double reach) const {
    Index blocker = -1;
    for (Index k = step.size() - 1; k >= 0; --k) {
      const double rate = -signs_[k] * step[k];
      const double size = std::max(signs_[k] * x_[active_[k]], 0.0);
      if (rate > 0 && size < reach * rate) {
        blocker = k;
        reach = size / rate;
      }
    }
    return {blocker, reach};
  }

  // Each one's inner products with the support, after the forward solve, and with room to spare.
  [[nodiscard]] Matrix solved_columns(const Indices& members) const {
    const auto count = static_cast<Index>(members.size());
    Matrix columns(count, support_size() + count);
    for (Index c = 0; c < count; ++c) {
      for (Index k = 0; k < support_size(); ++k) columns(c, k) = gram_->at(members[c], active_[k]);
    }
    factor_.forward(columns);
    return columns;
  }

  [[nodiscard]] double distance_from_span(Index member, const VectorIn& column) const {
    const double square = gram_->at(member, member) - column.squaredNorm();
    const bool has_room = support_size() < gram_->rows();
    return has_room && square > kLeastSquaredDistance * gram_->at(member, member)
               ? std::sqrt(square)
               : 0;
  }

  void append(Index member, double sign, const double* column, double diagonal) {
    const bool is_free = penalty_.weights[member] == 0 && !penalty_.nonnegative;
    factor_.append(column, diagonal);
    active_.push_back(member);
    signs_.push_back(is_free ? 0 : sign);
  }

  void drop(Index place) {
    factor_.remove(place);
    active_.erase(active_.begin() + place);
    signs_.erase(signs_.begin() + place);
  }

  [[nodiscard]] double signed_weight(Index place) const {
    return signs_[place] * penalty_.weights[active_[place]];
  }

  GrowingCholesky factor_;
  std::vector<double> signs_;  // 0 for a free coefficient, which may take either.
};

}  // namespace

std::unique_ptr<Descent> signed_descent(const GramMatrix& gram, const WeightedNorm& penalty) {
  return std::make_unique<SignedDescent>(gram, penalty);
}

}  // namespace rw
