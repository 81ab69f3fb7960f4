#include "linalg/sparse_plus_low_rank.hpp"

#include "linalg/dense_products.hpp"
#include "linalg/factorisations.hpp"

namespace rw {
namespace {

constexpr Index kFirstLanczosCheck = 12;
constexpr Index kLeastLanczosSteps = 30;
constexpr Index kMostLanczosSteps = 2000;

// out += coefficient * outer diag(values) inner' thin
void add_term(double coefficient, const MatrixIn& outer, const VectorIn& values,
              const MatrixIn& inner, const MatrixIn& thin, Matrix& out) {
  if (coefficient == 0 || values.size() == 0) return;
  multiply_add(outer, (coefficient * values).asDiagonal() * cross(inner, thin), out);
}

}  // namespace

void SparsePlusLowRank::times(const MatrixIn& thin, Matrix& out) const {
  mask->times(*sparse, thin, out);
  for (const auto& [coefficient, x] : terms) {
    add_term(coefficient, x->used_left(), x->used_values(), x->used_right(), thin, out);
  }
}

void SparsePlusLowRank::transpose_times(const MatrixIn& thin, Matrix& out) const {
  mask->transpose_times(*sparse, thin, out);
  for (const auto& [coefficient, x] : terms) {
    add_term(coefficient, x->used_right(), x->used_values(), x->used_left(), thin, out);
  }
}

double spectral_norm(const SparsePlusLowRank& z, double precision, Random& random, double enough) {
  // Lanczos on Z'Z. Lost orthogonality only repeats eigenvalues, so no basis is kept.
  Matrix current(z.cols(), 1);
  random.fill(current);
  current /= current.norm();
  Matrix previous = Matrix::Zero(z.cols(), 1);
  Matrix image;
  Matrix next;
  Vector diagonal(kMostLanczosSteps);
  Vector off_diagonal = Vector::Zero(kMostLanczosSteps + 1);
  double estimate = 0;
  Index next_check = kFirstLanczosCheck;
  for (Index steps = 1;; ++steps) {
    z.times(current, image);
    z.transpose_times(image, next);
    diagonal[steps - 1] = image.squaredNorm();
    next -= diagonal[steps - 1] * current + off_diagonal[steps - 1] * previous;
    off_diagonal[steps] = next.norm();
    const bool exhausted = !(off_diagonal[steps] > 10 * kEpsilon * diagonal.head(steps).maxCoeff());
    if (exhausted || steps == next_check) {
      const double earlier = estimate;
      estimate = std::sqrt(
          largest_tridiagonal_eigenvalue(diagonal.head(steps), off_diagonal.segment(1, steps - 1)));
      if (exhausted || estimate > enough) return estimate;
      const double rise = std::max(estimate - earlier, 0.0);
      next_check = steps + steps / 3;
      const bool settled = steps >= kLeastLanczosSteps && rise <= precision * estimate;
      if (settled || next_check > kMostLanczosSteps) return estimate + rise;
    }
    previous.swap(current);
    current = next / off_diagonal[steps];
  }
}

}  // namespace rw
