#include "sparse/active_set/simplex/crash_basis.hpp"

#include <algorithm>
#include <array>

#include "support/parallel.hpp"
#include "support/random.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr float kRelaxation = 1.9F;
constexpr Index kStepsBetweenReviews = 25;
constexpr int kPowerSteps = 6;

using Singles = Eigen::VectorXf;

// The relaxed Chambolle-Pock iteration, over fewer and fewer columns.
class SinglePrecisionPdhg {
 public:
  SinglePrecisionPdhg(const ScaledProblem& problem, const Vector& x)
      : problem_(&problem), y_(problem.y.cast<float>()), u_(Singles::Zero(y_.size())) {
    for (Index j = 0; j < problem.cols(); ++j) {
      if (problem.penalty.weights[j] < kInfinity) members_.push_back(j);
    }
    problem.dictionary->gather_singles(members_, columns_);
    x_ = moved_ = to_rise_ = to_fall_ = Singles::Zero(round_up(count(), kPanel));
    const Penalty& penalty = problem.penalty;
    for (Index k = 0; k < count(); ++k) {
      const auto weight = static_cast<float>(std::min(penalty.weights[members_[k]], 1e20));
      to_rise_[k] = penalty.box.high(members_[k]) > 0 ? weight : 1e25F;
      to_fall_[k] = penalty.box.low(members_[k]) < 0 ? weight : 1e25F;
    }
    x_.head(count()) = x(members_).cast<float>();
    image_ = columns_.transpose() * x_.head(count());
    balance_ = 2 * std::sqrt(static_cast<float>(problem.rows()));
    direction_.resize(y_.size());
    Random random(0);
    for (float& value : direction_) value = static_cast<float>(random.next());
    estimate_norm(kPowerSteps);
  }

  // One pass over the columns gives both A' u and A x.
  void step() {
    const float primal_step = 1 / (balance_ * norm_);
    const Index parts = part_count(3 * static_cast<double>(count() * y_.size()));
    images_.setZero(parts, y_.size());
    parallel_ranges(round_up(count(), kPanel) / kPanel, parts,
                    [&](Index begin, Index end, Index part) {
                      for (Index panel = begin; panel < end; ++panel)
                        step_panel(panel * kPanel, primal_step, &images_(part, 0));
                    });
    for (Index part = 1; part < parts; ++part) images_.row(0) += images_.row(part);
    const auto proposed = images_.row(0).transpose();
    u_ += kRelaxation * balance_ / norm_ * (y_ - 2 * proposed + image_);
    image_ += kRelaxation * (proposed - image_);
  }

  // Rebalances the two step sizes, and drops the columns furthest from entering.
  void review(Index keep) {
    const float ratio = 1.5F * u_.norm() / x_.head(count()).norm();
    if (std::isfinite(ratio) && ratio > 0) balance_ = std::sqrt(balance_ * ratio);
    if (keep >= count()) return;
    Indices kept = best(keep);
    std::sort(kept.begin(), kept.end());
    Index to = 0;
    for (const Index from : kept) {
      columns_.row(to) = columns_.row(from);
      members_[to] = members_[from];
      to_rise_[to] = to_rise_[from];
      to_fall_[to] = to_fall_[from];
      x_[to++] = x_[from];
    }
    members_.resize(to);
    image_ = columns_.topRows(to).transpose() * x_.head(to);
    estimate_norm(3);
  }

  [[nodiscard]] Indices ranking() const {
    Indices order = best(count());
    for (Index& column : order) column = members_[column];
    return order;
  }

  [[nodiscard]] Index count() const { return static_cast<Index>(members_.size()); }

 private:
  static constexpr Index kPanel = 16;
  using Packet = simd::Native<float>;
  using Panel = Eigen::Array<float, kPanel, 1>;

  // A panel is read twice, the second time from cache. The vectors are padded to whole panels.
  void step_panel(Index first, float primal_step, float* image) {
    const Index size = std::min(kPanel, count() - first);
    const Panel old = x_.segment<kPanel>(first);
    const Panel moved = old + primal_step * correlate_panel(first, size);
    const Panel proposed = moved - moved.min(primal_step * to_rise_.segment<kPanel>(first).array())
                                       .max(-primal_step * to_fall_.segment<kPanel>(first).array());
    moved_.segment<kPanel>(first) = moved / primal_step;
    // Adding and taking away a small number flushes a decaying value before it turns subnormal.
    x_.segment<kPanel>(first) = (old + kRelaxation * (proposed - old) + 1e-15F) - 1e-15F;

    std::array<const float*, kPanel> columns{};
    Panel factors;
    Index used = 0;
    for (Index k = 0; k < size; ++k) {
      columns[used] = &columns_(first + k, 0);
      factors[used] = proposed[k];
      used += static_cast<Index>(proposed[k] != 0);
    }
    simd::for_each_strip<float, 8>(used > 0 ? y_.size() : 0, [&](auto strip, Index at) {
      using Strip = decltype(strip);
      using Lanes = typename Strip::Packet;
      Lanes sum[Strip::count];
      for (int j = 0; j < Strip::count; ++j)
        sum[j] = simd::load<Lanes>(image + at + j * Strip::lanes);
      for (Index k = 0; k < used; ++k) {
        const auto factor = simd::broadcast<Lanes>(factors[k]);
        for (int j = 0; j < Strip::count; ++j) {
          sum[j] =
              simd::pmadd(factor, simd::load<Lanes>(columns[k] + at + j * Strip::lanes), sum[j]);
        }
      }
      for (int j = 0; j < Strip::count; ++j) simd::store(image + at + j * Strip::lanes, sum[j]);
    });
  }

  [[nodiscard]] Panel correlate_panel(Index first, Index size) const {
    constexpr Index together = 8;
    Panel correlations = Panel::Zero();
    for (Index group = 0; group < size; group += together) {
      const float* columns[together];
      Packet sum[together];
      for (Index k = 0; k < together; ++k) {
        columns[k] = &columns_(first + std::min(group + k, size - 1), 0);
        sum[k] = simd::broadcast<Packet>(0);
      }
      for (Index at = 0; at < u_.size(); at += simd::kLanes<Packet>) {
        const auto u = simd::load<Packet>(u_.data() + at);
        for (Index k = 0; k < together; ++k)
          sum[k] = simd::pmadd(simd::load<Packet>(columns[k] + at), u, sum[k]);
      }
      for (Index k = 0; k < together; ++k) correlations[group + k] = simd::predux(sum[k]);
    }
    return correlations;
  }

  [[nodiscard]] Indices best(Index most) const {
    // Those in use by their size, and then the others by how near they are to their bounds.
    const Singles moved = moved_.head(count());
    const Singles rise = to_rise_.head(count());
    const Singles fall = to_fall_.head(count());
    const Vector weights = rise.cwiseMin(fall).cast<double>();
    const Vector excess = (moved - rise).cwiseMax(-moved - fall).cast<double>();
    return largest((excess.array() > 0).select(excess, excess.array() / (weights.array() + 1e-20)),
                   most, -kInfinity);
  }

  void estimate_norm(int steps) {
    const auto columns = columns_.topRows(count());
    for (int i = 0; i < steps; ++i) {
      const Singles correlations = columns * direction_.normalized();
      direction_.noalias() = columns.transpose() * correlations;
    }
    norm_ = 1.1F * std::sqrt(direction_.norm());  // The power iteration falls short.
  }

  const ScaledProblem* problem_;
  Indices members_;
  FloatMatrix columns_, images_;
  Singles y_, u_, image_, direction_;
  Singles x_, moved_;
  Singles to_rise_, to_fall_;  // What A' u must exceed for a coefficient to leave zero that way.
  float balance_ = 1;          // The dual step is balance / norm; the primal, 1 / (balance norm).
  float norm_ = 1;
};

}  // namespace

Indices crash_basis(const ScaledProblem& problem, const Vector& x) {
  if (!(problem.penalty.weights.array() < kInfinity).any()) return {};
  SinglePrecisionPdhg iteration(problem, x);
  const Index rows = problem.rows();
  const Index reviews = std::min<Index>(3 + rows / 40, 30);
  for (Index review = 1;; ++review) {
    for (Index i = 0; i < kStepsBetweenReviews; ++i) iteration.step();
    if (review == reviews) return iteration.ranking();
    const double spare = 0.1 + 1.5 / static_cast<double>(review);
    iteration.review(rows + 8 + static_cast<Index>(spare * static_cast<double>(rows)));
  }
}

}  // namespace rw
