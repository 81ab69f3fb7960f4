#include "sparse/gram/working_sets.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <optional>

#include "sparse/gram/descent.hpp"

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

class WorkingSets {
 public:
  WorkingSets(Search& search, const GramMatrix* shared, double most_cost)
      : search_(&search),
        problem_(&search.problem()),
        own_(shared == nullptr ? std::make_unique<GramMatrix>(*problem_->dictionary) : nullptr),
        gram_(own_ ? own_.get() : shared),
        descent_(Descent::make(*gram_, problem_->penalty)),
        most_cost_(most_cost),
        noise_(problem_->is_exact() ? std::max(problem_->given->rounding, kNoNoise)
                                    : problem_->noise_norm) {}

  Outcome solve(const Vector& start) {
    if (!start_from(start)) return Outcome::too_large;
    Index steps_left = 300 + 6 * std::min(problem_->rows(), problem_->cols());
    for (int refinements = 0; refinements < kMostRefinements;) {
      if (search_->steps_left() <= 0) return give_up(Outcome::out_of_steps);
      const bool is_whole = own_ ? widen() : true;
      if (is_too_large()) return Outcome::too_large;
      if (is_whole && at_noise_) {
        if (finish()) return Outcome::solved;
        refinements += at_noise_ ? 1 : 0;
      }
      if (steps_left <= 0) return give_up(Outcome::stalled);
      if (!at_noise_ && is_whole && is_at_least_squares())
        return give_up(noise_ < kNoNoise ? Outcome::stalled : Outcome::unreachable);
      fall_ = is_whole ? std::max(fall_ * fall_, kFurthestFall) : kFirstFall;
      run_stage(steps_left);
      if (!residual_.allFinite() || !is_positive(lam_)) return Outcome::stalled;
    }
    return Outcome::stalled;
  }

  [[nodiscard]] Vector x() const { return spread(descent_->x()); }

 private:
  bool start_from(const Vector& start) {
    const WeightedNorm& penalty = problem_->penalty;
    const Indices used = nonzeros(penalty.sizes(start));
    if (!is_affordable(static_cast<Index>(used.size()) * penalty.width)) return false;
    residual_ = problem_->y;
    if (own_) add(used);
    if (!used.empty()) {
      descent_->centre(start, 1);
      gram_->columns().subtract(descent_->start_from(start), residual_);
    }
    correlations_ = problem_->correlate(residual_);
    lam_ = penalty.dual_norm(penalty.pressures(correlations_));
    // At an optimum, <x, A' r> is lam times the penalty. An exact start must first leave y.
    const double least = noise_ > 1e-5 ? 1e-2 * noise_ : 1e-3;
    if (const double cost = used.empty() ? 0 : penalty.of(start); cost > 0)
      lam_ = std::max(start.dot(correlations_), least) / cost;
    if (!is_positive(lam_)) lam_ = 1;
    fall_ = own_ ? std::sqrt(kFirstFall) : kFurthestFall;
    return true;
  }

  void run_stage(Index& steps_left) {
    descent_->centre(correlations_, residual_.squaredNorm());
    const Index allowed =
        problem_->is_matrix_free() ? steps_left : std::min(steps_left, search_->steps_left());
    Index left = allowed;
    const bool can_see_noise = !own_ && noise_ > kFurthestFall * residual_.norm();
    const double least_lam = is_behind_ ? lam_ : lam_ * (can_see_noise ? kLeastLam : fall_);
    at_noise_ = descent_->run(noise_, lam_, least_lam, left) == Descent::End::at_noise;
    steps_left -= allowed - left + 1;
    search_->spend(allowed - left + 1);
    lam_ = descent_->lam();
    // The residual is carried, not recomputed, so it keeps its digits however small it gets.
    gram_->columns().subtract(descent_->moved(), residual_);
    correlations_ = problem_->correlate(residual_);
  }

  // Adds the coefficients nearest their bounds. Returns whether none outside was past its own.
  bool widen() {
    const WeightedNorm& penalty = problem_->penalty;
    const double rounding = 4e-15 * residual_.norm();
    Vector loads =
        penalty.pressures(correlations_).array() / (lam_ * penalty.weights.array() + rounding);
    for (const Index member : gram_->members()) loads[member] = 0;
    const bool is_whole = !(loads.maxCoeff() > 1 + 1e-10);
    is_behind_ = false;
    if (is_whole && at_noise_) return true;
    // Each column of an operator costs a product, so few are taken on speculation.
    const bool is_dear = problem_->is_matrix_free();
    Index most = std::max<Index>(is_dear ? 8 : 32 / penalty.width, descent_->support_size() / 2);
    if (is_dear) most = std::min(most, 2 * search_->steps_left());
    Indices found = largest(loads, most + 1, is_dear || at_noise_ ? 0.9 : 0.6);
    if (static_cast<Index>(found.size()) > most) {
      is_behind_ = loads[found.back()] > 1.5;
      found.pop_back();
    }
    std::sort(found.begin(), found.end());
    add(found);
    return is_whole && (static_cast<Index>(found.size()) < most || fall_ < kFirstFall);
  }

  void add(const Indices& coefficients) {
    own_->add(coefficients);
    if (problem_->is_matrix_free()) problem_->products += static_cast<Index>(coefficients.size());
  }

  bool finish() {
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
    at_noise_ = false;
    return false;
  }

  // Coefficients near the noise are there only to certify the others. Fails if it misses y.
  [[nodiscard]] std::optional<Vector> least_squares_above(double negligible) const {
    const WeightedNorm& penalty = problem_->penalty;
    const Vector sizes = penalty.sizes(descent_->x());
    const Indices kept =
        penalty.coordinates(nonzeros((sizes.array() > negligible).select(sizes, 0)));
    if (static_cast<Index>(kept.size()) > problem_->rows()) return std::nullopt;
    const Eigen::LLT<Eigen::MatrixXd> factor(gram_->among(kept));
    if (factor.info() != Eigen::Success) return std::nullopt;
    Vector x = Vector::Zero(descent_->x().size());
    x(kept) = descent_->x()(kept);
    Vector residual = problem_->y;
    gram_->columns().subtract(x, residual);
    const Vector defect = problem_->correlate(residual)(penalty.coordinates(gram_->members()));
    Vector change = Vector::Zero(x.size());
    change(kept) = factor.solve(Vector(defect(kept))).eval();
    gram_->columns().subtract(change, residual);
    x += change;
    if (!(residual.norm() <= noise_)) return std::nullopt;
    return penalty.nonnegative ? x.cwiseMax(0) : x;
  }

  [[nodiscard]] bool is_at_least_squares() const {
    const Vector& weights = problem_->penalty.weights;
    const double dearest = (weights.array() < kInfinity).select(weights, 0).maxCoeff();
    return lam_ * dearest <= kLeastLam * residual_.norm();
  }

  [[nodiscard]] bool is_affordable(Index coordinates) const {
    return cost_on_working_sets(*problem_->dictionary, coordinates) <= most_cost_;
  }

  [[nodiscard]] bool is_too_large() const {
    const Index used = descent_->support_size() * problem_->penalty.width;
    return own_ && !is_affordable(std::max(used, gram_->size() / 3));
  }

  Outcome give_up(Outcome why) {
    search_->offer({x(), residual_ / lam_, {}, correlations_ / lam_});
    return why;
  }

  [[nodiscard]] Vector spread(const Vector& values) const {
    if (!own_ && values.size() > 0) return values;
    Vector whole = Vector::Zero(problem_->cols());
    const Index width = problem_->penalty.width;
    for (Index k = 0; k < values.size(); ++k)
      whole[gram_->members()[k / width] * width + k % width] = values[k];
    return whole;
  }

  Search* search_;
  const ScaledProblem* problem_;
  std::unique_ptr<GramMatrix> own_;
  const GramMatrix* gram_;
  std::unique_ptr<Descent> descent_;
  double most_cost_;
  double noise_;
  Vector residual_, correlations_;
  double lam_ = 1;
  double fall_ = kFirstFall;
  bool at_noise_ = false;
  bool is_behind_ = false;  // So many are past their bounds that lam must wait.
};

}  // namespace

double cost_on_working_sets(const Dictionary& matrix, Index coordinates) {
  const auto used = static_cast<double>(coordinates);
  const double members = std::min(2 * used, static_cast<double>(matrix.cols()));
  const bool is_sparse = matrix.kind() == Dictionary::Kind::sparse;
  const double column = is_sparse ? 0 : static_cast<double>(matrix.rows());
  const double room =
      std::max(is_sparse ? kCellsForSparseGram : kCellsForCopies, 2 * matrix.cells());
  if (members * (members + column) > room) return kInfinity;
  const auto width = static_cast<double>(matrix.width());
  const double fetching =
      matrix.kind() == Dictionary::Kind::matrix_free ? 1.3 * used / width * matrix.cells() : 0;
  const double factorising = used * used * used * (matrix.width() == 1 ? 0.5 : 3);
  return fetching + members * members * column / 16 + factorising;
}

Outcome solve_on_working_sets(Search& search, Vector& x, const GramMatrix* shared,
                              double most_cost) {
  WorkingSets method(search, shared, most_cost);
  const Outcome outcome = method.solve(x);
  if (outcome == Outcome::too_large) {
    if (Vector reached = method.x(); !reached.isZero(0)) x.swap(reached);
  }
  return outcome;
}

}  // namespace rw
