// Turns lines' sums into beliefs, a vector register's worth of lines at a time.
#pragma once

#include "completion/learned/learned.hpp"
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
        prior_(packed(unknowns_) + unknowns_),
        noise_variance_(static_cast<Scalar>(prior.noise_variance)),
        lane_totals_(Totals::Zero(kLanes, layout_.width + packed(layout_.size))),
        totals_(prior),
        loadings_(
            Matrix::Zero(prior.loadings.rows(), round_up(layout_.size, simd::kWidthMultiple))) {
    if (loadings_.rows() > 0) loadings_.leftCols(unknowns_) = prior.loadings;
    for (Index i = 0; i < unknowns_; ++i) {
      for (Index j = 0; j <= i; ++j) prior_[packed(i, j)] = static_cast<Scalar>(prior.ridge(i, j));
      prior_[packed(unknowns_, i)] = static_cast<Scalar>(prior.pull[i]);
    }
  }

  // In place. The records are those of the lines from `first` on.
  void solve(Eigen::Ref<Records<Scalar>> records, const MatrixIn& features, Index first,
             Moments moments) {
    if (loadings_.rows() == 0) {
      solve_all(records.data(), records.rows(), moments);
      return;
    }
    require(features.rows() >= first + records.rows(), "a line has no features");
    const auto own = features.middleRows(first, records.rows());
    auto means = records.middleCols(layout_.mean, layout_.size);
    multiply(own, loadings_, scratch_);
    means += scratch_.leftCols(layout_.size).template cast<Scalar>();
    solve_all(records.data(), records.rows(), moments);
    scratch_.leftCols(layout_.size) = means.template cast<double>();
    totals_.feature_products += cross(own, scratch_).leftCols(layout_.size);
  }

  [[nodiscard]] const LineTotals& totals() const { return totals_; }

 private:
  void solve_all(Scalar* records, Index count, Moments moments) {
    for (Index first = 0; first < count; first += kLanes) {
      const Index lines = std::min(kLanes, count - first);
      gather(records + first * layout_.width, lines);
      add_data_and_prior();
      const Lanes log_determinant = batch_.run(unknowns_);
      const Eigen::Map<const Lanes> misfit(batch_.element(packed(unknowns_, unknowns_)));
      totals_.log_determinant += log_determinant.head(lines).template cast<double>().sum();
      totals_.misfit += misfit.head(lines).template cast<double>().sum();
      form_beliefs(moments, lines);
      scatter(records + first * layout_.width, lines);
    }
    fold_lane_totals();
  }

  using Batch = BatchedSweep<Scalar>;
  using Packet = typename Batch::Packet;
  using Lanes = typename Batch::Lanes;
  static constexpr Index kLanes = Batch::kLanes;
  using Totals = Eigen::Array<Scalar, kLanes, Eigen::Dynamic>;

  // Spare lanes repeat the last line.
  void gather(const Scalar* records, Index lines) {
    simd::Square<Packet> square;
    for (Index at = 0; at < layout_.width; at += kLanes) {
      for (Index lane = 0; lane < kLanes; ++lane) {
        square.packet[lane] =
            simd::load<Packet>(records + std::min(lane, lines - 1) * layout_.width + at);
      }
      simd::transpose(square);
      for (Index i = 0; i < kLanes; ++i) batch_.set(at + i, square.packet[i]);
    }
  }

  void scatter(Scalar* records, Index lines) {
    simd::Square<Packet> square;
    for (Index at = 0; at < layout_.width; at += kLanes) {
      for (Index i = 0; i < kLanes; ++i) square.packet[i] = batch_.get(at + i);
      simd::transpose(square);
      for (Index lane = 0; lane < lines; ++lane) {
        simd::store(records + lane * layout_.width + at, square.packet[lane]);
      }
    }
  }

  // The border becomes the sum of w E[(y - b) (v, 1)], and the corner that of w E[b^2 - 2 y b].
  void add_data_and_prior() {
    for (Index i = 0; i < unknowns_; ++i) {
      const Index border = packed(unknowns_, i);
      batch_.set(border, simd::psub(batch_.get(layout_.mean + i), batch_.get(border)));
    }
    const Index corner = packed(unknowns_, unknowns_);
    const Packet cross = batch_.get(layout_.mean + unknowns_);
    batch_.set(corner, simd::psub(batch_.get(corner), simd::padd(cross, cross)));
    for (Index at = 0; at < prior_.size(); ++at) {
      batch_.set(at, simd::padd(batch_.get(at), simd::broadcast<Packet>(prior_[at])));
    }
  }

  // From the solution over (u, a) to a record over (u, 1, a).
  void form_beliefs(Moments moments, Index lines) {
    const Index rank = layout_.rank;
    const auto zero = simd::broadcast<Packet>(0);
    for (Index i = 0; i < rank; ++i) batch_.set(layout_.mean + i, batch_.get(packed(unknowns_, i)));
    batch_.set(layout_.mean + rank, simd::broadcast<Packet>(1));
    batch_.set(layout_.mean + rank + 1, batch_.get(packed(unknowns_, rank)));
    for (Index i = 0; i < rank; ++i) batch_.set(packed(rank + 1, i), batch_.get(packed(rank, i)));
    batch_.set(packed(rank + 1, rank), zero);
    batch_.set(packed(rank + 1, rank + 1), batch_.get(packed(rank, rank)));
    for (Index i = 0; i <= rank; ++i) batch_.set(packed(rank, i), zero);

    Lanes in_use = Lanes::Zero();
    in_use.head(lines).setOnes();
    const auto counted = simd::load<Packet>(in_use.data());
    const auto add_to_total = [&](Index at, const Packet& value) {
      Scalar* const total = &lane_totals_(0, at);
      simd::store(total, simd::pmadd(counted, value, simd::load<Packet>(total)));
    };
    const auto scale = simd::broadcast<Packet>(-noise_variance_);
    for (Index i = 0; i < layout_.size; ++i) {
      const Packet mean = batch_.get(layout_.mean + i);
      add_to_total(layout_.mean + i, mean);
      for (Index j = 0; j <= i; ++j) {
        const Index at = packed(i, j);
        const Packet covariance = simd::pmul(scale, batch_.get(at));
        const Packet product = simd::pmul(mean, batch_.get(layout_.mean + j));
        add_to_total(at, covariance);
        add_to_total(layout_.width + at, product);
        batch_.set(at, moments == Moments::raw ? simd::padd(covariance, product) : covariance);
      }
    }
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

  RecordLayout layout_;
  Index unknowns_;
  Batch batch_;
  Eigen::Matrix<Scalar, Eigen::Dynamic, 1> prior_;  // Packed and bordered, like a line's system.
  Scalar noise_variance_;
  Totals lane_totals_;  // A record's worth, then the products of the means.
  LineTotals totals_;
  Matrix loadings_, scratch_;
};

}  // namespace rw
