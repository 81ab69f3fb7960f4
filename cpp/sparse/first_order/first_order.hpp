// Methods that know A only through its two products.
#pragma once

#include "sparse/search.hpp"

namespace rw {

// A method that takes two products a step, and can be stopped after any of them.
class Iteration {
 public:
  Iteration() = default;
  Iteration(const Iteration&) = delete;
  Iteration& operator=(const Iteration&) = delete;
  virtual ~Iteration() = default;

  virtual void step() = 0;
  [[nodiscard]] virtual const Vector& x() const = 0;

  // The answer as it stands, and about what its certificate's worst error would be.
  [[nodiscard]] virtual Candidate candidate() const = 0;
  [[nodiscard]] virtual double error() const = 0;

  // Whether the residual is too large, and no allowed column would reduce it.
  [[nodiscard]] virtual bool is_stuck() const = 0;
};

// The first is for a noisy problem or the lasso. The second is for an exact problem, or any with an
// analysis operator. Each starts from x; u may be empty.
std::unique_ptr<Iteration> steered_shrinkage(const ScaledProblem& problem, const Vector& x);
std::unique_ptr<Iteration> primal_dual(const ScaledProblem& problem, const Vector& x,
                                       const Vector& u);

// The largest pressure that a residual puts on a coefficient that is not pinned, over its norm.
inline double steepest_slope(const WeightedNorm& penalty, const Vector& correlations, double norm) {
  const auto allowed = penalty.weights.array() < kInfinity;
  return allowed.select(penalty.pressures(correlations), 0).maxCoeff() / norm;
}

constexpr double kLevel = 1e-7;  // A slope under this is none.

}  // namespace rw
