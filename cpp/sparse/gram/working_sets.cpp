#include "sparse/gram/working_sets.hpp"

#include <algorithm>

namespace rw {
namespace {

constexpr double kNoNoise = 1e-11;
constexpr double kFirstFall = 0.35;     // Of lam in a stage, while new columns keep coming.
constexpr double kFurthestFall = 1e-4;  // Further, and ||r||^2 would have no digits left.
constexpr double kLeastLam = 1e-13;     // Times ||r|| over the largest weight in use.
constexpr int kMostRefinements = 5;

// Memory that is always allowed. For a sparse A, the alternative is a simplex basis that fills in.
constexpr double kCellsForCopies = 6e6;
constexpr double kCellsForSparseGram = 2.5e7;

}  // namespace

WorkingSets::WorkingSets(Search& search, const GramMatrix* shared, double most_cost)
    : search_(&search),
      problem_(&search.problem()),
      own_(shared == nullptr ? std::make_unique<GramMatrix>(*problem_->dictionary) : nullptr),
      gram_(own_ ? own_.get() : shared),
      descent_(Descent::make(*gram_, problem_->penalty)),
      most_cost_(most_cost),
      noise_(problem_->is_exact() ? std::max(problem_->given->rounding, kNoNoise)
                                  : problem_->noise_norm) {}

Outcome WorkingSets::solve(Vector& x) { return start_from(x) ? resume(x) : Outcome::too_large; }

Outcome WorkingSets::resume(Vector& x) {
  has_arrived_ = false;
  lam_ = std::max(lam_, problem_->lam);
  if (problem_->is_lasso() && lam_ * kFirstFall < problem_->lam) lam_ = problem_->lam;
  const Outcome outcome = descend();
  if (outcome == Outcome::too_large && !descent_->x().isZero(0)) x = this->x();
  return outcome;
}

Outcome WorkingSets::descend() {
  Index steps_left = most_descent_steps(*problem_->dictionary);
  for (int refinements = 0; refinements < kMostRefinements;) {
    if (search_->steps_left() <= 0) return give_up(Outcome::out_of_steps);
    const bool is_whole = own_ ? widen() : true;
    if (is_too_large()) return Outcome::too_large;
    if (is_whole && has_arrived_) {
      if (finish()) return Outcome::solved;
      refinements += has_arrived_ ? 1 : 0;
    }
    if (steps_left <= 0) return give_up(Outcome::stalled);
    if (!has_arrived_ && is_whole && !problem_->is_lasso() && is_at_least_squares())
      return give_up(noise_ < kNoNoise ? Outcome::stalled : Outcome::unreachable);
    fall_ = is_whole ? std::max(fall_ * fall_, kFurthestFall) : kFirstFall;
    run_stage(steps_left);
    if (!residual_.allFinite() || !is_positive(lam_)) return Outcome::stalled;
  }
  return Outcome::stalled;
}

bool WorkingSets::start_from(const Vector& start) {
  const WeightedNorm& penalty = problem_->penalty;
  const Vector sizes = penalty.sizes(start);
  if (!is_affordable(penalty.groups.coordinates_in_use(sizes))) return false;
  const Indices used = nonzeros(sizes);
  residual_ = problem_->y;
  if (own_) add(used);
  if (!used.empty()) {
    descent_->centre(start, 1);
    gram_->subtract_columns(descent_->start_from(start), residual_);
  }
  correlations_ = problem_->correlate(residual_);
  lam_ = penalty.dual_norm(penalty.pressures(correlations_));
  // At an optimum, <x, A' r> is lam times the penalty. An exact start must first leave y.
  const double least = noise_ > 1e-5 || problem_->is_lasso() ? 1e-2 * noise_ : 1e-3;
  if (const double cost = used.empty() ? 0 : penalty.of(start); cost > 0)
    lam_ = std::max(start.dot(correlations_), least) / cost;
  if (!is_positive(lam_)) lam_ = problem_->is_lasso() ? problem_->lam : 1;
  fall_ = own_ ? std::sqrt(kFirstFall) : kFurthestFall;
  return true;
}

void WorkingSets::run_stage(Index& steps_left) {
  descent_->centre(correlations_, residual_.squaredNorm());
  const Index allowed =
      problem_->is_matrix_free() ? steps_left : std::min(steps_left, search_->steps_left());
  Index left = allowed;
  const bool can_see_noise = !own_ && noise_ > kFurthestFall * residual_.norm();
  const double least_lam =
      std::max(is_behind_ ? lam_ : lam_ * (can_see_noise ? kLeastLam : fall_), problem_->lam);
  const Descent::End end = descent_->run(noise_, lam_, least_lam, left);
  has_arrived_ = end == Descent::End::at_noise ||
                 (end == Descent::End::at_floor && descent_->lam() == problem_->lam);
  steps_left -= allowed - left + 1;
  search_->spend(allowed - left + 1);
  lam_ = descent_->lam();
  // The residual is carried, not recomputed, so it keeps its digits however small it gets.
  gram_->subtract_columns(descent_->moved(), residual_);
  correlations_ = problem_->correlate(residual_);
}

// Adds the coefficients nearest their bounds. Returns whether none outside was past its own.
bool WorkingSets::widen() {
  const WeightedNorm& penalty = problem_->penalty;
  const double rounding = 4e-15 * residual_.norm();
  Vector loads =
      penalty.pressures(correlations_).array() / (lam_ * penalty.weights.array() + rounding);
  for (const Index member : gram_->members()) loads[member] = 0;
  const bool is_whole = !(loads.maxCoeff() > 1 + 1e-10);
  is_behind_ = false;
  if (is_whole && has_arrived_) return true;
  // Each column of an operator costs a product, so few are taken on speculation.
  const bool is_dear = problem_->is_matrix_free();
  Index most = std::max<Index>(
      is_dear ? 8 : std::max<Index>(32 / problem_->dictionary->base().groups().mean_width(), 4),
      descent_->support_size() / 2);
  if (is_dear) most = std::min(most, 2 * search_->steps_left());
  Indices found = largest(loads, most + 1, is_dear || has_arrived_ ? 0.9 : 0.6);
  if (static_cast<Index>(found.size()) > most) {
    is_behind_ = loads[found.back()] > 1.5;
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
  Candidate plain{x(), residual_ / lam_, {}, correlations_ / lam_};
  if (!problem_->is_exact()) return search_->offer(std::move(plain));
  const bool is_rounded = noise_ > kNoNoise;
  for (const double negligible : {is_rounded ? 30 * noise_ : 1e-7, noise_ / 2}) {
    const std::optional<Vector> fitted = least_squares_above(negligible);
    if (fitted && search_->offer({spread(*fitted), plain.u, {}, plain.correlations})) return true;
  }
  if (!is_rounded && search_->offer(std::move(plain))) return true;
  if (noise_ < kNoNoise) return false;
  // Rounding in y does not explain it, or even next to no noise is too much: for a long u, or
  // far too much for a row that evening has shrunk.
  const double deeper = search_->errors().feasibility <= kCertified ? 1e-2 : 1e-20;
  noise_ = is_rounded ? kNoNoise : deeper * kNoNoise;
  has_arrived_ = false;
  return false;
}

// Coefficients near the noise are there only to certify the others. Fails if it misses y.
std::optional<Vector> WorkingSets::least_squares_above(double negligible) const {
  const WeightedNorm& penalty = descent_->penalty();
  const Vector sizes = penalty.sizes(descent_->x());
  const Indices kept =
      penalty.groups.coordinates(nonzeros((sizes.array() > negligible).select(sizes, 0)));
  if (static_cast<Index>(kept.size()) > problem_->rows()) return std::nullopt;
  const Eigen::LLT<Eigen::MatrixXd> factor(gram_->among(kept));
  if (factor.info() != Eigen::Success) return std::nullopt;
  Vector x = Vector::Zero(descent_->x().size());
  x(kept) = descent_->x()(kept);
  Vector residual = problem_->y;
  gram_->subtract_columns(x, residual);
  const Vector defect = problem_->correlate(residual)(descent_->coordinates());
  Vector change = Vector::Zero(x.size());
  change(kept) = solve_copies(factor, defect(kept));
  gram_->subtract_columns(change, residual);
  x += change;
  if (!(residual.norm() <= noise_)) return std::nullopt;
  return penalty.nonnegative ? x.cwiseMax(0) : x;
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
  const Index used = descent_->support_size() * descent_->penalty().groups.mean_width();
  return own_ && !is_affordable(std::max(used, gram_->size() / 3));
}

Outcome WorkingSets::give_up(Outcome why) {
  search_->offer({x(), residual_ / lam_, {}, correlations_ / lam_});
  return why;
}

Vector WorkingSets::spread(const Vector& values) const {
  if (!own_ && values.size() > 0) return values;
  Vector whole = Vector::Zero(problem_->cols());
  for (Index k = 0; k < values.size(); ++k) whole[descent_->coordinates()[k]] = values[k];
  return whole;
}

double cost_on_working_sets(const Dictionary& joint, Index coordinates) {
  const Dictionary& matrix = joint.base();
  const double used = static_cast<double>(coordinates) / static_cast<double>(joint.copies());
  const double members = std::min(2 * used, static_cast<double>(matrix.cols()));
  const bool is_sparse = matrix.kind() == Dictionary::Kind::sparse;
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
