// Methods that know A only through its two products.
#pragma once

#include "sparse/problem/incumbent.hpp"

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

// Each starts from x. FISTA and coordinate descent take a noisy problem or the lasso. PDHG takes
// any problem, and a u to start from, which may be empty.
std::unique_ptr<Iteration> fista(const ScaledProblem& problem, const Vector& x);
std::unique_ptr<Iteration> coordinate_descent(const ScaledProblem& problem, const Vector& x);
std::unique_ptr<Iteration> pdhg(const ScaledProblem& problem, const Vector& x, const Vector& u);

// The largest correlation of a residual with a move that x is allowed, over the residual's norm.
inline double steepest_slope(const Penalty& penalty, const Vector& x, const Vector& correlations,
                             double norm) {
  const auto allowed = penalty.weights.array() < kInfinity;
  return allowed.select(penalty.sizes(penalty.box.tangent(correlations, x)), 0).maxCoeff() / norm;
}

constexpr double kLevel = 1e-7;  // A slope under this is none.

}  // namespace rw
