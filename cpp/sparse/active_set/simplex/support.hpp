// The columns that an answer uses, with a sign and a coefficient for each.
#pragma once

#include "linalg/pseudo_inverse.hpp"
#include "sparse/problem/scaled_problem.hpp"

namespace rw {

constexpr double kDependent = 1e-9;  // A unit column this near the span counts as in it.

class Support {
 public:
  explicit Support(const ScaledProblem& problem);

  [[nodiscard]] Index size() const { return basis_.size(); }
  [[nodiscard]] const PseudoInverse& basis() const { return basis_; }
  [[nodiscard]] const Indices& members() const { return members_; }
  [[nodiscard]] bool contains(Index column) const { return is_member_[column] != 0; }
  auto values() { return values_.head(size()); }
  auto signs() { return signs_.head(size()); }
  [[nodiscard]] double weight(Index place) const {
    return problem_->penalty.weights[members_[place]];
  }
  [[nodiscard]] Vector signed_weights() const;
  [[nodiscard]] bool may_have_sign(Index place, double sign) const {
    return problem_->penalty.box.side(members_[place], sign) != 0;
  }

  // Adds, at zero, those of the columns that are well clear of the span. Returns how many.
  Index append(const Indices& columns, const Vector& signs);
  Index append(const Indices& columns, const Vector& signs, const MatrixIn& gathered);

  void append(Index column, double sign, const Vector& gathered, const Vector& coefficients,
              const Vector& residual);
  void exchange(Index place, Index column, double sign, double value, const Vector& gathered,
                const Vector& coefficients);
  PseudoInverse::Loss remove(Index place);
  void clear();

  // Factorises afresh, with only the members whose coefficient is not zero if so asked.
  void rebuild(bool drop_zeros);

 private:
  void note(Index column, double sign, double value);

  const ScaledProblem* problem_;
  PseudoInverse basis_;
  Indices members_;
  std::vector<char> is_member_;
  Vector values_, signs_;
};

}  // namespace rw
