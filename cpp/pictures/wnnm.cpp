#include <vector>

#include "linalg/dense_products.hpp"
#include "pictures/patches.hpp"
#include "support/parallel.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr Index kPatchPixels = kPatchSide * kPatchSide;
// Groups that start in cells of this side, two cells apart, share no pixel.
constexpr Index kCellSide = 2 * kSearchSide;

using PatchRow = Eigen::Array<float, 1, kPatchSide>;

class GroupFilter {
 public:
  GroupFilter(const FloatMatrixIn& planes, Index channels)
      : planes_(planes.data()),
        width_(planes.cols()),
        plane_size_(planes.size() / channels),
        channels_(channels),
        stack_(kGroupSize, channels * kPatchPixels),
        transposed_(stack_.cols(), kGroupSize),
        filtered_(kGroupSize, stack_.cols()),
        mean_(stack_.cols()) {}

  // `sums` has a plane for each channel, and then one for the counts.
  void add(const Position* patches, float knee, float* sums) {
    gather(patches);
    multiply_here(stack_, transposed_, filter_);
    make_filter(knee);
    multiply_here(filter_, stack_, filtered_);
    for_each_row(patches, [&](Index k, Index at, Index pixel) {
      PatchRow::Map(sums + pixel) += PatchRow::Map(&filtered_(k, at)) + PatchRow::Map(&mean_[at]);
    });
    for (Index k = 0; k < kGroupSize; ++k) {
      float* const counts = sums + channels_ * plane_size_ + patches[k];
      for (Index i = 0; i < kPatchSide; ++i) PatchRow::Map(counts + i * width_) += 1;
    }
  }

 private:
  using Packet = simd::Native<float>;
  static constexpr Index kLanes = simd::kLanes<Packet>;
  static constexpr Index kPackets = kGroupSize / kLanes;

  // visit(the patch, the place in its row of the group, the place in the planes)
  template <class Visit>
  EIGEN_ALWAYS_INLINE void for_each_row(const Position* patches, const Visit& visit) const {
    for (Index c = 0; c < channels_; ++c) {
      for (Index k = 0; k < kGroupSize; ++k) {
        const Index first = c * plane_size_ + patches[k];
        for (Index i = 0; i < kPatchSide; ++i)
          visit(k, c * kPatchPixels + i * kPatchSide, first + i * width_);
      }
    }
  }

  void gather(const Position* patches) {
    for_each_row(patches, [&](Index k, Index at, Index pixel) {
      PatchRow::Map(&stack_(k, at)) = PatchRow::Map(planes_ + pixel);
    });
    for (Index j = 0; j < stack_.cols(); j += kLanes) {
      auto mean = simd::broadcast<Packet>(0);
      for (Index k = 0; k < kGroupSize; ++k)
        mean = simd::padd(mean, simd::load<Packet>(&stack_(k, j)));
      mean = simd::pmul(mean, simd::broadcast<Packet>(1.0F / kGroupSize));
      simd::store(&mean_[j], mean);
      for (Index top = 0; top < kGroupSize; top += kLanes) {
        simd::Square<Packet> square;
        for (Index k = 0; k < kLanes; ++k) {
          square.packet[k] = simd::psub(simd::load<Packet>(&stack_(top + k, j)), mean);
          simd::store(&stack_(top + k, j), square.packet[k]);
        }
        simd::transpose(square);
        for (Index k = 0; k < kLanes; ++k) simd::store(&transposed_(j + k, top), square.packet[k]);
      }
    }
  }

  // From the Gram matrix. The floor under the knee bounds the condition of the inverse.
  void make_filter(float knee) {
    filter_ *= 0.35F / std::max(knee, 2e-6F * filter_.trace());
    filter_.diagonal().array() += 1;
    negate_and_invert();
    square();
    square();
    filter_ = -filter_;
    filter_.diagonal().array() += 1;
    square();
  }

  void square() {
    multiply_here(filter_, filter_, spare_);
    filter_.swap(spare_);
  }

  // The sweep operator on whole rows. A mask clears the pivot's column, to be written with the
  // rest.
  void negate_and_invert() {
    using Row = Eigen::Array<float, 1, kGroupSize>;
    float* const rows = filter_.data();
    for (Index k = 0; k < kGroupSize; ++k) {
      const Row column = Row::Map(rows + k * kGroupSize);
      const float* const mask = masks_.data() + kGroupSize - k;
      const auto inverse = simd::broadcast<Packet>(-1 / column[k]);
      Packet keeps[kPackets];
      Packet pivots[kPackets];
      for (Index p = 0; p < kPackets; ++p) {
        keeps[p] = simd::load<Packet>(mask + p * kLanes);
        const Packet marks = simd::psub(keeps[p], simd::broadcast<Packet>(1));
        pivots[p] = simd::pmul(
            inverse, simd::pmadd(keeps[p], simd::load<Packet>(&column[p * kLanes]), marks));
      }
      for (Index i = 0; i < kGroupSize; ++i) {
        const auto factor = simd::broadcast<Packet>(column[i]);
        for (Index p = 0; p < kPackets; ++p) {
          float* const at = rows + i * kGroupSize + p * kLanes;
          simd::store(at,
                      simd::pmadd(factor, pivots[p], simd::pmul(keeps[p], simd::load<Packet>(at))));
        }
      }
      for (Index p = 0; p < kPackets; ++p)
        simd::store(rows + k * kGroupSize + p * kLanes, simd::pnegate(pivots[p]));
    }
  }

  const float* planes_;
  Index width_, plane_size_, channels_;
  FloatMatrix stack_, transposed_, filtered_;
  FloatMatrix filter_{kGroupSize, kGroupSize}, spare_{kGroupSize, kGroupSize};
  Eigen::VectorXf mean_;
  Eigen::VectorXf masks_ =
      Eigen::VectorXf::Ones(2 * kGroupSize) - Eigen::VectorXf::Unit(2 * kGroupSize, kGroupSize);
};

}  // namespace

FloatMatrix threshold_patch_groups(const FloatMatrixIn& planes, Index channels,
                                   const Eigen::Ref<const PatchGroups>& groups, float knee) {
  const Index width = planes.cols();
  require(channels > 0 && planes.size() > 0 && planes.rows() % channels == 0 &&
              planes.outerStride() == width && knee > 0,
          "the planes or the knee are not valid");
  const Index height = planes.rows() / channels;
  require(groups.size() == 0 ||
              (groups.minCoeff() >= 0 &&
               groups.maxCoeff() + (kPatchSide - 1) * width + kPatchSide <= height * width),
          "a patch is outside the picture");
  const Index across = width / kCellSide + 1;
  std::vector<std::vector<Index>> cells(across * (height / kCellSide + 1));
  for (Index s = 0; s < groups.rows(); ++s) {
    cells[groups(s, 0) / width / kCellSide * across + groups(s, 0) % width / kCellSide].push_back(
        s);
  }
  FloatMatrix sums = FloatMatrix::Zero(planes.rows() + height, width);
  for (Index turn = 0; turn < 4; ++turn) {
    std::vector<const std::vector<Index>*> apart;
    for (Index cell = 0; cell < static_cast<Index>(cells.size()); ++cell) {
      if (cell / across % 2 * 2 + cell % across % 2 == turn && !cells[cell].empty())
        apart.push_back(&cells[cell]);
    }
    parallel_for(static_cast<Index>(apart.size()), [&](Index cell) {
      [[maybe_unused]] const simd::NoSubnormals flushing;
      GroupFilter filter(planes, channels);
      for (const Index s : *apart[cell]) filter.add(groups.row(s).data(), knee, sums.data());
    });
  }
  parallel_for(channels, [&](Index c) {
    const auto counts = sums.bottomRows(height).array();
    auto plane = sums.middleRows(c * height, height).array();
    // A pixel that no group covers keeps its value.
    constexpr float trace = 1e-12F;
    plane = (plane + trace * planes.middleRows(c * height, height).array()) / (counts + trace);
  });
  sums.conservativeResize(planes.rows(), width);
  return sums;
}

}  // namespace rw
