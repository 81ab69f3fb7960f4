#include "sparse/active_set/simplex/simplex.hpp"

#include <algorithm>

#include "linalg/dense_products.hpp"
#include "sparse/active_set/simplex/column_active_set.hpp"
#include "sparse/active_set/simplex/crash_basis.hpp"
#include "sparse/greedy/block_omp.hpp"
#include "sparse/greedy/stagewise_omp.hpp"

namespace rw {
namespace {

constexpr Index kMostRebuilds = 200;
constexpr int kMostLevels = 300;
constexpr double kLevelFactor = 0.5;
constexpr Index kRowsWorthCutting = 150;
constexpr double kHuge = 8;  // Times the median of a greedy fit.

void start_on(ColumnActiveSet& method, const Indices& columns) {
  method.support().append(columns, Vector::Ones(static_cast<Index>(columns.size())));
}

void start_on(ColumnActiveSet& method, GreedyGuess& guess) {
  Indices used;
  for (const Index k : nonzeros(without_negligible(guess.values))) {
    guess.gathered.row(static_cast<Index>(used.size())) = guess.gathered.row(k);
    used.push_back(guess.columns[k]);
  }
  const auto count = static_cast<Index>(used.size());
  method.support().append(used, Vector::Ones(count), guess.gathered.topRows(count));
}

// A few huge coefficients hide the rest from a first-order method. The same columns serve a y in
// which those are cut down, so they are ranked for that.
Indices rank_after_greedy(Incumbent& incumbent, const GreedyGuess& guess) {
  const ScaledProblem& problem = incumbent.problem();
  const Vector zero = Vector::Zero(problem.cols());
  const Vector& values = guess.values;
  if (values.size() == 0) return crash_basis(problem, zero);
  Vector sizes = values.cwiseAbs();
  std::nth_element(sizes.begin(), sizes.begin() + sizes.size() / 2, sizes.end());
  const double median = sizes[sizes.size() / 2];
  const Index huge = (sizes.array() > kHuge * median).count();
  const Index large = (sizes.array() > kHuge / 2 * median).count();
  const bool stand_apart = huge >= 3 && 5 * huge >= 3 * large;
  if (!stand_apart) return crash_basis(problem, zero);
  stagewise_omp(incumbent, zero);
  if (incumbent.noise() != NoiseInY::seen && problem.rows() < kRowsWorthCutting)
    return crash_basis(problem, zero);
  ScaledProblem nearer = problem;
  nearer.y -= combine_rows(guess.gathered.topRows(values.size()),
                           values - values.cwiseMin(kHuge * median).cwiseMax(-kHuge * median));
  if (!(nearer.y.norm() > 1e-12)) return crash_basis(problem, zero);
  nearer.y.normalize();
  return crash_basis(nearer, zero);
}

void solve_exact(Incumbent& incumbent, const Vector& start, const Route& route,
                 ColumnActiveSet& method) {
  const ScaledProblem& problem = incumbent.problem();
  const Index rows = problem.rows();
  const Indices earlier = largest(start.cwiseAbs(), problem.cols(), 0);
  const bool was_sparse = static_cast<Index>(earlier.size()) < rows * 9 / 10;
  const bool may_crash = route.has_aid(Solver::crash_basis);
  if (incumbent.noise() == NoiseInY::unexamined) incumbent.note_noise(false);
  std::optional<Indices> ranked;
  if (!earlier.empty() && was_sparse) {
    start_on(method, earlier);
  } else if (GreedyGuess guess =
                 route.has_aid(Solver::block_omp) ? block_omp(problem) : GreedyGuess();
             guess.fits) {
    start_on(method, guess);
  } else {
    ranked = may_crash ? rank_after_greedy(incumbent, guess) : earlier;
  }
  if (!ranked) {
    // A guess gets a few steps to prove itself, since pivots from a wrong one are many.
    method.adopt_fit();
    if (method.fits_exactly() && method.minimise(kVanishingLam, 20 + rows / 4)) return;
    if (method.is_out_of_steps()) return;
    method.support().clear();
    ranked = may_crash ? crash_basis(problem, start) : earlier;
  }
  start_on(method, *ranked);
  method.adopt_fit();
  method.minimise(kVanishingLam);
}

// The lasso's residual grows with lam. This seeks the lam where it is the noise norm, trying the
// present support's own answer first and keeping a bracket.
void solve_noisy(const ScaledProblem& problem, const Vector& start, ColumnActiveSet& method) {
  const double wanted = problem.data.noise_norm;
  const Vector pull =
      problem.correlate(problem.y).cwiseAbs().cwiseQuotient(problem.penalty.weights);
  double lam = kLevelFactor * (pull.array() < kInfinity).select(pull, 0).maxCoeff();
  if (!(lam > 0)) lam = 1;
  if (const Indices earlier = largest(start.cwiseAbs(), problem.cols(), 0); !earlier.empty()) {
    Support& support = method.support();
    support.append(earlier, start(earlier).cwiseSign());
    support.values() = start(support.members());
    const double own = wanted / support.basis().interpolate(support.signed_weights()).norm() / 2;
    if (own < kInfinity) lam = own;
  }
  double low = 0;
  double high = kInfinity;
  for (int level = 0; level < kMostLevels && method.minimise(lam); ++level) {
    const double reached = method.residual_norm();
    const std::optional<double> own = method.lam_for_residual(wanted);
    if (own == kInfinity) return;  // The free columns fit y well enough.
    if (std::abs(reached - wanted) <= 1e-12 * wanted ||
        (own && std::abs(*own - lam) <= 1e-13 * lam))
      return;
    (reached > wanted ? high : low) = lam;
    if (own && *own > low && *own < high) {
      lam = low > 0 || *own > lam ? *own : std::max(*own, lam * kLevelFactor * kLevelFactor);
    } else {
      lam = low > 0 ? std::sqrt(low * high) : lam * kLevelFactor;
    }
    if (lam <= low || lam >= high) return;
  }
}

}  // namespace

Outcome solve_by_simplex(Incumbent& incumbent, const Vector& start, const Route& route) {
  const ScaledProblem& problem = incumbent.problem();
  const bool is_last_resort = incumbent.attempts().size() > 1;
  const Index side = std::min(problem.rows(), problem.cols());
  const Index own_limit = is_last_resort ? 1000 + 50 * side : 120 + side;
  ColumnActiveSet method(problem, std::min(own_limit, incumbent.steps_left()),
                         is_last_resort ? kMostRebuilds : 0);
  problem.data.is_exact() ? solve_exact(incumbent, start, route, method)
                          : solve_noisy(problem, start, method);
  incumbent.spend(method.steps());
  Candidate found{Vector::Zero(problem.cols()), method.dual(), {}, method.correlations()};
  found.x(method.support().members()) = method.coefficients();
  if (found.u.size() == 0 || !found.u.allFinite()) {
    found.u.setZero(problem.y.size());
    found.correlations.resize(0);
  }
  if (incumbent.update(std::move(found))) return Outcome::solved;
  return incumbent.steps_left() > 0 ? Outcome::stalled : Outcome::out_of_steps;
}

}  // namespace rw
