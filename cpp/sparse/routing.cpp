#include "sparse/routing.hpp"

#include <utility>

#include "sparse/active_set/path.hpp"
#include "sparse/active_set/simplex/simplex.hpp"
#include "sparse/active_set/trivial_fit.hpp"
#include "sparse/active_set/working_sets.hpp"
#include "sparse/greedy/stagewise_omp.hpp"
#include "sparse/hand_over.hpp"
#include "sparse/problem/matrices/stacked.hpp"

namespace rw {
namespace {

// Working sets go on while they cost under this many products, or are small anyway.
constexpr double kProductsOfAnIteration = 1500;
constexpr double kProductsOfSweeps = 15;

constexpr double kMostCellsForSimplex = 4e6;  // Of a sparse A, were it dense.
constexpr double kCellsOfALargeMatrix = 1e5;
constexpr Index kLeastLamsToTrace = 3;
constexpr Index kLeastStepsForOmp = 30;

// Whether a solver takes a problem of this form, or declines it.
bool accepts(Solver solver, const ScaledProblem& problem) {
  if (problem.is_analysis()) return solver == Solver::pdhg || solver == Solver::interior_point;
  const Dictionary& matrix = *problem.dictionary;
  const DataTerm& data = problem.data;
  const Box& box = problem.penalty.box;
  const bool is_real = problem.penalty.groups.are_single();
  const bool has_multiplier = problem.needs_multiplier();
  const bool suits_fista = !has_multiplier && (box.is_cone() ? !data.is_exact() : data.is_lasso());
  const double cells = static_cast<double>(matrix.rows()) * static_cast<double>(matrix.cols());
  switch (solver) {
    case Solver::simplex:
      return is_real && box.is_cone() && !has_multiplier && !data.is_lasso() &&
             (matrix.kind() == Dictionary::Kind::dense || cells <= kMostCellsForSimplex);
    case Solver::homotopy:
      return is_real;
    case Solver::newton:
      return !is_real && box.is_open() && !has_multiplier;
    case Solver::gram_path:
      return (is_real || box.is_open()) && problem.total_row.size() == 0;
    case Solver::stagewise_omp:
      return data.is_exact() && box.is_cone() && !matrix.has_groups();
    case Solver::fista:
      return suits_fista;
    case Solver::coordinate_descent:
      return suits_fista && matrix.can_sweep();
    case Solver::pdhg:
      return true;
    default:
      return false;
  }
}

class Router {
 public:
  Router(const Route& route, ScaledProblem& problem, const GramMatrix* shared,
         const WarmStart& start, const SolveOptions& options)
      : route_(&route),
        problem_(&problem),
        shared_(shared),
        options_(&options),
        incumbent_(fresh_incumbent()),
        x_(Vector::Zero(problem.cols())) {
    if (start.x.size() > 0) x_ = problem.scaled_x(start.x);
    if (start.x.size() > 0 && start.dual.size() > 0) u_ = problem.scaled_dual(start.dual);
    if (!x_.allFinite() || !u_.allFinite()) {
      x_.setZero();
      u_.resize(0);
    }
    if (problem.is_analysis()) problem.penalty.box.clip(x_);
  }

  Answer solve() {
    const bool was_cold = x_.isZero(0);
    const bool needs_none =
        is_solved_by_zero() || (u_.size() > 0 && incumbent_.update({x_, u_, {}, {}}));
    const Outcome outcome = needs_none ? Outcome::solved : follow_route();
    if (incumbent_.errors().worst() == kInfinity) incumbent_.update({x_, incumbent_.u(), {}, {}});
    if (problem_->is_analysis()) move_to_breakpoints();
    Answer answer = answer_of(incumbent_, outcome);
    answer.looks_noisy &= options_->looks_for_noise;
    if (options_->looks_for_noise && was_cold && answer.load > 0.5 &&
        answer.errors.feasibility <= kCertified && incumbent_.noise() == NoiseInY::unexamined &&
        accepts(Solver::stagewise_omp, *problem_)) {
      stagewise_omp(incumbent_, x_);
      answer.looks_noisy = incumbent_.noise() == NoiseInY::seen;
    }
    if (problem_->data.is_exact() && answer.load < 1 &&
        is_trivial_fit(*problem_, shared_, incumbent_.x()))
      answer.load = 1;
    return answer;
  }

  std::vector<Answer> solve_path(const Vector& lams) {
    std::vector<Candidate> traced = trace(lams.head((lams.array() > 0).count()));
    std::vector<Answer> answers;
    for (Index k = 0; k < lams.size(); ++k) {
      problem_->set_lam(lams[k]);
      if (lams[k] == 0) working_sets_.reset();  // The weights have changed.
      const bool is_traced = k < static_cast<Index>(traced.size());
      if (is_traced && traced[k].x.allFinite()) x_ = traced[k].x;
      if (is_traced && incumbent_.update(std::move(traced[k]))) {
        incumbent_.begin(Solver::gram_path);
        answers.push_back(answer_of(incumbent_, incumbent_.end(Outcome::solved)));
        working_sets_.reset();
      } else {
        answers.push_back(solve());
      }
      if (k + 1 == lams.size()) break;
      x_ = incumbent_.x();
      if (problem_->is_analysis()) u_ = incumbent_.u();
      problem_->products = 0;
      incumbent_ = fresh_incumbent();
    }
    return answers;
  }

 private:
  [[nodiscard]] Incumbent fresh_incumbent() const {
    constexpr Index kUnlimited = std::numeric_limits<Index>::max() / 4;
    return {*problem_, options_->tol, options_->max_steps > 0 ? options_->max_steps : kUnlimited};
  }

  // The caller's norm of y may round otherwise than ours, and so may A times the centres.
  bool is_solved_by_zero() {
    const Vector& y = problem_->y;
    if (y.head(problem_->data.rows).norm() > problem_->data.noise_norm + 1e-10) return false;
    const Vector x = Vector::Zero(problem_->cols());
    return incumbent_.update({x, 0 * y, 0 * y, x});
  }

  Outcome follow_route() {
    if (working_sets_) {  // A solved lasso's, kept for the next lam.
      incumbent_.begin(active_set_solver());
      if (incumbent_.end(working_sets_->resume(x_)) == Outcome::solved) return Outcome::solved;
      working_sets_.reset();
    }
    Outcome last = Outcome::too_large;
    for (const auto [solver, condition] : route_->steps) {
      if (!holds(condition, last) || !takes_turn(solver)) continue;
      incumbent_.begin(solver);
      const Outcome outcome = incumbent_.end(run(solver));
      if (options_->ends_at(outcome)) return outcome;
      if (outcome != Outcome::no_sparse_fit) last = outcome;
    }
    return last;
  }

  [[nodiscard]] bool holds(Route::Step::If condition, Outcome last) const {
    using If = Route::Step::If;
    if (condition == If::large_matrix)
      return shared_ == nullptr && problem_->dictionary->cells() > kCellsOfALargeMatrix;
    return condition == If::unsolved ||
           (condition == If::too_large) == (last == Outcome::too_large);
  }

  [[nodiscard]] bool takes_turn(Solver solver) const {
    if (solver == Solver::stagewise_omp && incumbent_.steps_left() < kLeastStepsForOmp)
      return false;
    // The simplex method would fit y's rounding too, so others go first.
    if (solver == Solver::simplex && incumbent_.attempts().empty() && problem_->given->rounding > 0)
      return false;
    return accepts(solver, *problem_);
  }

  Outcome run(Solver solver) {
    switch (solver) {
      case Solver::simplex:
        return solve_by_simplex(incumbent_, x_, *route_);
      case Solver::stagewise_omp:
        return solve_by_stagewise_omp(incumbent_, x_);
      case Solver::fista:
        return iterate_with(*fista(*problem_, x_));
      case Solver::coordinate_descent:
        return iterate_with(*coordinate_descent(*problem_, x_));
      case Solver::pdhg:
        if (!problem_->is_analysis()) return iterate_with(*pdhg(*problem_, x_, {}));
        return iterate_on_analysis(incumbent_, x_, u_, *options_,
                                   route_->has_aid(Solver::interior_point));
      case Solver::interior_point:
        return factorise_analysis(incumbent_, *options_);
      default:
        return on_working_sets(x_, cost_of_iterating());
    }
  }

  [[nodiscard]] Solver active_set_solver() const {
    return problem_->penalty.groups.are_single() ? Solver::homotopy : Solver::newton;
  }

  [[nodiscard]] double cost_of_iterating() const {
    const double cells = problem_->dictionary->cells();
    const auto sweeps = [&](const Route::Step& step) {
      return step.solver == Solver::coordinate_descent && accepts(step.solver, *problem_);
    };
    return std::any_of(route_->steps.begin(), route_->steps.end(), sweeps)
               ? std::max(kProductsOfSweeps * cells, kNegligibleCost / 10)
               : std::max(kProductsOfAnIteration * cells, kNegligibleCost);
  }

  Outcome on_working_sets(Vector& x, double most_cost) {
    working_sets_ = std::make_unique<WorkingSets>(incumbent_, shared_, most_cost);
    const Outcome outcome = working_sets_->solve(x);
    if (outcome != Outcome::solved) working_sets_.reset();
    return outcome;
  }

  Outcome iterate_with(Iteration& method) {
    const Solver direct = active_set_solver();
    if (!route_->has_aid(direct) || !accepts(direct, *problem_))
      return iterate(incumbent_, method, *options_, {});
    return iterate(incumbent_, method, *options_, [&](Vector& x, double most_cost) {
      incumbent_.begin(direct);
      return incumbent_.end(on_working_sets(x, most_cost));
    });
  }

  std::vector<Candidate> trace(Vector lams) {
    const bool checks_many_at_once = problem_->dictionary->kind() == Dictionary::Kind::dense &&
                                     problem_->penalty.groups.are_single();
    if ((shared_ == nullptr && !checks_many_at_once) || lams.size() < kLeastLamsToTrace ||
        options_->max_steps > 0 || problem_->y.isZero(0) || !route_->has_aid(Solver::gram_path) ||
        !accepts(Solver::gram_path, *problem_))
      return {};
    for (double& lam : lams) {
      problem_->set_lam(lam);
      lam = problem_->data.lam;
    }
    return trace_path(*problem_, shared_, lams, incumbent_.tol(), cost_of_iterating());
  }

  // An interior point only nears its breakpoints: the bounds, and zero where a row of D selects one
  // coefficient. It moves there if the certificate allows.
  void move_to_breakpoints() {
    const auto& matrix = dynamic_cast<const StackedDictionary&>(*problem_->dictionary);
    const Box& box = problem_->penalty.box;
    const Vector sizes = problem_->penalty.groups.spread(analysed_sizes(incumbent_));
    const double error = incumbent_.errors().worst();
    for (const double share : {std::clamp(100 * error, 1e-6, 1e-3), kCertified, 1e-12}) {
      Vector x = incumbent_.x();
      const double negligible = share * std::max(x.cwiseAbs().maxCoeff(), kResolution);
      for (Index i = 0; i < static_cast<Index>(matrix.selected().size()); ++i) {
        const Index j = matrix.selected()[i];
        if (j >= 0 && sizes[i] == 0 && std::abs(x[j]) < negligible) x[j] = 0;
      }
      for (Index j = 0; j < box.lows().size(); ++j) {
        if (x[j] < box.low(j) + negligible) x[j] = box.low(j);
        if (x[j] > box.high(j) - negligible) x[j] = box.high(j);
      }
      if (x != incumbent_.x())
        incumbent_.update({x, incumbent_.u(), {}, {}}, error <= incumbent_.tol() ? 1 : 2);
      if (x == incumbent_.x()) return;
    }
  }

  const Route* route_;
  ScaledProblem* problem_;
  const GramMatrix* shared_;
  const SolveOptions* options_;
  Incumbent incumbent_;
  Vector x_, u_;
  std::unique_ptr<WorkingSets> working_sets_;
};

}  // namespace

bool repays_whole_gram(const Dictionary& matrix, Index count) {
  const auto cols = static_cast<double>(matrix.base().cols());
  return matrix.kind() != Dictionary::Kind::matrix_free && matrix.analysed_rows() == 0 &&
         matrix.base().cols() <= 96 * count && cols * cols <= std::max(4.2e6, matrix.cells());
}

std::vector<Answer> solve_along(const Route& route, const Dictionary& matrix,
                                const GramMatrix* shared, const SparseProblem& problem,
                                const Vector& lams, const WarmStart& start,
                                const SolveOptions& options) {
  require(matrix.is_finite(), "the matrix is not finite");
  require((start.x.size() == 0 || start.x.size() == matrix.cols()) &&
              (start.dual.size() == 0 || start.dual.size() == matrix.rows()),
          "the start does not match the matrix");
  require(lams.size() == 0 || (problem.noise_norm == 0 && (lams.array() >= 0).all() &&
                               std::is_sorted(lams.begin(), lams.end(), std::greater<>())),
          "the lasso needs falling lams, and no noise");
  ScaledProblem scaled(matrix, problem);
  Router router(route, scaled, shared, start, options);
  if (lams.size() > 0) return router.solve_path(lams);
  std::vector<Answer> answers;
  answers.push_back(router.solve());
  return answers;
}

}  // namespace rw
