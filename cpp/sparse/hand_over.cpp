#include "sparse/hand_over.hpp"

#include <optional>

#include "sparse/active_set/working_sets.hpp"
#include "sparse/greedy/noise_floor.hpp"
#include "sparse/interior_point/interior_point.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kIterationsBetweenReviews = 10;
constexpr Index kIterationsOnNoise = 150;

// With no `tol`, what is accepted when the certificate is out of reach. With an analysis operator,
// products alone gain digits more slowly still.
constexpr double kGoodEnough = 1e-6;
constexpr double kGoodEnoughForAnalysis = 1e-4;

constexpr double kPassesOfAStep = 20;       // Over the vectors, beside its two products.
constexpr double kWorthACertificate = 5e9;  // In cells: a few seconds.
constexpr double kStepsOfAnyRun = 300;

// The coordinates of the coefficients that are not zero.
Index in_use(const ScaledProblem& problem, const Vector& x) {
  return problem.penalty.groups.coordinates_in_use(problem.penalty.sizes(x));
}

// Tries working sets if the iteration expects to spend more. A failure raises `patience`.
Outcome try_working_sets(Incumbent& incumbent, const Iteration& method, Index done,
                         const OnWorkingSets& direct, double& patience) {
  const ScaledProblem& problem = incumbent.problem();
  const Dictionary& matrix = *problem.dictionary;
  const Index used = in_use(problem, method.x());
  const double spent = 2 * static_cast<double>(done) * matrix.cells();
  const double worth =
      spent * std::max(1.0, std::log(kCertified) / std::log(std::min(method.error(), 0.1)) - 1);
  if (!direct || patience * cost_on_working_sets(matrix, used) > worth ||
      used / matrix.width() >= 2 * incumbent.steps_left())
    return Outcome::too_large;
  Vector start = method.x();
  patience =
      std::max(4 * patience, 8 * worth / cost_on_working_sets(matrix, std::max<Index>(used, 1)));
  return direct(start, std::max(8 * worth, problem.is_matrix_free() ? 0 : kNegligibleCost));
}

// A greedy fit misses noise in a sparse A. On the way to a sparse answer the floor sinks.
double look_for_noise_floor(Incumbent& incumbent, const Vector& x, double earlier) {
  const ScaledProblem& problem = incumbent.problem();
  if (!problem.data.is_exact() || !problem.dictionary->can_sweep()) return 0;
  const double floor = noise_floor(problem.penalty.sizes(x));
  if (earlier > 0 && floor > 0.9 * earlier && 5 * in_use(problem, x) > 4 * problem.rows())
    incumbent.note_noise(true);
  return floor;
}

// Unless the caller has said how far to go, an exact fit to noise is not worth waiting for.
bool is_fitting_noise(const Incumbent& incumbent, const Vector& x, const SolveOptions& options) {
  const ScaledProblem& problem = incumbent.problem();
  return incumbent.noise() == NoiseInY::seen && 2 * in_use(problem, x) > problem.rows() &&
         options.looks_for_noise && options.tol == 0 && options.max_steps == 0;
}

Outcome end_with(Incumbent& incumbent, const Iteration& method, Outcome otherwise) {
  return incumbent.update(method.candidate()) ? Outcome::solved : otherwise;
}

const StackedDictionary& stacked(const Incumbent& incumbent) {
  return dynamic_cast<const StackedDictionary&>(*incumbent.problem().dictionary);
}

// Whether the interior-point method costs no more than this.
bool can_factorise(const StackedDictionary& matrix, double budget) {
  if (!matrix.has_normal_pattern() && NormalPattern::cost_to_make(matrix) > budget) return false;
  return kUsualInteriorSteps * matrix.normal_pattern().cost_to_factorise <= budget;
}

Outcome factorise(Incumbent& incumbent, const SolveOptions& options) {
  const Outcome outcome =
      solve_by_interior_point(incumbent, stacked(incumbent).normal_pattern(), options.rough);
  if (outcome != Outcome::stalled) return outcome;
  if (options.tol == 0 && incumbent.errors().worst() <= kGoodEnough) return Outcome::solved;
  return incumbent.errors().feasibility > kGoodEnough ? Outcome::unreachable : outcome;
}

}  // namespace

Outcome iterate(Incumbent& incumbent, Iteration& method, const SolveOptions& options,
                const OnWorkingSets& direct) {
  const Solver solver = incumbent.attempts().back().solver;
  const auto error_so_far = [&] { return incumbent.errors().worst(); };
  Index deadline = options.max_steps > 0 ? options.max_steps : kMostIterations;
  // The centres may leave far less than the unit of y, and it is of that that digits are wanted.
  const ScaledProblem& problem = incumbent.problem();
  const double share = problem.origin.size() > 0 ? std::min(problem.y.norm(), 1.0) : 1;
  const double good_enough = std::max(share * kGoodEnough, kCertified);
  const double rough = share * options.rough;
  double wanted = std::max(
      options.tol > 0 ? incumbent.tol() : std::max(good_enough, problem.given->rounding), rough);
  double patience = 1;
  bool is_good_enough = false;
  Index next_look = 2 * kIterationsOnNoise;
  double floor = 0;
  for (Index done = 1; done <= deadline && incumbent.steps_left() > 0; ++done) {
    Runtime::check_interrupt();
    method.step();
    incumbent.spend(1);
    if (const double error = method.error(); error <= wanted) {
      if (incumbent.update(method.candidate()) || error_so_far() <= rough) return Outcome::solved;
      if (options.tol == 0 && !is_good_enough && error_so_far() <= good_enough) {
        is_good_enough = true;  // Spend as long again in the hope of a certificate.
        deadline = std::min(deadline, 2 * done + 200);
      }
      wanted = is_good_enough && error > kCertified ? kCertified : 0.7 * error;
    }
    if (done % kIterationsBetweenReviews != 0) continue;
    if (!options.is_known_feasible && method.is_stuck())
      return end_with(incumbent, method, Outcome::unreachable);
    if (done == next_look) {
      floor = look_for_noise_floor(incumbent, method.x(), floor);
      next_look *= 2;
    }
    if (done >= kIterationsOnNoise && is_fitting_noise(incumbent, method.x(), options))
      return end_with(incumbent, method, Outcome::stalled);
    const Outcome outcome = try_working_sets(incumbent, method, done, direct, patience);
    if (options.ends_at(outcome)) return outcome;
    if (incumbent.attempts().back().solver != solver) incumbent.begin(solver);
  }
  const Outcome outcome = end_with(incumbent, method, Outcome::out_of_steps);
  return options.tol == 0 && error_so_far() <= good_enough ? Outcome::solved : outcome;
}

Outcome iterate_on_analysis(Incumbent& incumbent, const Vector& x, const Vector& u,
                            const SolveOptions& options, bool may_factorise) {
  const ScaledProblem& problem = incumbent.problem();
  const StackedDictionary& matrix = stacked(incumbent);
  const double step_cost =
      2 * matrix.cells() + kPassesOfAStep * static_cast<double>(problem.rows() + problem.cols());
  const double aim = std::max(incumbent.tol(), options.rough);
  const double enough = options.tol > 0 ? aim : std::max(aim, kGoodEnoughForAnalysis);
  const bool is_limited = options.max_steps > 0 && problem.is_matrix_free();
  bool has_factorised = false;
  // Once products have cost as much as factorising would. The last digits are worth a little more.
  const auto factorises = [&](double steps) {
    double budget = steps * step_cost;
    if (aim < kGoodEnoughForAnalysis) budget = std::max(budget, kWorthACertificate);
    if (is_limited)
      budget = std::min(budget, static_cast<double>(incumbent.steps_left()) * step_cost);
    return may_factorise && !has_factorised && can_factorise(matrix, budget);
  };

  std::unique_ptr<Iteration> method;
  const Index deadline = options.max_steps > 0 ? options.max_steps : kMostIterations;
  for (Index done = 0; done < deadline && incumbent.steps_left() > 0; ++done) {
    Runtime::check_interrupt();
    const bool reviews = done % kIterationsBetweenReviews == 0;
    const bool is_enough = reviews && method && method->error() <= enough;
    if (is_enough && (incumbent.update(method->candidate()) || incumbent.errors().worst() <= aim))
      return Outcome::solved;
    if (reviews && factorises(kStepsOfAnyRun + static_cast<double>(done))) {
      has_factorised = true;
      incumbent.begin(Solver::interior_point);
      if (const Outcome outcome = incumbent.end(factorise(incumbent, options));
          options.ends_at(outcome))
        return outcome;
      incumbent.begin(Solver::pdhg);
    }
    if (is_enough && incumbent.errors().worst() <= enough) return Outcome::solved;
    if (reviews && method && !options.is_known_feasible && method->is_stuck()) {
      incumbent.update(method->candidate());
      return Outcome::unreachable;
    }
    if (!method) method = pdhg(problem, x, u);
    method->step();
    incumbent.spend(1);
  }
  // PDHG only nears the answer, even where its errors are above those of its start.
  if (method) incumbent.update(method->candidate(), has_factorised ? 1 : kInfinity);
  return incumbent.errors().worst() <= enough ? Outcome::solved : Outcome::out_of_steps;
}

Outcome factorise_analysis(Incumbent& incumbent, const SolveOptions& options) {
  return can_factorise(stacked(incumbent), kWorthACertificate) ? factorise(incumbent, options)
                                                               : Outcome::too_large;
}

}  // namespace rw
