#include "sparse/active_set/simplex/column_active_set.hpp"

#include <algorithm>

namespace rw {
namespace {

constexpr double kNegligible = 1e-12;  // A coefficient or a residual, where ||y|| = 1.
constexpr double kDrifted = 1e-7;      // An error in P that calls for a fresh factorisation.
constexpr double kLeastPivot = 1e-9;

}  // namespace

Vector without_negligible(const VectorIn& values) {
  return (values.array().abs() > kNegligible).select(values, 0);
}

ColumnActiveSet::ColumnActiveSet(const ScaledProblem& problem, Index max_steps, Index most_rebuilds)
    : problem_(&problem),
      support_(problem),
      pricing_(problem),
      max_steps_(max_steps),
      rebuilds_left_(most_rebuilds) {}

void ColumnActiveSet::adopt_fit() {
  refit();
  for (Index k = 0; k < support_.size(); ++k) {
    double& value = support_.values()[k];
    if (value == 0 || support_.may_have_sign(k, value)) continue;
    value = 0;
    fits_ = false;
  }
  if (fits_ && (support_.values().array() == 0).any()) support_.rebuild(true);
  for (Index k = 0; k < support_.size(); ++k)
    support_.signs()[k] = support_.values()[k] < 0 || !support_.may_have_sign(k, 1) ? -1 : 1;
}

void ColumnActiveSet::refit() {
  unfitted_ = problem_->y;
  support_.values() = without_negligible(support_.basis().project_out(unfitted_));
  fits_ = problem_->data.noise_norm == 0 &&
          unfitted_.norm() < kNegligible * std::max(1.0, support_.values().norm());
}

bool ColumnActiveSet::minimise(double lam, Index budget) {
  lam_ = lam;
  const Index last_step = std::min(max_steps_, steps_ + std::min(budget, max_steps_));
  Index block = 16;
  while (true) {
    const Index size_before = support_.size();
    const Index steps_before = steps_;
    settle();
    if (!u_.allFinite()) return false;
    // Blocks shrink when many of their columns have to leave again.
    block = 2 * (size_before - support_.size()) > block ? std::max<Index>(block / 2, 2)
                                                        : std::min<Index>(block + 2, 32);
    steps_ = std::max(steps_, steps_before + 1);
    const Index most =
        std::min(block, std::max<Index>(1, (problem_->rows() - support_.size()) / 3));
    Violators violators = pricing_.search(u_, support_, most);
    if (violators.columns.empty()) {
      polish();
      correlations_ = problem_->correlate(u_);
      violators = pricing_.search_all(u_, correlations_, support_, most);
    }
    if (violators.columns.empty()) return true;
    if (rebuilds_left_ < 0 || steps_ >= last_step || !enter(violators)) return false;
  }
}

// The minimiser on the support, if signs are ignored.
Vector ColumnActiveSet::target() {
  const PseudoInverse& basis = support_.basis();
  Vector fit;
  if (fits_) {
    fit = without_negligible(support_.values());
    if ((fit.array() != 0).all()) return fit;
  } else {
    unfitted_ = problem_->y;
    fit = basis.project_out(unfitted_);
    if (is_exact()) fit = without_negligible(fit);
  }
  if (shrinkage_.size() == 0) shrinkage_ = basis.fit(least_dual_);
  return fit - lam_ * shrinkage_;
}

// The least dual just loses its part along the direction that the span loses.
void ColumnActiveSet::drop(Index place) {
  const PseudoInverse::Loss lost = support_.remove(place);
  const double along = lost.direction.dot(least_dual_);
  least_dual_ -= along * lost.direction;
  ++steps_;
  if (shrinkage_.size() == 0) return;
  shrinkage_[place] = shrinkage_[support_.size()];
  shrinkage_ = (shrinkage_.head(support_.size()) - along * lost.overlaps).eval();
}

void ColumnActiveSet::settle() {
  least_dual_ = support_.basis().interpolate(support_.signed_weights());
  shrinkage_.resize(0);
  correlations_.resize(0);
  while (true) {
    const Vector goal = target();
    auto values = support_.values();
    auto signs = support_.signs();
    Index blocker = -1;
    double reach = 1;
    for (Index k = 0; k < goal.size(); ++k) {
      if (signs[k] * goal[k] >= 0) continue;
      if (support_.weight(k) == 0 && support_.may_have_sign(k, -signs[k])) {
        signs[k] = -signs[k];
      } else if (const double share = values[k] / (values[k] - goal[k]);
                 blocker < 0 || share < reach) {
        blocker = k;
        reach = std::max(share, 0.0);
      }
    }
    if (blocker < 0) {
      values = goal;
      break;
    }
    values += reach * (goal - values);
    drop(blocker);
  }
  if (is_exact() && !fits_)
    fits_ = unfitted_.norm() < kNegligible * std::max(1.0, support_.values().norm());
  u_ = least_dual_;
  if (!fits_ && support_.size() < problem_->rows()) u_ += unfitted_ / lam_;
}

// Refines u so that it meets the support's bounds to rounding error.
void ColumnActiveSet::polish() {
  for (int pass = 0; pass < 2; ++pass) {
    const Vector defect = support_.signed_weights() - support_.basis().correlate(u_);
    const double size = defect.norm() / u_.norm();
    if (!(size > 4 * kEpsilon)) return;
    if (size > kDrifted && pass == 0) {
      --rebuilds_left_;
      support_.rebuild(false);
      settle();
    } else {
      const Vector correction = support_.basis().interpolate(defect);
      u_ += correction;
      least_dual_ += correction;
      if (size < 1e-9) return;
    }
  }
}

bool ColumnActiveSet::enter(const Violators& violators) {
  const PseudoInverse& basis = support_.basis();
  if (violators.columns.size() > 1 &&
      support_.append(violators.columns, violators.signs, violators.gathered) > 0) {
    return true;
  }
  const Vector column = violators.gathered.row(0);
  if (support_.size() == problem_->rows()) return pivot(violators, column, basis.fit(column));
  Vector residual = column;
  const Vector coefficients = basis.project_out(residual);
  if (basis.is_full() || residual.norm() <= kDependent)
    return pivot(violators, column, coefficients);
  support_.append(violators.columns[0], violators.signs[0], column, coefficients, residual);
  return true;
}

// Trades the support for the new column at a fixed A x, for as long as the weighted norm falls.
// That may carry several coefficients through zero (the long step of Barrodale and Roberts).
bool ColumnActiveSet::pivot(const Violators& violators, const Vector& column,
                            const Vector& coefficients) {
  const double sign = violators.signs[0];
  auto values = support_.values();
  auto signs = support_.signs();
  std::vector<std::pair<double, Index>> crossings;
  for (Index k = 0; k < values.size(); ++k) {
    const double rate = sign * signs[k] * coefficients[k];
    if (rate > kLeastPivot) crossings.emplace_back(std::abs(values[k]) / rate, k);
  }
  if (crossings.empty()) return false;
  std::make_heap(crossings.begin(), crossings.end(), std::greater<>());
  double descent = violators.excess[0];
  while (true) {
    std::pop_heap(crossings.begin(), crossings.end(), std::greater<>());
    const auto [length, place] = crossings.back();
    crossings.pop_back();
    descent -= 2 * support_.weight(place) * std::abs(coefficients[place]);
    if (descent > 0 && support_.may_have_sign(place, -signs[place]) && !crossings.empty()) {
      signs[place] = -signs[place];
      continue;
    }
    values -= length * sign * coefficients;
    pricing_.swap_in(support_.members()[place], support_.basis().columns().row(place),
                     violators.columns[0]);
    support_.exchange(place, violators.columns[0], sign, length * sign, column, coefficients);
    return true;
  }
}

std::optional<double> ColumnActiveSet::lam_for_residual(double norm) const {
  const double room = norm * norm - unfitted_.squaredNorm();
  if (room <= 0) return std::nullopt;
  return std::sqrt(room) / least_dual_.norm();
}

Vector ColumnActiveSet::coefficients() {
  const PseudoInverse& basis = support_.basis();
  Vector values = support_.values();
  // The residual that these coefficients ought to leave is lam u.
  Vector defect = problem_->y - basis.combine(values);
  if (!is_exact()) defect -= lam_ * u_;
  values += basis.fit(defect);
  if (is_exact())
    values = (support_.values().array().abs() > kNegligible).select(without_negligible(values), 0);
  problem_->penalty.box.among(support_.members()).clip(values);
  return values;
}

}  // namespace rw
