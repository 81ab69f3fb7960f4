#include "sparse/greedy/block_omp.hpp"

#include <algorithm>
#include <utility>

#include "linalg/dense_products.hpp"
#include "linalg/growing_cholesky.hpp"
#include "linalg/pseudo_inverse.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr double kVanished = 1e-12;

// Least squares by the normal equations, for a third of what a pseudo-inverse would cost.
class GrowingFit {
 public:
  GrowingFit(const ScaledProblem& problem, Index capacity)
      : problem_(&problem),
        guess_{{}, Matrix(capacity, problem.y.size()), {}},
        residual_(problem.y) {}

  [[nodiscard]] Index size() const { return factor_.size(); }
  [[nodiscard]] const Vector& residual() const { return residual_; }
  GreedyGuess& guess() { return guess_; }

  // Adds those of the columns that are clear of the span. Returns whether there were any.
  bool append(const Indices& chosen) {
    const Index before = size();
    const auto count = static_cast<Index>(chosen.size());
    problem_->dictionary->gather(chosen, fresh_);
    guess_.gathered.middleRows(before, count) = fresh_;
    const Index width = round_up(count, simd::kLanes<simd::Native<double>>);
    Matrix products = padded_transpose(multiply(guess_.gathered.topRows(before + count),
                                                padded_transpose(fresh_).leftCols(width)));
    factor_.forward(products.topRows(count));
    Indices taken;
    for (Index k = 0; k < count; ++k) {
      auto row = products.row(k);
      const double square = row[before + k];
      Index at = before;
      for (const Index earlier : taken) {
        row[at] = (row[before + earlier] - products.row(earlier).head(at).dot(row.head(at))) /
                  products(earlier, at);
        ++at;
      }
      const double pivot = square - row.head(at).squaredNorm();
      if (!(pivot > kClearOfSpan)) continue;
      row[at] = std::sqrt(pivot);
      factor_.append(row.data(), row[at]);
      if (at != before + k) guess_.gathered.row(at) = fresh_.row(k);
      guess_.columns.push_back(chosen[k]);
      taken.push_back(k);
    }
    guess_.values.conservativeResizeLike(Vector::Zero(size()));
    return size() > before;
  }

  // Fits what is left of y, so that each call also refines the one before.
  void refit() {
    const auto columns = guess_.gathered.topRows(size());
    Vector change = times_vector(columns, residual_);
    Eigen::Map<Matrix> as_row(change.data(), 1, size());
    factor_.forward(as_row);
    factor_.backward(change);
    guess_.values += change;
    residual_ = problem_->y - combine_rows(columns, guess_.values);
  }

 private:
  const ScaledProblem* problem_;
  GreedyGuess guess_;
  GrowingCholesky factor_;
  Vector residual_;
  Matrix fresh_;
};

}  // namespace

GreedyGuess block_omp(const ScaledProblem& problem) {
  const Index rows = problem.rows();
  const auto block = std::max<Index>({rows / 80 * 4, std::min<Index>(rows / 9, 12), 1});
  const Vector preference = (problem.penalty.weights.array() + 1e-3).inverse().sqrt();
  GrowingFit fit(problem, rows * 2 / 3 + block);
  for (double size = 1;;) {
    const Vector correlations = problem.correlate(fit.residual());
    Vector scores = problem.penalty.dual_sizes(correlations);
    scores.array() *= preference.array();
    for (const Index column : fit.guess().columns) scores[column] = 0;
    const Indices chosen = largest(scores, block, 0);
    if (chosen.empty() || !fit.append(chosen)) break;
    fit.refit();
    const double earlier = std::exchange(size, fit.residual().norm());
    if (size < 1e-7) {
      fit.refit();
      fit.guess().fits = fit.residual().norm() < kVanished;
    }
    const bool slow = size > 0.6 * earlier;
    if (fit.guess().fits || fit.size() >= (slow ? rows * 2 / 5 : rows * 2 / 3)) break;
  }
  return std::move(fit.guess());
}

}  // namespace rw
