#include "completion/irls/matrix_irls.hpp"

#include "completion/irls/tangent_system.hpp"
#include "linalg/conjugate_gradients.hpp"

namespace rw {
namespace {

constexpr int kPassesAtStart = 4;
constexpr int kPassesPerStep = 2;

}  // namespace

MatrixIrls::MatrixIrls(const Entries& entries, std::uint64_t seed)
    : mask_(entries),
      random_(seed),
      thresholder_(seed + 1),
      triplets_(LowRank::zero(entries.rows, entries.cols)) {}

void MatrixIrls::restart_from(const LowRank& start, Index wanted) {
  Matrix scratch;
  start.residual(mask_, residual_, scratch);
  triplets_ = start;
  find_triplets({&mask_, &residual_, {{1, &start}}}, wanted, kPassesAtStart);
}

Index MatrixIrls::step(const MatrixIrlsOptions& options) {
  TangentSystem system(mask_, triplets_, options.rank, options.smoothing);
  Matrix x = system.base_point();
  const auto update_residual = [&] {
    system.sample(x, residual_);
    residual_ = mask_.entries().values - residual_;
  };
  update_residual();
  Matrix gradient;
  system.pull_back(residual_, -1, x, gradient);
  const Index steps = conjugate_gradients(system, x, gradient, options.max_cg_steps,
                                          [&](double left) { return left <= options.cg_tol; });
  update_residual();
  const LowRank tangent = system.as_factors(x);
  find_triplets({&mask_, &residual_, {{1, &tangent}}}, options.wanted, kPassesPerStep);
  return steps;
}

void MatrixIrls::find_triplets(const SparsePlusLowRank& iterate, Index wanted, int passes) {
  require(wanted > 0, "at least one singular value must be wanted");
  const NuclearPenalty keep_all{Vector::Zero(std::min(wanted, mask_.entries().full_rank())), 0};
  for (int pass = 0; pass < passes; ++pass) {
    thresholder_.apply(iterate, keep_all, triplets_, Thresholder::Passes::one, 1e-13, spare_);
    std::swap(triplets_, spare_);
  }
}

double MatrixIrls::misfit(Index rank) const {
  require(rank >= 0 && rank <= triplets_.rank, "the rank is out of range");
  LowRank leading = triplets_;
  leading.rank = rank;
  leading.values.tail(leading.values.size() - rank).setZero();
  Vector residual;
  Matrix scratch;
  leading.residual(mask_, residual, scratch);
  return residual.isZero(0) ? 0 : residual.norm() / mask_.entries().values.norm();
}

bool MatrixIrls::is_pinned_down(Index rank, Index max_cg_steps) {
  TangentSystem system(mask_, triplets_, rank, 0);
  Matrix error = system.zero();
  random_.fill(error);
  system.project(error);
  Matrix residual;
  system.apply(error, residual);
  residual = -residual;
  // An unseen direction keeps its random coefficient, which is rarely under this.
  constexpr double recovered = 1e-3;
  conjugate_gradients(system, error, residual, max_cg_steps,
                      [&](double left) { return error.norm() <= recovered || left <= 1e-13; });
  return error.norm() <= recovered;
}

}  // namespace rw
