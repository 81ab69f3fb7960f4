#include "sparse/active_set/simplex/support.hpp"

namespace rw {
namespace {

constexpr Index kGatheredColumns = 128;

Index most_columns(const ScaledProblem& problem) {
  return std::min(problem.rows(), problem.cols());
}

}  // namespace

Support::Support(const ScaledProblem& problem)
    : problem_(&problem),
      basis_(problem.y.size(), most_columns(problem)),
      is_member_(problem.cols(), 0),
      values_(most_columns(problem)),
      signs_(most_columns(problem)) {}

Vector Support::signed_weights() const {
  Vector result(size());
  for (Index place = 0; place < size(); ++place) result[place] = signs_[place] * weight(place);
  return result;
}

Index Support::append(const Indices& columns, const Vector& signs) {
  const auto count = static_cast<Index>(columns.size());
  Index added = 0;
  Matrix gathered;
  for (Index first = 0; first < count && !basis_.is_full();) {
    const Index room = most_columns(*problem_) - size();
    const Index length = std::min({kGatheredColumns, count - first, room + 4});
    const Indices some(columns.begin() + first, columns.begin() + first + length);
    problem_->dictionary->gather(some, gathered);
    added += append(some, signs.segment(first, length), gathered);
    first += length;
  }
  return added;
}

Index Support::append(const Indices& columns, const Vector& signs, const MatrixIn& gathered) {
  const Indices added = basis_.append(gathered);
  for (const Index k : added) note(columns[k], signs[k], 0);
  return static_cast<Index>(added.size());
}

void Support::append(Index column, double sign, const Vector& gathered, const Vector& coefficients,
                     const Vector& residual) {
  basis_.append(gathered, coefficients, residual);
  note(column, sign, 0);
}

void Support::exchange(Index place, Index column, double sign, double value, const Vector& gathered,
                       const Vector& coefficients) {
  basis_.exchange(place, gathered, coefficients);
  is_member_[members_[place]] = 0;
  is_member_[column] = 1;
  members_[place] = column;
  signs_[place] = sign;
  values_[place] = value;
}

PseudoInverse::Loss Support::remove(Index place) {
  PseudoInverse::Loss lost = basis_.remove(place);
  is_member_[members_[place]] = 0;
  members_[place] = members_.back();
  members_.pop_back();
  values_[place] = values_[size()];
  signs_[place] = signs_[size()];
  return lost;
}

void Support::clear() {
  basis_.clear();
  for (const Index column : members_) is_member_[column] = 0;
  members_.clear();
}

void Support::rebuild(bool drop_zeros) {
  Indices places;
  for (Index place = 0; place < size(); ++place) {
    if (!drop_zeros || values_[place] != 0) places.push_back(place);
  }
  const Matrix gathered = basis_.columns()(places, Eigen::all);
  const Indices members = members_;
  const Vector values = values_;
  const Vector signs = signs_;
  clear();
  const auto restore = [&](Index k) {
    note(members[places[k]], signs[places[k]], values[places[k]]);
  };
  for (const Index k : basis_.append(gathered)) restore(k);
  // A member that is nearly dependent stays too, since the fit may need it.
  for (Index k = 0; k < gathered.rows(); ++k) {
    if (contains(members[places[k]])) continue;
    Vector residual = gathered.row(k);
    const Vector coefficients = basis_.project_out(residual);
    if (!(residual.norm() > kDependent)) continue;
    basis_.append(gathered.row(k), coefficients, residual);
    restore(k);
  }
}

void Support::note(Index column, double sign, double value) {
  const auto place = static_cast<Index>(members_.size());
  members_.push_back(column);
  is_member_[column] = 1;
  signs_[place] = sign;
  values_[place] = value;
}

}  // namespace rw
