#include "sparse/pursuit.hpp"

#include <optional>
#include <utility>

#include "sparse/analysis/analysis.hpp"
#include "sparse/first_order/first_order.hpp"
#include "sparse/first_order/greedy.hpp"
#include "sparse/gram/path.hpp"
#include "sparse/gram/working_sets.hpp"
#include "sparse/noise_bed.hpp"
#include "sparse/pivoting/pivoting.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kIterationsOnNoise = 150;
constexpr double kGoodEnough = 1e-6;
constexpr double kAllOfY = 1 - 1e-12;  // The caller's norm of y may round otherwise than ours.

// Working sets go first while they cost under this many products, or are small anyway.
constexpr double kProductsOfAnIteration = 1500;
constexpr double kProductsOfSweeps = 15;
constexpr double kNegligibleCost = 3e7;
constexpr double kMostPivotedCells = 4e6;

bool is_tall(const Dictionary& matrix) { return matrix.rows() >= 2 * matrix.cols(); }

class Route {
 public:
  Route(ScaledProblem& problem, const GramMatrix* shared, const WarmStart& start,
        const PursuitOptions& options)
      : problem_(&problem),
        matrix_(problem.dictionary),
        shared_(shared),
        options_(&options),
        search_(fresh_search()),
        x_(Vector::Zero(problem.cols())) {
    if (start.x.size() == 0 || problem.y_unit == 0) return;
    x_ = problem.scaled_x(start.x);
    if (start.dual.size() > 0) u_ = problem.scaled_dual(start.dual);
    if (!x_.allFinite() || !u_.allFinite()) {
      x_.setZero();
      u_.resize(0);
    }
  }

  PursuitAnswer follow() {
    if (problem_->y_unit == 0 || problem_->noise_norm >= kAllOfY) {
      return {search_.x(),
              Vector::Zero(matrix_->rows()),
              Vector::Zero(matrix_->groups().count()),
              0,
              0,
              0,
              {0, 0, 0},
              Outcome::solved};
    }
    const Outcome outcome =
        u_.size() > 0 && search_.offer({x_, u_, {}, {}}) ? Outcome::solved : solve();
    if (search_.errors().worst() == kInfinity) search_.offer({x_, search_.u(), {}, {}});
    PursuitAnswer answer = described(outcome);
    if (may_hide_noise_ && answer.load > 0.5 && answer.errors.feasibility <= kCertified)
      answer.looks_noisy = fit_sparsely(search_, x_).left == SparseFit::Left::noise;
    return answer;
  }

  std::vector<PursuitAnswer> follow_path(const Vector& lams) {
    std::vector<Candidate> traced = trace(lams);
    std::vector<PursuitAnswer> answers;
    for (Index k = 0; k < lams.size(); ++k) {
      if (problem_->y_unit > 0) problem_->set_lam(lams[k]);
      if (!traced.empty()) x_ = traced[k].x.allFinite() ? traced[k].x : x_;
      const bool is_traced = !traced.empty() && search_.offer(std::move(traced[k]));
      answers.push_back(is_traced ? described(Outcome::solved) : follow());
      if (is_traced) working_sets_.reset();
      x_ = search_.x();
      if (problem_->is_analysis()) u_ = search_.u();
      problem_->products = 0;
      search_ = fresh_search();
    }
    return answers;
  }

 private:
  [[nodiscard]] Search fresh_search() const {
    constexpr Index kUnlimited = std::numeric_limits<Index>::max() / 4;
    return {*problem_, options_->tol, options_->max_steps > 0 ? options_->max_steps : kUnlimited};
  }

  Outcome solve() {
    if (problem_->is_analysis()) return solve_analysis(search_, x_, u_, *options_, by_first_order_);
    if (working_sets_) {
      if (const Outcome outcome = working_sets_->resume(x_); outcome == Outcome::solved)
        return outcome;
      working_sets_.reset();
    }
    const bool is_direct = !options_->first_order_only && !problem_->is_matrix_free();
    return is_direct && suits_working_sets(problem_->penalty) ? directly() : by_products();
  }

  [[nodiscard]] PursuitAnswer described(Outcome outcome) const {
    PursuitAnswer answer = answer_of(search_, outcome);
    answer.by_first_order = by_first_order_;
    answer.looks_noisy = looks_noisy_;
    return answer;
  }

  std::vector<Candidate> trace(Vector lams) {
    if (shared_ == nullptr || lams.size() < 3 || problem_->y_unit == 0 || options_->max_steps > 0 ||
        !suits_working_sets(problem_->penalty))
      return {};
    for (double& lam : lams) {
      problem_->set_lam(lam);
      lam = problem_->lam;
    }
    return trace_path(*problem_, *shared_, lams);
  }

  // A solved lasso's working sets are kept for the next lam.
  Outcome on_working_sets(Vector& x, double most_cost) {
    working_sets_ = std::make_unique<WorkingSets>(search_, shared_, most_cost);
    const Outcome outcome = working_sets_->solve(x);
    if (outcome != Outcome::solved) working_sets_.reset();
    return outcome;
  }

  [[nodiscard]] bool ends(Outcome outcome) const {
    return outcome == Outcome::solved || outcome == Outcome::out_of_steps ||
           (outcome == Outcome::unreachable && !options_->is_known_feasible);
  }

  [[nodiscard]] bool sweeps() const { return matrix_->can_sweep() && !problem_->is_exact(); }

  Outcome directly() {
    const bool is_dense = matrix_->kind() == Dictionary::Kind::dense;
    const bool is_real = matrix_->groups().are_single();
    const bool pivots_first = problem_->is_exact() && is_dense && is_real && !is_tall(*matrix_) &&
                              problem_->given->rounding == 0;
    may_hide_noise_ =
        problem_->is_exact() && !pivots_first && x_.isZero(0) && !matrix_->has_groups();
    if (pivots_first) {
      if (const Outcome outcome = solve_by_pivoting(search_, x_, false, looks_noisy_);
          ends(outcome))
        return outcome;
    } else if (problem_->is_exact() && shared_ == nullptr && matrix_->cells() > 1e5 &&
               (!is_dense || !is_real) && guess()) {
      return Outcome::solved;
    }
    const double most_cost =
        sweeps() ? std::max(kProductsOfSweeps * matrix_->cells(), kNegligibleCost / 10)
                 : std::max(kProductsOfAnIteration * matrix_->cells(), kNegligibleCost);
    const Outcome outcome = on_working_sets(x_, most_cost);
    if (ends(outcome)) return outcome;
    const bool is_lp = problem_->is_exact() && is_real;
    const bool is_too_large = outcome == Outcome::too_large;
    const bool is_refereed = is_lp && options_->has_referee;
    const double cells =
        static_cast<double>(matrix_->rows()) * static_cast<double>(matrix_->cols());
    const bool fits = is_real && !problem_->is_lasso() &&
                      (is_dense || (cells <= kMostPivotedCells && !is_refereed));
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
    if (matrix_->has_groups()) return false;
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
    by_first_order_ = by_first_order_ || !sweeps();
    const auto method =
        problem_->is_exact() ? primal_dual(*problem_, x_, {}) : steered_shrinkage(*problem_, x_);
    Index deadline = options_->max_steps > 0 ? options_->max_steps : kMostIterations;
    double wanted =
        options_->tol > 0 ? search_.tol() : std::max(kGoodEnough, problem_->given->rounding);
    wanted = std::max(wanted, options_->rough);
    double patience = 1;
    bool is_good_enough = false;
    Index next_look = 2 * kIterationsOnNoise;
    double bed = 0;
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
      if (done == next_look) {
        bed = look_for_bed(method->x(), bed);
        next_look *= 2;
      }
      if (done >= kIterationsOnNoise && is_fitting_noise(method->x())) {
        search_.offer(method->candidate());
        return Outcome::stalled;
      }
      if (const std::optional<Outcome> outcome = hand_over(*method, done, patience))
        return *outcome;
    }
    if (search_.offer(method->candidate())) return Outcome::solved;
    if (options_->tol == 0 && search_.errors().worst() <= kGoodEnough) return Outcome::solved;
    return Outcome::out_of_steps;
  }

  // Tries working sets if the iteration expects to spend more. A failure raises `patience`.
  std::optional<Outcome> hand_over(const Iteration& method, Index done, double& patience) {
    const Index used = in_use(method.x());
    const double spent = 2 * static_cast<double>(done) * matrix_->cells();
    const double worth =
        spent * std::max(1.0, std::log(kCertified) / std::log(std::min(method.error(), 0.1)) - 1);
    if (!suits_working_sets(problem_->penalty) ||
        patience * cost_on_working_sets(*matrix_, used) > worth ||
        used / matrix_->width() >= 2 * search_.steps_left())
      return std::nullopt;
    Vector start = method.x();
    const Outcome outcome = on_working_sets(
        start, std::max(8 * worth, problem_->is_matrix_free() ? 0 : kNegligibleCost));
    if (ends(outcome)) return outcome;
    patience = std::max(4 * patience,
                        8 * worth / cost_on_working_sets(*matrix_, std::max<Index>(used, 1)));
    return std::nullopt;
  }

  // A greedy fit misses noise in a sparse A. On the way to a sparse answer the bed sinks.
  double look_for_bed(const Vector& x, double earlier) {
    if (!problem_->is_exact() || !matrix_->can_sweep()) return 0;
    const double bed = bed_of_noise(problem_->penalty.sizes(x));
    if (earlier > 0 && bed > 0.9 * earlier && 5 * in_use(x) > 4 * matrix_->rows())
      looks_noisy_ = true;
    return bed;
  }

  // The coordinates of the coefficients that are not zero.
  [[nodiscard]] Index in_use(const Vector& x) const {
    return matrix_->groups().coordinates_in_use(problem_->penalty.sizes(x));
  }

  // Unless the caller has said how far to go, an exact fit to noise is not worth waiting for.
  [[nodiscard]] bool is_fitting_noise(const Vector& x) const {
    return looks_noisy_ && 2 * in_use(x) > matrix_->rows() && options_->tol == 0 &&
           options_->max_steps == 0;
  }

  ScaledProblem* problem_;
  const Dictionary* matrix_;
  const GramMatrix* shared_;
  const PursuitOptions* options_;
  Search search_;
  Vector x_, u_;
  std::unique_ptr<WorkingSets> working_sets_;
  bool by_first_order_ = false;
  bool looks_noisy_ = false;
  bool may_hide_noise_ = false;  // No method so far has looked at an exact y for noise.
};

}  // namespace

bool repays_whole_gram(const Dictionary& matrix, Index count, bool is_exact) {
  const bool is_dense = matrix.kind() == Dictionary::Kind::dense;
  const bool pivots = is_exact && is_dense && matrix.groups().are_single() && !is_tall(matrix);
  const auto cols = static_cast<double>(matrix.base().cols());
  return matrix.kind() != Dictionary::Kind::matrix_free && matrix.analysed_rows() == 0 && !pivots &&
         matrix.base().cols() <= 96 * count && cols * cols <= std::max(4.2e6, matrix.cells());
}

std::vector<PursuitAnswer> pursue(const Dictionary& matrix, const GramMatrix* shared,
                                  const SparseProblem& problem, const Vector& lams,
                                  const WarmStart& start, const PursuitOptions& options) {
  require(matrix.is_finite(), "the matrix is not finite");
  require((start.x.size() == 0 || start.x.size() == matrix.cols()) &&
              (start.dual.size() == 0 || start.dual.size() == matrix.rows()),
          "the start does not match the matrix");
  require(lams.size() == 0 || (problem.noise_norm == 0 && (lams.array() > 0).all()),
          "the lasso needs positive lams, and no noise");
  ScaledProblem scaled(matrix, problem);
  Route route(scaled, shared, start, options);
  if (lams.size() > 0) return route.follow_path(lams);
  std::vector<PursuitAnswer> answers;
  answers.push_back(route.follow());
  return answers;
}

}  // namespace rw
