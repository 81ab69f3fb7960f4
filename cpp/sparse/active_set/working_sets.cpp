#include "sparse/active_set/working_sets.hpp"

#include <algorithm>

namespace rw {
namespace {

constexpr double kNoNoise = 1e-11;
constexpr double kFirstFall = 0.35;     // Of lam in a stage, while new columns keep coming.
constexpr double kFurthestFall = 1e-4;  // Further, and ||r||^2 would have no digits left.
constexpr double kLeastLam = 1e-13;     // Times ||r|| over the largest weight in use.
constexpr int kMostRefinements = 5;

// Which columns join a working set, by |A' r| over its bound. Set on drawn problems, where the time
// is flat to a tenth around these. Each column of an operator costs a product, so few are guesses.
constexpr double kLoadToJoin = 0.8;
constexpr double kLoadToJoinLate = 0.97;  // Once lam has stopped falling.
constexpr double kLoadToJoinOfOperator = 0.9;
constexpr double kLoadToWait = 1.1;  // Lam waits if a column that must stay out has more.

// Memory that is always allowed. For a sparse A, the alternative is a simplex basis that fills in.
constexpr double kCellsForCopies = 6e6;
constexpr double kCellsForSparseGram = 2.5e7;

// Moves the coefficients of x, one at a time and as far as they may go, until it has the right
// total. Those go first that would best fit y by themselves.
void meet_total(const ScaledProblem& problem, const Vector& of_y, Vector& x) {
  const Vector& row = problem.total_row;
  const Penalty& penalty = problem.penalty;
  const double wanted = problem.y[problem.data.rows];
  const double rounding = 1e-13 * std::max(problem.total_size, row.cwiseAbs().dot(x.cwiseAbs()));
  double shortfall = wanted - row.dot(x);
  if (std::abs(shortfall) <= rounding) return;
  const Eigen::ArrayXd moves = shortfall / row.array();
  Vector gains = moves * (of_y.array() - moves / 2);
  gains = (row.array() != 0 && penalty.weights.array() < kInfinity).select(gains, -kInfinity);
  for (Index count = 1; count < 8 * x.size(); count *= 8) {
    for (const Index j : largest(gains, count, -kInfinity)) {
      const double before = x[j];
      x[j] = std::clamp(before + shortfall / row[j], penalty.box.low(j), penalty.box.high(j));
      shortfall -= row[j] * (x[j] - before);
      if (std::abs(shortfall) <= rounding) return;
    }
  }
}

}  // namespace

WorkingSets::WorkingSets(Incumbent& incumbent, const GramMatrix* shared, double most_cost)
    : incumbent_(&incumbent),
      problem_(&incumbent.problem()),
      own_(shared == nullptr ? std::make_unique<GramMatrix>(*problem_->dictionary) : nullptr),
      gram_(own_ ? own_.get() : shared),
      active_set_(GramActiveSet::make(*gram_, *problem_)),
      most_cost_(most_cost),
      noise_(problem_->data.is_exact() ? std::max(problem_->given->rounding, kNoNoise)
                                       : problem_->data.noise_norm) {}

Outcome WorkingSets::solve(Vector& x) { return start_from(x) ? resume(x) : Outcome::too_large; }

Outcome WorkingSets::resume(Vector& x) {
  has_arrived_ = false;
  lam_ = std::max(lam_, problem_->data.lam);
  if (problem_->data.is_lasso() && lam_ * kFirstFall < problem_->data.lam)
    lam_ = problem_->data.lam;
  const Outcome outcome = descend();
  if (outcome == Outcome::too_large && !active_set_->x().isZero(0)) x = this->x();
  return outcome;
}

Outcome WorkingSets::descend() {
  Index steps_left = most_active_set_steps(*problem_);
  for (int stage = 0, refinements = 0; refinements < kMostRefinements; ++stage) {
    if (incumbent_->steps_left() <= 0) return give_up(Outcome::out_of_steps);
    const bool is_whole = own_ ? widen() : true;
    if (is_too_large()) return Outcome::too_large;
    if (is_whole && has_arrived_) {
      if (finish()) return Outcome::solved;
      refinements += has_arrived_ ? 1 : 0;
    }
    if (steps_left <= 0) return give_up(Outcome::stalled);
    if (stage > 0 && !has_arrived_ && is_whole && !problem_->data.is_lasso() &&
        is_at_least_squares())
      return give_up(noise_ < kNoNoise ? Outcome::stalled : Outcome::unreachable);
    fall_ = is_whole ? std::max(fall_ * fall_, kFurthestFall) : kFirstFall;
    run_stage(steps_left);
    if (!is_finite(residual_) || !is_positive(lam_)) return Outcome::stalled;
  }
  return Outcome::stalled;
}

bool WorkingSets::start_from(Vector start) {
  const Penalty& penalty = problem_->penalty;
  if (problem_->needs_multiplier()) {
    correlations_ = problem_->correlate(problem_->y);
    meet_total(*problem_, correlations_, start);
  }
  if (!is_affordable(penalty.groups.coordinates_in_use(penalty.sizes(start)))) return false;
  if (!adopt(start) && problem_->needs_multiplier()) {  // What was lost would spoil the total.
    active_set_ = GramActiveSet::make(*gram_, *problem_);
    start.setZero();
    meet_total(*problem_, correlations_, start);
    adopt(start);
  }
  if (!own_ && problem_->needs_multiplier()) {  // The first stage ends with a product anyway.
    const Indices used = nonzeros(start);
    gram_->subtract(used, start(used), correlations_);
  } else {
    correlations_ = problem_->correlate(residual_);
  }
  lam_ = penalty.dual_norm(penalty.dual_sizes(correlations_));
  // At an optimum, <x, A' r> is lam times the penalty. An exact start must first leave y.
  const double least = noise_ > 1e-5 || problem_->data.is_lasso() ? 1e-2 * noise_ : 1e-3;
  if (const double cost = penalty.value(start); cost > 0 && !problem_->needs_multiplier())
    lam_ = std::max(start.dot(correlations_), least) / cost;
  if (!is_positive(lam_)) lam_ = problem_->data.is_lasso() ? problem_->data.lam : 1;
  fall_ = own_ ? std::sqrt(kFirstFall) : kFurthestFall;
  return true;
}

// Returns whether it could use all of the start, whose columns may be dependent.
bool WorkingSets::adopt(const Vector& start) {
  residual_ = problem_->y;
  Vector sizes = problem_->penalty.sizes(start);
  if (sizes.isZero(0)) return true;
  if (own_) {
    for (const Index member : own_->members()) sizes[member] = 0;
    add(nonzeros(sizes));
  }
  active_set_->centre(start, residual_);
  const Vector adopted = active_set_->start_from(start);
  gram_->subtract_columns(adopted, residual_);
  return adopted == start(active_set_->coordinates());
}

void WorkingSets::run_stage(Index& steps_left) {
  active_set_->centre(correlations_, residual_);
  const Index allowed =
      problem_->is_matrix_free() ? steps_left : std::min(steps_left, incumbent_->steps_left());
  Index left = allowed;
  const bool can_see_noise = !own_ && noise_ > kFurthestFall * residual_.norm();
  const double least_lam =
      std::max(is_behind_ ? lam_ : lam_ * (can_see_noise ? kLeastLam : fall_), problem_->data.lam);
  const GramActiveSet::End end = active_set_->run(noise_, lam_, least_lam, left);
  has_arrived_ = end == GramActiveSet::End::at_noise ||
                 (end == GramActiveSet::End::at_floor && active_set_->lam() == problem_->data.lam);
  steps_left -= allowed - left + 1;
  incumbent_->spend(allowed - left + 1);
  lam_ = active_set_->lam();
  // The residual is carried, not recomputed, so it keeps its digits however small it gets.
  gram_->subtract_columns(active_set_->moved(), residual_);
  correlations_ = problem_->correlate(residual_);
}

// Adds the coefficients nearest their bounds. Returns whether none outside was past its own.
bool WorkingSets::widen() {
  const Penalty& penalty = problem_->penalty;
  const double rounding = 4e-15 * residual_.norm();
  Vector loads = penalty.dual_sizes(correlations_with_total()).array() /
                 (lam_ * penalty.weights.array() + rounding);
  for (const Index member : gram_->members()) loads[member] = 0;
  const bool is_whole = !(loads.maxCoeff() > 1 + 1e-10);
  is_behind_ = false;
  if (is_whole && has_arrived_) return true;
  const bool is_dear = problem_->is_matrix_free();
  const Index used = active_set_->support_size();
  const Index width = problem_->dictionary->base().groups().mean_width();
  const Index most = is_dear ? std::min(std::max<Index>(8, used / 2), 2 * incumbent_->steps_left())
                             : std::max<Index>({16 / width, 4, used / 3});
  const double least_load = has_arrived_ ? kLoadToJoinLate : kLoadToJoin;
  Indices found = largest(loads, most + 1, is_dear ? kLoadToJoinOfOperator : least_load);
  if (static_cast<Index>(found.size()) > most) {
    is_behind_ = loads[found.back()] > kLoadToWait;
    found.pop_back();
  }
  std::sort(found.begin(), found.end());
  add(found);
  return is_whole && (static_cast<Index>(found.size()) < most || fall_ < kFirstFall);
}

void WorkingSets::add(const Indices& coefficients) {
  own_->add(coefficients);
  if (problem_->is_matrix_free()) {
    const Dictionary& base = problem_->dictionary->base();
    const auto columns = static_cast<Index>(base.groups().coordinates(coefficients).size());
    problem_->products += columns / base.width() / gram_->copies();
  }
}

bool WorkingSets::finish() {
  Candidate plain = candidate();
  if (!problem_->data.is_exact()) return incumbent_->update(std::move(plain));
  const bool is_rounded = noise_ > kNoNoise;
  for (const double negligible : {is_rounded ? 30 * noise_ : 1e-7, noise_ / 2}) {
    const std::optional<Vector> fitted = least_squares_above(negligible);
    if (fitted && incumbent_->update({spread(*fitted), plain.u, {}, plain.correlations}))
      return true;
  }
  if (!is_rounded && incumbent_->update(std::move(plain))) return true;
  if (noise_ < kNoNoise) return false;
  // Rounding in y does not explain it, or even next to no noise is too much: for a long u, or
  // far too much for a row that evening has shrunk.
  const double deeper = incumbent_->errors().feasibility <= kCertified ? 1e-2 : 1e-20;
  noise_ = is_rounded ? kNoNoise : deeper * kNoNoise;
  has_arrived_ = false;
  return false;
}

// Coefficients this near a breakpoint are active only to certify the others. Fails if it misses y.
std::optional<Vector> WorkingSets::least_squares_above(double negligible) const {
  const Penalty& penalty = active_set_->penalty();
  Vector sizes = penalty.sizes(active_set_->x());
  Vector x = Vector::Zero(active_set_->x().size());
  for (Index j = 0; j < x.size() && !penalty.box.is_cone(); ++j) {
    const double bound = penalty.box.side(j, active_set_->x()[j]);
    if (sizes[j] == 0 || std::abs(bound) - sizes[j] > negligible) continue;
    x[j] = bound;
    sizes[j] = 0;
  }
  const Indices kept =
      penalty.groups.coordinates(nonzeros((sizes.array() > negligible).select(sizes, 0)));
  if (static_cast<Index>(kept.size()) > problem_->rows()) return std::nullopt;
  const Eigen::LLT<Eigen::MatrixXd> factor(gram_->among(kept));
  if (factor.info() != Eigen::Success) return std::nullopt;
  x(kept) = active_set_->x()(kept);
  Vector residual = problem_->y;
  gram_->subtract_columns(x, residual);
  const Vector defect = problem_->correlate(residual)(active_set_->coordinates());
  Vector change = Vector::Zero(x.size());
  change(kept) = solve_copies(factor, defect(kept));
  gram_->subtract_columns(change, residual);
  x += change;
  if (!(residual.norm() <= noise_)) return std::nullopt;
  penalty.box.clip(x);
  return x;
}

Vector WorkingSets::correlations_with_total() const {
  if (!problem_->needs_multiplier()) return correlations_;
  return correlations_ + active_set_->multiplier() * problem_->total_row;
}

Candidate WorkingSets::candidate() const {
  Candidate found{x(), residual_ / lam_, {}, correlations_with_total()};
  found.correlations /= lam_;
  if (problem_->needs_multiplier())
    found.u[problem_->data.rows] += active_set_->multiplier() / lam_;
  return found;
}

bool WorkingSets::is_at_least_squares() const {
  const Vector& weights = problem_->penalty.weights;
  const double dearest = (weights.array() < kInfinity).select(weights, 0).maxCoeff();
  return lam_ * dearest <= kLeastLam * residual_.norm();
}

bool WorkingSets::is_affordable(Index coordinates) const {
  return cost_on_working_sets(*problem_->dictionary, coordinates) <= most_cost_;
}

bool WorkingSets::is_too_large() const {
  const Index used = active_set_->support_size() * active_set_->penalty().groups.mean_width();
  return own_ && !is_affordable(std::max(used, gram_->size() / 3));
}

Outcome WorkingSets::give_up(Outcome why) {
  incumbent_->update(candidate());
  const bool is_feasible = incumbent_->errors().feasibility <= kCertified;
  return why == Outcome::unreachable && is_feasible ? Outcome::stalled : why;
}

Vector WorkingSets::spread(const Vector& values) const {
  if (!own_ && values.size() > 0) return values;
  Vector whole = Vector::Zero(problem_->cols());
  for (Index k = 0; k < values.size(); ++k) whole[active_set_->coordinates()[k]] = values[k];
  return whole;
}

double cost_on_working_sets(const Dictionary& joint, Index coordinates) {
  const Dictionary& matrix = joint.base();
  const double used = static_cast<double>(coordinates) / static_cast<double>(joint.copies());
  const double members = std::min(2 * used, static_cast<double>(matrix.cols()));
  const bool is_sparse = matrix.has_sparse_sets();
  const double column = is_sparse ? 0 : static_cast<double>(matrix.rows());
  const double room =
      std::max(is_sparse ? kCellsForSparseGram : kCellsForCopies, 2 * matrix.cells());
  if (members * (members + column) > room) return kInfinity;
  const auto width = static_cast<double>(matrix.width());
  const double fetching =
      matrix.kind() == Dictionary::Kind::matrix_free ? 1.3 * used / width * matrix.cells() : 0;
  const double per_cube = joint.copies() == 1 ? 3 : 12;  // For Newton's steps.
  const double factorising = used * used * used * (joint.groups().are_single() ? 0.5 : per_cube);
  return fetching + members * members * column / 16 + factorising;
}

}  // namespace rw
