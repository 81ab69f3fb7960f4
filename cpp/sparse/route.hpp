// Which solvers take turns at a problem, and how far they are to go. The table that chooses a route
// is python/reweighted/sparse/solvers/_routes.py.
#pragma once

#include <algorithm>
#include <array>
#include <string_view>
#include <vector>

#include "support/types.hpp"

namespace rw {

enum class Solver : std::uint8_t {
  simplex,
  block_omp,
  crash_basis,
  homotopy,
  newton,
  gram_path,
  stagewise_omp,
  fista,
  coordinate_descent,
  pdhg,
  interior_point,
};
constexpr std::array<std::string_view, 11> kSolverNames{
    "simplex",       "block OMP", "crash basis",        "homotopy", "Newton",        "Gram path",
    "stagewise OMP", "FISTA",     "coordinate descent", "PDHG",     "interior point"};

// Why a solver handed the problem back.
enum class Outcome : std::uint8_t {
  solved,
  out_of_steps,
  too_large,  // The answer has more non-zeros than this solver can afford.
  too_slow,   // A direct solver would now cost less than the steps that are left.
  no_sparse_fit,
  unreachable,  // The residual has stopped falling: there may be no solution.
  stalled,
};
constexpr std::array<std::string_view, 7> kOutcomeNames{
    "solved", "out of steps", "too large", "too slow", "no sparse fit", "unreachable", "stalled"};

struct Attempt {
  Solver solver;
  Outcome outcome;

  bool operator==(const Attempt& other) const {
    return solver == other.solver && outcome == other.outcome;
  }
};

struct Route {
  struct Step {
    // `too_large` and `stalled` speak of the last solver that ran. Before any has, the first holds.
    enum class If : std::uint8_t { unsolved, too_large, stalled, large_matrix };

    Solver solver;
    If condition = If::unsolved;
  };

  std::vector<Step> steps;
  std::vector<Solver> aids;  // What the steps may start from, or hand over to.

  [[nodiscard]] bool has_aid(Solver solver) const {
    return std::find(aids.begin(), aids.end(), solver) != aids.end();
  }
};

constexpr Index kMostIterations = 20'000;  // Of a first-order method, unless the caller says.

struct SolveOptions {
  double tol = 0;       // 0 aims at the certificate.
  double rough = 0;     // An iteration may stop at this, where other methods go on to `tol`.
  Index max_steps = 0;  // 0 leaves each method its own limit.
  bool is_known_feasible = false;  // So a residual that stops falling is no reason to stop.
  bool looks_for_noise = true;     // Not if the answer is meant to be dense.

  [[nodiscard]] bool ends_at(Outcome outcome) const {
    return outcome == Outcome::solved || outcome == Outcome::out_of_steps ||
           (outcome == Outcome::unreachable && !is_known_feasible);
  }
};

}  // namespace rw
