#include <array>
#include <cstring>

#include "pictures/patches.hpp"
#include "support/parallel.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr Index kCandidates = kSearchSide * kSearchSide;
using Distances = std::array<float, kCandidates>;

// Each lane takes one candidate. Enough rows of the window go at once to hide the latency.
void measure_window(const float* patch, const float* window, Index stride, Distances& out) {
  using Packet = simd::Native<float>;
  constexpr Index lanes = simd::kLanes<Packet>;
  constexpr Index across = kSearchSide / lanes;
  constexpr Index down = std::max<Index>(8 / across, 1);
  for (Index top = 0; top < kSearchSide; top += down) {
    Packet sums[down * across];
    std::fill_n(sums, down * across, simd::broadcast<Packet>(0));
    for (Index i = 0; i < kPatchSide; ++i) {
      for (Index j = 0; j < kPatchSide; ++j) {
        const auto pixel = simd::broadcast<Packet>(patch[i * stride + j]);
        const float* const from = window + (top + i) * stride + j;
        for (Index k = 0; k < down * across; ++k) {
          const Packet apart = simd::psub(
              pixel, simd::load<Packet>(from + k / across * stride + k % across * lanes));
          sums[k] = simd::pmadd(apart, apart, sums[k]);
        }
      }
    }
    for (Index k = 0; k < down * across; ++k)
      simd::store(&out[top * kSearchSide + k * lanes], sums[k]);
  }
}

// Distances order as their bits do. With its place in the lowest bits, each is distinct, so halving
// finds a level with just enough under it, by counts that vectorise.
template <class Visit>
void for_each_nearest(const Distances& distances, Index itself, const Visit& visit) {
  constexpr auto places = static_cast<std::int32_t>(kCandidates - 1);
  std::array<std::int32_t, kCandidates> keys{};
  std::memcpy(keys.data(), distances.data(), sizeof(keys));
  for (std::int32_t& key : keys) key = std::max(key, 0);  // A NaN may have its sign set.
  constexpr std::int32_t most = std::numeric_limits<std::int32_t>::max();
  for (std::int32_t k = 0; k <= places; ++k) keys[k] += k - keys[k] % (places + 1);
  keys[itself] = most;
  std::int32_t level = 0;
  for (std::int32_t bit = most / 2 + 1, under = 0; bit > 0 && under != kGroupSize - 1; bit /= 2) {
    under = 0;
    for (const std::int32_t key : keys) under += static_cast<std::int32_t>(key < level + bit);
    if (under < kGroupSize) level += bit;
  }
  std::array<std::int32_t, kGroupSize> nearest{};
  for (std::int32_t k = 0, count = 0; k <= places; ++k) {
    nearest[count] = k;
    count += static_cast<std::int32_t>(keys[k] < level);
  }
  for (Index k = 0; k < kGroupSize - 1; ++k) visit(k, nearest[k]);
}

}  // namespace

PatchGroups match_patches(const FloatMatrixIn& picture, const PositionsIn& patches) {
  const Index width = picture.cols();
  require(std::min(picture.rows(), width) >= kLeastPictureSide, "the picture is too small");
  PatchGroups groups(patches.size(), kGroupSize);
  const double flops =
      3.0 * kCandidates * kPatchSide * kPatchSide * static_cast<double>(patches.size());
  parallel_ranges(patches.size(), part_count(flops), [&](Index begin, Index end, Index) {
    Distances distances{};
    for (Index p = begin; p < end; ++p) {
      const Index row = patches[p] / width;
      const Index col = patches[p] % width;
      require(patches[p] >= 0 && row + kPatchSide <= picture.rows() && col + kPatchSide <= width,
              "a patch is outside the picture");
      const Index top =
          std::clamp<Index>(row - kSearchSide / 2, 0, picture.rows() - kLeastPictureSide);
      const Index left = std::clamp<Index>(col - kSearchSide / 2, 0, width - kLeastPictureSide);
      const Index stride = picture.outerStride();
      measure_window(picture.data() + row * stride + col, picture.data() + top * stride + left,
                     stride, distances);
      groups(p, 0) = patches[p];
      for_each_nearest(
          distances, (row - top) * kSearchSide + col - left, [&](Index k, Index place) {
            groups(p, k + 1) = static_cast<Position>((top + place / kSearchSide) * width + left +
                                                     place % kSearchSide);
          });
    }
  });
  return groups;
}

}  // namespace rw
