#include "sparse/analysis/analysis.hpp"

#include "sparse/analysis/interior_point.hpp"
#include "sparse/first_order/first_order.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

// Products alone gain digits slowly here, so by default they need not go further than this.
constexpr double kEnoughByProducts = 1e-4;
constexpr double kEnoughByFactors = 1e-6;
constexpr double kPassesOfAStep = 20;       // Over the vectors, beside its two products.
constexpr double kWorthACertificate = 5e9;  // In cells: a few seconds.
constexpr double kStepsOfAnyRun = 300;

// Whether the interior-point method costs no more than this.
bool can_factorise(const StackedDictionary& matrix, double budget) {
  if (!matrix.has_normal_pattern() && NormalPattern::cost_to_make(matrix) > budget) return false;
  return kUsualInteriorSteps * matrix.normal_pattern().cost_to_factorise <= budget;
}

}  // namespace

Outcome solve_analysis(Search& search, const Vector& x, const Vector& u,
                       const PursuitOptions& options, bool& by_first_order) {
  const ScaledProblem& problem = search.problem();
  const auto& matrix = dynamic_cast<const StackedDictionary&>(*problem.dictionary);
  const double step_cost =
      2 * matrix.cells() + kPassesOfAStep * static_cast<double>(problem.rows() + problem.cols());
  const double aim = std::max(search.tol(), options.rough);
  const double enough = options.tol > 0 ? aim : std::max(aim, kEnoughByProducts);
  const bool is_limited = options.max_steps > 0 && problem.is_matrix_free();
  bool may_factorise = !options.first_order_only;
  // Once products have cost as much as factorising would. The last digits are worth a little more.
  const auto factorises = [&](double steps) {
    double budget = steps * step_cost;
    if (aim < kEnoughByProducts) budget = std::max(budget, kWorthACertificate);
    if (is_limited) budget = std::min(budget, static_cast<double>(search.steps_left()) * step_cost);
    return may_factorise && can_factorise(matrix, budget);
  };

  std::unique_ptr<Iteration> method;
  const Index deadline = options.max_steps > 0 ? options.max_steps : kMostIterations;
  for (Index done = 0; done < deadline && search.steps_left() > 0; ++done) {
    Runtime::check_interrupt();
    const bool reviews = done % kIterationsBetweenReviews == 0;
    const bool is_enough = reviews && method && method->error() <= enough;
    if (is_enough && (search.offer(method->candidate()) || search.errors().worst() <= aim))
      return Outcome::solved;
    if (reviews && factorises(kStepsOfAnyRun + static_cast<double>(done))) {
      may_factorise = by_first_order = false;
      const Outcome outcome =
          solve_by_interior_point(search, matrix.normal_pattern(), options.rough);
      if (outcome != Outcome::stalled) return outcome;
      if (options.tol == 0 && search.errors().worst() <= kEnoughByFactors) return Outcome::solved;
      if (!options.is_known_feasible && search.errors().feasibility > kEnoughByFactors)
        return Outcome::unreachable;
    }
    if (is_enough && search.errors().worst() <= enough) return Outcome::solved;
    if (reviews && method && !options.is_known_feasible && method->is_stuck()) {
      search.offer(method->candidate());
      return Outcome::unreachable;
    }
    if (!method) method = primal_dual(problem, x, u);
    by_first_order = true;
    method->step();
    search.spend(1);
  }
  if (method) search.offer(method->candidate());
  return search.errors().worst() <= enough ? Outcome::solved : Outcome::out_of_steps;
}

}  // namespace rw
