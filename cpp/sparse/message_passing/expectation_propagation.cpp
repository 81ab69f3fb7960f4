#include "sparse/message_passing/expectation_propagation.hpp"

#include <Eigen/LU>

#include "linalg/dense_products.hpp"
#include "linalg/factorisations.hpp"
#include "sparse/message_passing/spike_and_slab.hpp"
#include "sparse/problem/vectors.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

// Set on drawn problems near the limit of recovery, where success is flat around these values.
constexpr int kMostFactorisations = 20;
constexpr int kStepsInAFactorisation = 5;  // New means r cost O(m n), and new variances O(m^2 n).
constexpr int kFactorisationsInACheck = 2;
constexpr double kNewShare = 0.65;       // Damping.
constexpr double kLeastPrecision = 0.1;  // Of a stand-in, over that of the others' evidence.

constexpr double kDependentRow = 1e-7;     // Its distance from the span of the others.
constexpr double kShareLeftAtZero = 0.03;  // Of a basis, for its fit to be no accident.
constexpr Index kTriangleBlock = 24;

using Array = Eigen::ArrayXd;

// For the orthonormal B and the variances d, with (B diag(d) B')^-1 = T T'.
struct Whitened {
  Matrix columns;  // B' T
  Vector y;        // T' y
  Array squares;   // Of each of those columns.
};

std::optional<Whitened> whiten(const Matrix& columns, const Vector& y, const Array& variances) {
  Matrix covariance = gram(variances.sqrt().matrix().asDiagonal() * columns);
  covariance.diagonal().array() += 1e-12 * variances.mean();
  const std::optional<Matrix> triangle = inverse_cholesky_factor(covariance);
  if (!triangle) return std::nullopt;
  Whitened found{Matrix::Zero(columns.rows(), columns.cols()), combine_rows(*triangle, y), {}};
  for (Index first = 0; first < columns.cols(); first += kTriangleBlock) {
    const Index width = std::min(kTriangleBlock, columns.cols() - first);
    multiply_add(columns.leftCols(first + width), triangle->block(0, first, first + width, width),
                 found.columns.middleCols(first, width));
  }
  found.squares = found.columns.rowwise().squaredNorm().array() + 1e-100;
  return found;
}

// Solves on the columns likeliest to be in the slabs, with the others at their likeliest spikes.
std::optional<Vector> sparse_fit(const Matrix& columns, const Vector& y, const SpikeAndSlab& prior,
                                 double negligible) {
  const Index rank = columns.cols();
  const Indices basis = largest(prior.log_odds_of_slabs(), rank, -kInfinity);
  if (static_cast<Index>(basis.size()) < rank) return std::nullopt;
  Vector x = prior.likeliest_spikes();
  Eigen::MatrixXd square(rank, rank);
  for (Index k = 0; k < rank; ++k) square.col(k) = columns.row(basis[k]);
  const Vector moves = square.partialPivLu().solve(y - combine_rows(columns, x));
  if (!is_finite(moves)) return std::nullopt;
  const double size = std::max(moves.cwiseAbs().maxCoeff(), x.cwiseAbs().maxCoeff());
  // A nearly singular basis has huge moves, beside which real ones would pass for rounding.
  const auto is_zero = moves.array().abs() <= negligible * std::min(size, 30 * y.norm());
  const auto zeros = static_cast<double>(is_zero.count());
  if (zeros < std::max(2.0, kShareLeftAtZero * static_cast<double>(rank))) return std::nullopt;
  x(basis) += is_zero.select(0, moves);
  return x;
}

}  // namespace

// Gram-Schmidt, twice over. The same steps on an identity give the transform.
OrthonormalRows::OrthonormalRows(const MatrixIn& matrix) {
  const Index m = matrix.rows();
  const Index n = matrix.cols();
  Matrix kept(std::min(m, n), n);
  transform_.setZero(kept.rows(), m);
  Index count = 0;
  for (Index i = 0; i < m && count < kept.rows(); ++i) {
    Runtime::check_interrupt();
    const double length = safe_norm(matrix.row(i));
    if (length == 0) continue;
    Vector row = matrix.row(i) / length;
    Vector mix = Vector::Unit(m, i) / length;
    for (int pass = 0; pass < 2 && count > 0; ++pass) {
      const Vector along = times_vector(kept.topRows(count), row);
      row -= combine_rows(kept.topRows(count), along);
      mix -= combine_rows(transform_.topRows(count), along);
    }
    const double distance = row.norm();
    if (distance < kDependentRow) continue;
    kept.row(count) = row / distance;
    transform_.row(count++) = mix / distance;
  }
  columns_ = kept.topRows(count).transpose();
  transform_.conservativeResize(count, m);
}

std::optional<Vector> expectation_propagation(const OrthonormalRows& rows, const VectorIn& y,
                                              const VectorIn& weights, const VectorIn& low,
                                              const VectorIn& high, double negligible) {
  const Matrix& columns = rows.columns();
  const Index n = columns.rows();
  require(weights.size() == n && low.size() == n && high.size() == n, "the lengths differ");
  Vector target = rows.transformed(y);
  const auto rank = static_cast<double>(rows.rank());
  const double unit = rank > 0 ? safe_norm(target) / std::sqrt(rank) : 0;
  if (!is_positive(unit) || rows.rank() == n) return std::nullopt;
  target /= unit;
  SpikeAndSlab prior(weights, low / unit, high / unit, rank / static_cast<double>(2 * n));

  Array means = Array::Zero(n);  // r and d.
  Array variances = Array::Ones(n);
  for (int round = 1; round <= kMostFactorisations; ++round) {
    const std::optional<Whitened> white = whiten(columns, target, variances);
    if (!white) break;
    // The cavity: what y and the other coefficients say of each one.
    const Array cavity_variance = (1 / white->squares - variances).max(1e-12);
    for (int step = 1; step <= kStepsInAFactorisation; ++step) {
      const Array pull =
          times_vector(white->columns, white->y - combine_rows(white->columns, means.matrix()));
      const Array cavity_mean = means + pull / white->squares;
      prior.update(cavity_mean, cavity_variance);
      const Array mean = kNewShare * prior.mean() + (1 - kNewShare) * (means + variances * pull);
      if (step == kStepsInAFactorisation) {
        const Array before = 1 / (1 / variances + 1 / cavity_variance);
        const Array variance = kNewShare * prior.variance() + (1 - kNewShare) * before;
        variances =
            cavity_variance / (cavity_variance / variance - 1).max(kLeastPrecision).min(1e9);
      }
      means = mean + variances * (mean - cavity_mean) / cavity_variance;
    }
    if (!is_finite(means.matrix())) break;
    if (round % kFactorisationsInACheck > 0) continue;
    if (const auto x = sparse_fit(columns, target, prior, negligible)) return unit * *x;
  }
  return std::nullopt;
}

}  // namespace rw
