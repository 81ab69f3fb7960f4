// Turns lines' sums into posteriors, a vector register's worth of lines at a time.
#pragma once

#include "completion/variational/sweep.hpp"
#include "linalg/dense_products.hpp"

namespace rw {

enum class Moments : std::uint8_t { central, raw };  // Covariances, or E[x x'].

template <class Scalar>
class LineSolver {
 public:
  explicit LineSolver(const LinePrior& prior)
      : layout_(prior.layout()),
        unknowns_(layout_.rank + 1),
        batch_(unknowns_, layout_.width),
        prior_(Record::Zero(layout_.width)),
        noise_variance_(static_cast<Scalar>(prior.noise_variance)),
        lane_totals_(Totals::Zero(kLanes, layout_.width + packed(layout_.size))),
        totals_(prior),
        loadings_(
            Matrix::Zero(prior.loadings.rows(), round_up(layout_.size, simd::kWidthMultiple))) {
    if (loadings_.rows() > 0) loadings_.leftCols(unknowns_) = prior.loadings;
    for (Index i = 0; i < unknowns_; ++i) {
      for (Index j = 0; j <= i; ++j) prior_[packed(i, j)] = static_cast<Scalar>(prior.ridge(i, j));
      prior_[layout_.mean + i] = static_cast<Scalar>(prior.pull[i]);
    }
  }

  // For the lines from `first` on. `posteriors` may be `sums` itself.
  void solve(const RecordsIn<Scalar>& sums, Eigen::Ref<Records<Scalar>> posteriors,
             const MatrixIn& features, Index first, Moments moments) {
    if (loadings_.rows() == 0) {
      solve_all(sums, posteriors.data(), moments);
      return;
    }
    require(features.rows() >= first + sums.rows(), "a line has no features");
    if (posteriors.data() != sums.data()) posteriors = sums;
    const auto own = features.middleRows(first, sums.rows());
    auto means = posteriors.middleCols(layout_.mean, layout_.size);
    multiply(own, loadings_, scratch_);
    means += scratch_.leftCols(layout_.size).template cast<Scalar>();
    solve_all(posteriors, posteriors.data(), moments);
    scratch_.leftCols(layout_.size) = means.template cast<double>();
    totals_.feature_products += cross(own, scratch_).leftCols(layout_.size);
  }

  [[nodiscard]] const SufficientStatistics& totals() const { return totals_; }

 private:
  using Batch = BatchedSweep<Scalar>;
  using Packet = typename Batch::Packet;
  using Lanes = typename Batch::Lanes;
  static constexpr Index kLanes = Batch::kLanes;
  using Totals = Eigen::Array<Scalar, kLanes, Eigen::Dynamic>;
  using Record = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

  void solve_all(const RecordsIn<Scalar>& sums, Scalar* posteriors, Moments moments) {
    for (Index first = 0; first < sums.rows(); first += kLanes) {
      const Index lines = std::min(kLanes, sums.rows() - first);
      gather_with_prior(sums.middleRows(first, lines));
      form_border();
      const Lanes log_determinant = batch_.run(unknowns_);
      const Eigen::Map<const Lanes> misfit(batch_.element(packed(unknowns_, unknowns_)));
      totals_.log_determinant += log_determinant.head(lines).template cast<double>().sum();
      totals_.misfit += misfit.head(lines).template cast<double>().sum();
      insert_the_constant();
      if (lines < kLanes) clear_spare_lanes(lines);
      if (moments == Moments::raw) {
        form_moments<Moments::raw>();
      } else {
        form_moments<Moments::central>();
      }
      scatter(posteriors + first * layout_.width, lines);
    }
    fold_lane_totals();
  }

  // A vector store may alias anything, so the loops below work from copies of the members.

  // Spare lanes repeat the last line.
  void gather_with_prior(const RecordsIn<Scalar>& sums) {
    const Scalar* lines[kLanes];
    for (Index lane = 0; lane < kLanes; ++lane)
      lines[lane] = sums.row(std::min(lane, sums.rows() - 1)).data();
    const Scalar* const prior = prior_.data();
    Scalar* const batch = batch_.element(0);
    for (Index at = 0, width = layout_.width; at < width; at += kLanes) {
      simd::Square<Packet> square;
      const auto shared = simd::load<Packet>(prior + at);
      for (Index lane = 0; lane < kLanes; ++lane)
        square.packet[lane] = simd::padd(shared, simd::load<Packet>(lines[lane] + at));
      simd::transpose(square);
      for (Index i = 0; i < kLanes; ++i) simd::store(batch + (at + i) * kLanes, square.packet[i]);
    }
  }

  void scatter(Scalar* records, Index lines) {
    const Scalar* const batch = batch_.element(0);
    for (Index at = 0, width = layout_.width; at < width; at += kLanes) {
      simd::Square<Packet> square;
      for (Index i = 0; i < kLanes; ++i)
        square.packet[i] = simd::load<Packet>(batch + (at + i) * kLanes);
      simd::transpose(square);
      for (Index lane = 0; lane < kLanes; ++lane) {
        if (lane < lines) simd::store(records + lane * width + at, square.packet[lane]);
      }
    }
  }

  // The border becomes the sum of w E[(y - b) (v, 1)], and the corner that of w E[b^2 - 2 y b].
  void form_border() {
    auto border = elements(packed(unknowns_), unknowns_);
    border = elements(layout_.mean, unknowns_) - border;
    elements(packed(unknowns_, unknowns_), 1) -= 2 * elements(layout_.mean + unknowns_, 1);
  }

  // From the solution over (u, a) to a record over (u, 1, a).
  void insert_the_constant() {
    const Index rank = layout_.rank;
    elements(layout_.mean, rank) = elements(packed(rank + 1), rank);
    elements(layout_.mean + rank, 1).setOnes();
    elements(layout_.mean + rank + 1, 1) = elements(packed(rank + 1, rank), 1);
    elements(packed(rank + 1), rank) = elements(packed(rank), rank);
    elements(packed(rank + 1, rank), 1).setZero();
    elements(packed(rank + 1, rank + 1), 1) = elements(packed(rank, rank), 1);
    elements(packed(rank), rank + 1).setZero();
  }

  void clear_spare_lanes(Index lines) {
    Totals::Map(batch_.element(0), kLanes, layout_.width).bottomRows(kLanes - lines).setZero();
  }

  template <Moments Wanted>
  void form_moments() {
    const auto scale = simd::broadcast<Packet>(-noise_variance_);
    const Scalar* const means = batch_.element(layout_.mean);
    Scalar* moment = batch_.element(0);
    Scalar* total = lane_totals_.data();
    const Index to_products = layout_.width * kLanes;
    for (Index i = 0, size = layout_.size; i < size; ++i) {
      const auto mean = simd::load<Packet>(means + i * kLanes);
      for (Index j = 0; j <= i; ++j, moment += kLanes, total += kLanes) {
        const Packet covariance = simd::pmul(scale, simd::load<Packet>(moment));
        const Packet product = simd::pmul(mean, simd::load<Packet>(means + j * kLanes));
        simd::store(total, simd::padd(covariance, simd::load<Packet>(total)));
        simd::store(total + to_products,
                    simd::padd(product, simd::load<Packet>(total + to_products)));
        simd::store(moment, Wanted == Moments::raw ? simd::padd(covariance, product) : covariance);
      }
    }
    Record::Map(&lane_totals_(0, layout_.mean), layout_.size * kLanes) +=
        elements(layout_.mean, layout_.size);
  }

  Eigen::Map<Record> elements(Index first, Index count) {
    return {batch_.element(first), count * kLanes};
  }

  void fold_lane_totals() {
    const auto total = [&](Index at) {
      return static_cast<double>(simd::predux(simd::load<Packet>(&lane_totals_(0, at))));
    };
    for (Index at = 0; at < layout_.width; ++at) totals_.record[at] += total(at);
    for (Index i = 0; i < layout_.size; ++i) {
      for (Index j = 0; j <= i; ++j) {
        totals_.mean_products(i, j) += total(layout_.width + packed(i, j));
        totals_.mean_products(j, i) = totals_.mean_products(i, j);
      }
    }
    lane_totals_.setZero();
  }

  MomentLayout layout_;
  Index unknowns_;
  Batch batch_;
  Record prior_;  // Laid out like a line's sums.
  Scalar noise_variance_;
  Totals lane_totals_;  // A record's worth, then the products of the means.
  SufficientStatistics totals_;
  Matrix loadings_, scratch_;
};

}  // namespace rw
