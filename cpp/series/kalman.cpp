#include "series/kalman.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kTimesPerBlock = 128;  // Whitened rows wait in the cache for one rank update.

// The state is (a, x, s).
struct StateSpace {
  explicit StateSpace(const Process& process)
      : noise(process[0]),
        rough(process[1]),
        smooth(process[2]),
        phi(std::exp(-1 / process[3])),
        psi(std::exp(-1 / process[4])) {
    require(process.allFinite() && process.minCoeff() > 0, "a process must be positive");
    const double fading = -std::expm1(-2 / process[4]);
    const double slope = smooth / fading;
    const double cross = psi * slope / fading;
    stationary << rough / -std::expm1(-2 / process[3]), 0, 0,  //
        0, (2 * psi * cross + slope) / fading, cross,          //
        0, cross, slope;
    transition << phi, 0, 0, 0, psi, 1, 0, 0, psi;
  }

  double noise, rough, smooth, phi, psi;
  Eigen::Matrix3d stationary, transition;
};

// The covariance of the state with the next observation, and that observation's variance.
struct Gain {
  Eigen::Vector3d covariance;
  double variance;
};

// Calls visit(t, gain, predictions) before each row is taken in.
template <class Visit>
void kalman_filter(const MatrixIn& design, const StateSpace& model, const Visit& visit) {
  const Index width = design.cols();
  Matrix states = Matrix::Zero(4, width);
  double* __restrict a = states.row(0).data();
  double* __restrict x = states.row(1).data();
  double* __restrict s = states.row(2).data();
  double* __restrict predictions = states.row(3).data();
  const double phi = model.phi;
  const double psi = model.psi;
  Eigen::Matrix3d P = model.stationary;
  for (Index t = 0; t < design.rows(); ++t) {
    if (t % 4096 == 4095) Runtime::check_interrupt();
    const Eigen::Vector3d m = P.col(0) + P.col(1);
    const Gain gain{m, std::max(m[0] + m[1], 0.0) + model.noise};
    visit(t, gain, states.row(3));
    const double* row = design.row(t).data();
    if (!std::isnan(row[0])) {
      const Eigen::Vector3d k = m / gain.variance;
      P.noalias() -= k * m.transpose();
      for (Index j = 0; j < width; ++j) {
        const double innovation = row[j] - predictions[j];
        a[j] += k[0] * innovation;
        x[j] += k[1] * innovation;
        s[j] += k[2] * innovation;
      }
    }
    for (Index j = 0; j < width; ++j) {
      a[j] *= phi;
      x[j] = psi * x[j] + s[j];
      s[j] *= psi;
      predictions[j] = a[j] + x[j];
    }
    const double ax = phi * (psi * P(0, 1) + P(0, 2));
    const double as = phi * psi * P(0, 2);
    const double xs = psi * (psi * P(1, 2) + P(2, 2));
    const double aa = phi * phi * P(0, 0) + model.rough;
    const double ss = psi * psi * P(2, 2) + model.smooth;
    const double xx = psi * (psi * P(1, 1) + 2 * P(1, 2)) + P(2, 2);
    P << aa, ax, as, ax, xx, xs, as, xs, ss;
  }
}

}  // namespace

std::pair<Matrix, double> whitened_gram(const MatrixIn& design, const Process& process) {
  require(design.cols() > 0, "a design needs a response");
  Matrix gram = Matrix::Zero(design.cols(), design.cols());
  Matrix block(std::min(design.rows(), kTimesPerBlock), design.cols());
  Vector variances(block.rows());
  double log_determinant = 0;
  Index waiting = 0;
  const auto flush = [&] {
    if (waiting == 0) return;
    gram.selfadjointView<Eigen::Lower>().rankUpdate(block.topRows(waiting).transpose());
    log_determinant += variances.head(waiting).array().log().sum();
    waiting = 0;
  };
  kalman_filter(design, StateSpace(process), [&](Index t, const Gain& gain, const auto& expected) {
    if (std::isnan(design(t, 0))) return;
    block.row(waiting) = (design.row(t) - expected) * (1 / std::sqrt(gain.variance));
    variances[waiting] = gain.variance;
    if (++waiting == block.rows()) flush();
  });
  flush();
  return {gram.selfadjointView<Eigen::Lower>(), log_determinant};
}

std::pair<Matrix, Matrix> marginal_likelihoods(const std::vector<MatrixIn>& designs,
                                               const MatrixIn& parameters) {
  const auto count = static_cast<Index>(designs.size());
  const Index trials = parameters.rows();
  const Index regressors = parameters.cols() - Process::SizeAtCompileTime;
  double flops = 0;
  for (const MatrixIn& design : designs) {
    require(regressors >= 0 && design.cols() == regressors + 1, "each regressor needs a precision");
    flops += static_cast<double>(trials * design.rows() * (400 + design.cols() * design.cols()));
  }
  Matrix log_determinants(count, trials);
  Matrix quadratics(count, trials);
  parallel_ranges(count * trials, part_count(flops), [&](Index begin, Index end, Index) {
    for (Index job = begin; job < end; ++job) {
      const Index k = job / trials;
      const Index trial = job % trials;
      const Vector precisions = parameters.row(trial).tail(regressors);
      const auto [gram, of_errors] = whitened_gram(designs[k], parameters.row(trial).head<5>());
      Eigen::MatrixXd posterior = gram.bottomRightCorner(regressors, regressors);
      // The factor allows for rounding, when regressors repeat each other under a flat prior.
      posterior.diagonal() = (1 + 1e-12) * posterior.diagonal() + precisions;
      const Eigen::LLT<Eigen::MatrixXd> factor(posterior);
      const Vector explained = factor.matrixL().solve(gram.col(0).tail(regressors));
      log_determinants(k, trial) = of_errors - precisions.array().log().sum() +
                                   2 * factor.matrixLLT().diagonal().array().log().sum();
      quadratics(k, trial) = std::max(gram(0, 0) - explained.squaredNorm(), 0.0);
    }
  });
  return {std::move(log_determinants), std::move(quadratics)};
}

std::pair<Matrix, Vector> smooth_gaps(const MatrixIn& design, const Process& process) {
  require(design.cols() > 0, "a design needs a response");
  const StateSpace model(process);
  Matrix expected(design.rows(), design.cols());
  std::vector<Gain> gains(design.rows());
  kalman_filter(design, model, [&](Index t, const Gain& gain, const auto& predictions) {
    expected.row(t) = predictions;
    gains[t] = gain;
  });

  // Backwards, r sums what the later innovations say of the state, and N is its variance.
  Index gap = design.col(0).array().isNaN().count();
  Matrix means(gap, design.cols());
  Matrix r = Matrix::Zero(3, design.cols());
  Vector variances(gap);
  Eigen::RowVectorXd work(design.cols());
  Eigen::Matrix3d N = Eigen::Matrix3d::Zero();
  const Eigen::Vector3d z(1, 1, 0);
  for (Index t = design.rows() - 1; gap > 0; --t) {
    if (t % 4096 == 4095) Runtime::check_interrupt();
    r.row(0) *= model.phi;
    r.row(2) = r.row(1) + model.psi * r.row(2);
    r.row(1) *= model.psi;
    N = (model.transition.transpose() * N * model.transition).eval();
    const Eigen::Vector3d& m = gains[t].covariance;
    const double variance = gains[t].variance;
    work = expected.row(t) + m[0] * r.row(0) + m[1] * r.row(1) + m[2] * r.row(2);
    if (std::isnan(design(t, 0))) {
      means.row(--gap) = work;
      variances[gap] = std::max(variance - m.dot(N * m), model.noise);
      continue;
    }
    work = (design.row(t) - work) / variance;
    r.row(0) += work;
    r.row(1) += work;
    const Eigen::Matrix3d L = Eigen::Matrix3d::Identity() - m * z.transpose() / variance;
    N = (L.transpose() * N * L + z * z.transpose() / variance).eval();
  }
  return {std::move(means), std::move(variances)};
}

Vector simulate_process(const Process& process, const MatrixIn& normals) {
  require(normals.rows() > 0 && normals.cols() == 3, "three values are needed for each time");
  const StateSpace model(process);
  Eigen::Vector3d state = model.stationary.llt().matrixL() * normals.row(0).transpose();
  Vector errors(normals.rows() - 1);
  const Eigen::Vector3d spreads = process.head<3>().cwiseSqrt();
  for (Index t = 0; t < errors.size(); ++t) {
    const Eigen::Vector3d moves = spreads.cwiseProduct(normals.row(t + 1).transpose());
    errors[t] = state[0] + state[1] + moves[0];
    state = (model.transition * state + Eigen::Vector3d(moves[1], 0, moves[2])).eval();
  }
  return errors;
}

}  // namespace rw
