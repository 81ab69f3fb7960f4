#include "sparse/pursuit.hpp"

#include "sparse/first_order/first_order.hpp"
#include "sparse/gram/working_sets.hpp"
#include "sparse/pivoting/pivoting.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kMostIterations = 20'000;
constexpr Index kIterationsOnNoise = 150;
constexpr Index kIterationsBetweenReviews = 10;
constexpr double kGoodEnough = 1e-6;

// Working sets go first while they cost under this many products, or are small anyway.
constexpr double kProductsOfAnIteration = 1500;
constexpr double kNegligibleCost = 3e7;
constexpr double kMostPivotedCells = 4e6;

bool is_tall(const Dictionary& matrix) { return matrix.rows() >= 2 * matrix.cols(); }

class Route {
 public:
  Route(const ScaledProblem& problem, const GramMatrix* shared, Vector start,
        const PursuitOptions& options)
      : problem_(&problem),
        matrix_(problem.dictionary),
        shared_(shared),
        options_(&options),
        search_(problem, options.tol, options.max_steps > 0 ? options.max_steps : kUnlimited),
        x_(std::move(start)) {}

  PursuitAnswer follow() {
    Outcome outcome = Outcome::solved;
    if (problem_->y_unit == 0 || problem_->noise_norm >= 1) {
      return {search_.x(), Vector::Zero(matrix_->rows()), {0, 0, 0}, outcome};
    }
    outcome = options_->first_order_only || problem_->is_matrix_free() ? by_products() : directly();
    if (search_.errors().worst() == kInfinity) search_.offer({x_, search_.u(), {}, {}});
    if (search_.errors().worst() <= search_.tol()) outcome = Outcome::solved;
    const bool is_dense = 2 * in_use(search_.x()) > matrix_->rows();
    if (may_hide_noise_ && is_dense && search_.errors().feasibility <= kCertified)
      looks_noisy_ = fit_sparsely(search_, x_).left == SparseFit::Left::noise;
    return {problem_->caller_x(search_.x()),
            problem_->caller_dual(search_.u()),
            search_.errors(),
            outcome,
            std::min(search_.steps(), search_.steps() + search_.steps_left()),
            problem_->products,
            by_first_order_,
            looks_noisy_};
  }

 private:
  static constexpr Index kUnlimited = std::numeric_limits<Index>::max() / 4;

  [[nodiscard]] bool ends(Outcome outcome) const {
    return outcome == Outcome::solved || outcome == Outcome::out_of_steps ||
           (outcome == Outcome::unreachable && !options_->is_known_feasible);
  }

  Outcome directly() {
    const bool is_dense = matrix_->kind() == Dictionary::Kind::dense;
    const bool is_real = matrix_->width() == 1;
    const bool pivots_first = problem_->is_exact() && is_dense && is_real && !is_tall(*matrix_) &&
                              problem_->given->rounding == 0;
    may_hide_noise_ = problem_->is_exact() && !pivots_first && x_.isZero(0);
    if (pivots_first) {
      if (const Outcome outcome = solve_by_pivoting(search_, x_, false, looks_noisy_);
          ends(outcome))
        return outcome;
    } else if (problem_->is_exact() && shared_ == nullptr && matrix_->cells() > 1e5 &&
               (!is_dense || !is_real) && guess()) {
      return Outcome::solved;
    }
    const double most_cost = std::max(kProductsOfAnIteration * matrix_->cells(), kNegligibleCost);
    const Outcome outcome = solve_on_working_sets(search_, x_, shared_, most_cost);
    if (ends(outcome)) return outcome;
    const bool is_lp = problem_->is_exact() && is_real;
    const bool is_too_large = outcome == Outcome::too_large;
    const bool is_refereed = is_lp && options_->has_referee;
    const double cells =
        static_cast<double>(matrix_->rows()) * static_cast<double>(matrix_->cols());
    const bool fits = is_real && (is_dense || (cells <= kMostPivotedCells && !is_refereed));
    if (fits && (is_too_large ? is_lp && is_dense : !(is_refereed && pivots_first))) {
      const bool is_last_resort = is_too_large || !is_refereed;
      const Outcome second = solve_by_pivoting(search_, x_, is_last_resort, looks_noisy_);
      if (ends(second) || is_refereed) return second;
    }
    if (is_refereed && !is_too_large) return Outcome::stalled;
    return iterate();
  }

  Outcome by_products() {
    by_first_order_ = true;
    return problem_->is_exact() && search_.steps_left() >= 30 && guess() ? Outcome::solved
                                                                         : iterate();
  }

  bool guess() {
    may_hide_noise_ = false;
    SparseFit fit = fit_sparsely(search_, x_);
    looks_noisy_ = fit.left == SparseFit::Left::noise;
    if (fit.left != SparseFit::Left::nothing) return false;
    x_.swap(fit.x);
    if (problem_->penalty.nonnegative) x_ = x_.cwiseMax(0);
    std::optional<Candidate> found = with_dual(search_, x_);
    return found && search_.offer(std::move(*found));
  }

  // Goes on by products until it has spent what working sets would cost, and then tries those.
  Outcome iterate() {
    by_first_order_ = true;
    const auto method = (problem_->is_exact() ? primal_dual : steered_shrinkage)(*problem_, x_);
    Index deadline = options_->max_steps > 0 ? options_->max_steps : kMostIterations;
    double wanted =
        options_->tol > 0 ? search_.tol() : std::max(kGoodEnough, problem_->given->rounding);
    wanted = std::max(wanted, options_->rough);
    double patience = 1;
    bool is_good_enough = false;
    for (Index done = 1; done <= deadline && search_.steps_left() > 0; ++done) {
      Runtime::check_interrupt();
      method->step();
      search_.spend(1);
      if (const double error = method->error(); error <= wanted) {
        if (search_.offer(method->candidate()) || search_.errors().worst() <= options_->rough)
          return Outcome::solved;
        if (options_->tol == 0 && !is_good_enough && search_.errors().worst() <= kGoodEnough) {
          is_good_enough = true;  // Spend as long again in the hope of a certificate.
          deadline = std::min(deadline, 2 * done + 200);
        }
        wanted = is_good_enough && error > kCertified ? kCertified : 0.7 * error;
      }
      if (done % kIterationsBetweenReviews != 0) continue;
      if (!options_->is_known_feasible && method->is_stuck()) {
        search_.offer(method->candidate());
        return Outcome::unreachable;
      }
      const Index used = in_use(method->x());
      if (done >= kIterationsOnNoise && is_fitting_noise(used)) {
        search_.offer(method->candidate());
        return Outcome::stalled;
      }
      const double spent = 2 * static_cast<double>(done) * matrix_->cells();
      const double worth =
          spent *
          std::max(1.0, std::log(kCertified) / std::log(std::min(method->error(), 0.1)) - 1);
      if (patience * cost_on_working_sets(*matrix_, used) <= worth &&
          used < 2 * search_.steps_left() * matrix_->width()) {
        Vector start = method->x();
        const Outcome outcome = solve_on_working_sets(
            search_, start, shared_,
            std::max(8 * worth, problem_->is_matrix_free() ? 0 : kNegligibleCost));
        if (ends(outcome)) return outcome;
        patience = std::max(4 * patience,
                            8 * worth / cost_on_working_sets(*matrix_, std::max<Index>(used, 1)));
      }
    }
    if (search_.offer(method->candidate())) return Outcome::solved;
    if (options_->tol == 0 && search_.errors().worst() <= kGoodEnough) return Outcome::solved;
    return Outcome::out_of_steps;
  }

  // The coordinates of the coefficients that are not zero.
  [[nodiscard]] Index in_use(const Vector& x) const {
    return matrix_->width() * (problem_->penalty.sizes(x).array() > 0).count();
  }

  // Unless the caller has said how far to go, an exact fit to noise is not worth waiting for.
  [[nodiscard]] bool is_fitting_noise(Index used) const {
    return looks_noisy_ && 2 * used > matrix_->rows() && options_->tol == 0 &&
           options_->max_steps == 0;
  }

  const ScaledProblem* problem_;
  const Dictionary* matrix_;
  const GramMatrix* shared_;
  const PursuitOptions* options_;
  Search search_;
  Vector x_;
  bool by_first_order_ = false;
  bool looks_noisy_ = false;
  bool may_hide_noise_ = false;  // No method so far has looked at an exact y for noise.
};

}  // namespace

bool repays_whole_gram(const Dictionary& matrix, Index count, bool is_exact) {
  const bool is_dense = matrix.kind() == Dictionary::Kind::dense;
  const bool pivots = is_exact && is_dense && matrix.width() == 1 && !is_tall(matrix);
  const auto cols = static_cast<double>(matrix.cols());
  return matrix.kind() != Dictionary::Kind::matrix_free && !pivots && matrix.cols() <= 96 * count &&
         cols * cols <= std::max(4.2e6, matrix.cells());
}

PursuitAnswer pursue(const Dictionary& matrix, const GramMatrix* shared,
                     const SparseProblem& problem, const Vector& start,
                     const PursuitOptions& options) {
  require(matrix.is_finite(), "the matrix is not finite");
  require(start.size() == 0 || (start.size() == matrix.cols() && start.allFinite()),
          "the start does not match the matrix");
  const ScaledProblem scaled(matrix, problem);
  Vector from =
      start.size() > 0 && scaled.y_unit > 0 ? scaled.scaled_x(start) : Vector::Zero(matrix.cols());
  return Route(scaled, shared, std::move(from), options).follow();
}

}  // namespace rw
