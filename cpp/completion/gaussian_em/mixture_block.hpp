// Conditions the components of a mixture on a block of rows, one component in each lane.
#pragma once

#include <vector>

#include "completion/gaussian_em/mixtures.hpp"
#include "linalg/batched_sweep.hpp"

namespace rw {

using ComponentSweep = BatchedSweep<float>;
using ComponentPacket = ComponentSweep::Packet;
constexpr Index kComponentLanes = ComponentSweep::kLanes;

// Twice the negative log density of x is (x, 1)' form (x, 1), up to a constant.
struct ComponentForms {
  ComponentForms() = default;
  ComponentForms(const FloatMatrixIn& components, Index cols);

  FloatMatrix form;  // Each element is a packet.
  FloatMatrix means;
};

class MixtureBlock {
 public:
  static constexpr Index kRows = 48;

  MixtureBlock(const FloatMatrixIn& table, Index top, Index rows);

  // Finds the shares in `count` packets, which hold whole mixtures of `size`.
  void weigh(const ComponentForms* packets, Index count, Index size);
  [[nodiscard]] const FloatMatrix& shares() const { return shares_; }

  // Calls visit(row, share, gaps, number of gaps, sweep) for each row that has a share in the
  // packet. The sweep holds minus the fills and minus their covariance.
  template <class Visit>
  void for_each_member(const ComponentForms& components, Index packet, const Visit& visit) {
    for (Index row = 0; row < known_.rows(); ++row) {
      const auto share = simd::load<ComponentPacket>(&shares_(row, packet * kComponentLanes));
      if (simd::predux(share) < kLeastShare) continue;
      const Index size = load_system(components, packet, row);
      sweep_.sweep<true, false>(size);
      visit(row, share, gaps_.data() + starts_[row], size, sweep_);
    }
  }

  [[nodiscard]] const FloatMatrix& known() const { return known_; }

 private:
  static constexpr float kLeastShare = 1e-5F;

  Index load_system(const ComponentForms& components, Index packet, Index row);
  void normalise(Index size);

  FloatMatrix known_;  // Each row with zeros in its gaps, and then a 1.
  std::vector<Index> gaps_, starts_;
  ComponentSweep sweep_;
  FloatMatrix products_, right_sides_, shares_;
};

}  // namespace rw
