#include "sparse/pursuit.hpp"

#include "sparse/active_set.hpp"
#include "sparse/guess.hpp"

namespace rw {
namespace {

constexpr int kMostLevels = 300;
constexpr double kLevelFactor = 0.5;

Vector scaled_start(const ScaledProblem& problem, const Vector& start) {
  const auto usable = start.array() != 0 && problem.weights.array() < kInfinity;
  return usable.select(start.cwiseQuotient(problem.dictionary->col_scale()) / problem.y_unit, 0);
}

void start_on(ActiveSet& method, const Indices& columns) {
  method.support().clear();
  method.support().append(columns, Vector::Ones(static_cast<Index>(columns.size())));
}

Status solve_exact(const ScaledProblem& problem, const Vector& start, ActiveSet& method) {
  const Index rows = problem.rows();
  const Index unlimited = std::numeric_limits<Index>::max();
  // A guess gets a few steps to prove itself, since pivots from a wrong one are many.
  const auto finishes = [&](Index budget) {
    return method.fits_exactly() && method.minimise(kVanishingLam, budget) == Status::converged;
  };
  const Indices earlier = largest(start.cwiseAbs(), problem.cols(), 0);
  const bool was_sparse = static_cast<Index>(earlier.size()) < rows * 9 / 10;
  if (!earlier.empty() && was_sparse) {
    start_on(method, earlier);
    method.adopt_fit();
    if (finishes(20 + rows / 4)) return Status::converged;
  } else if (guess_greedily(problem, method.support())) {
    method.adopt_fit();
    if (finishes(20 + rows / 4)) return Status::converged;
  }
  if (method.is_out_of_steps()) return Status::iteration_limit;
  start_on(method, rank_columns(problem, start));
  method.adopt_fit();
  return method.minimise(kVanishingLam, unlimited);
}

// The lasso's residual grows with lam. This seeks the lam where it is the noise norm, trying the
// present support's own answer first and keeping a bracket.
Status solve_noisy(const ScaledProblem& problem, const Vector& start, ActiveSet& method) {
  const Index unlimited = std::numeric_limits<Index>::max();
  const double wanted = problem.noise_norm;
  const Vector pull = problem.correlate(problem.y).cwiseAbs().cwiseQuotient(problem.weights);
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
  for (int level = 0; level < kMostLevels; ++level) {
    const Status status = method.minimise(lam, unlimited);
    if (status != Status::converged) return status;
    const double reached = method.residual_norm();
    const std::optional<double> own = method.lam_for_residual(wanted);
    if (own == kInfinity) return status;  // The free columns fit y well enough.
    if (std::abs(reached - wanted) <= 1e-12 * wanted ||
        (own && std::abs(*own - lam) <= 1e-13 * lam))
      return status;
    (reached > wanted ? high : low) = lam;
    if (own && *own > low && *own < high) {
      lam = low > 0 || *own > lam ? *own : std::max(*own, lam * kLevelFactor * kLevelFactor);
    } else {
      lam = low > 0 ? std::sqrt(low * high) : lam * kLevelFactor;
    }
    if (lam <= low || lam >= high) break;
  }
  return Status::stalled;
}

}  // namespace

PursuitAnswer pursue(const Dictionary& matrix, const SparseProblem& problem, const Vector& start,
                     Index max_steps) {
  require(matrix.is_finite(), "the matrix is not finite");
  require(start.size() == 0 || (start.size() == matrix.cols() && start.allFinite()),
          "the start does not match the matrix");
  const ScaledProblem scaled(matrix, problem);
  PursuitAnswer answer{
      Vector::Zero(matrix.cols()), Vector::Zero(matrix.rows()), {}, Status::stalled, 0};
  if (scaled.y_unit > 0 && scaled.noise_norm < 1) {
    ActiveSet method(scaled, max_steps);
    const Vector from = start.size() > 0 ? scaled_start(scaled, start) : Vector();
    answer.status = problem.noise_norm > 0 ? solve_noisy(scaled, from, method)
                                           : solve_exact(scaled, from, method);
    answer.steps = method.steps();
    const Indices& members = method.support().members();
    const Vector values = method.coefficients();
    answer.x(members) = scaled.y_unit * values.cwiseProduct(matrix.col_scale()(members));
    const bool costs_nothing = (values.array() == 0 || scaled.weights(members).array() == 0).all();
    if (!costs_nothing && method.dual().size() > 0) answer.dual = scaled.caller_dual(method.dual());
    if (!answer.x.allFinite()) answer.x.setZero();
    if (!answer.dual.allFinite()) answer.dual.setZero();
  }
  answer.errors = measure_errors(matrix, problem, answer.x, answer.dual);
  if (answer.errors.certified()) {
    answer.status = Status::converged;
  } else if (answer.status == Status::converged) {
    answer.status = Status::stalled;
  }
  return answer;
}

}  // namespace rw
