#include "completion/gaussian_em/mixtures.hpp"

#include "completion/gaussian_em/mixture_block.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kMostSize = 65536;
constexpr Index kMostParts = 16;
constexpr Index kLeastRowsInPart = 256;

// Runs a visitor over each block of rows and each group of packets that holds whole mixtures.
class MixturePass {
 public:
  MixturePass(const FloatMatrixIn& table, const Mixtures& mixtures)
      : table_(&table),
        size_(mixtures.size),
        packets_(mixtures.components.rows() / kComponentLanes) {
    const Index count = mixtures.components.rows();
    require(table.size() > 0 && mixtures.components.cols() == packed(table.cols() + 1),
            "the mixtures do not match the table");
    require(
        size_ > 0 && kMostSize % size_ == 0 && count > 0 && count % std::max<Index>(size_, 16) == 0,
        "the components do not make whole mixtures and whole packets");
    parallel_for(count / kComponentLanes, [&](Index packet) {
      packets_[packet] = {mixtures.components.middleRows(packet * kComponentLanes, kComponentLanes),
                          table.cols()};
    });
    // Not by the thread count: the steps of a fit would magnify a change in the order of the sums.
    while (parts_ < kMostParts && parts_ * kLeastRowsInPart < table.rows()) parts_ *= 2;
  }

  [[nodiscard]] Index parts() const { return parts_; }
  [[nodiscard]] const ComponentForms& components(Index packet) const { return packets_[packet]; }

  // visit(block, its first row, the packet, its place in the group, the part)
  template <class Visit>
  void run(const Visit& visit) const {
    const Index group = std::max<Index>(size_ / kComponentLanes, 1);
    const auto count = static_cast<Index>(packets_.size());
    parallel_tasks(parts_, [&](Index part) {
      const Index end = table_->rows() * (part + 1) / parts_;
      for (Index top = table_->rows() * part / parts_; top < end; top += MixtureBlock::kRows) {
        MixtureBlock block(*table_, top, std::min(MixtureBlock::kRows, end - top));
        for (Index first = 0; first < count; first += group) {
          Runtime::check_interrupt();
          block.weigh(&packets_[first], group, size_);
          for (Index place = 0; place < group; ++place)
            visit(block, top, first + place, place, part);
        }
      }
    });
  }

 private:
  const FloatMatrixIn* table_;
  Index size_;
  Index parts_ = 1;
  std::vector<ComponentForms> packets_;
};

// Sums of z z' lane by lane. Rows are collected first, so that a tile of sums stays in registers.
class LaneMoments {
 public:
  LaneMoments(Index packets, Index cols)
      : width_(round_up(cols + 1, kTile)),
        sums_(FloatMatrix::Zero(packets, packed(width_) * kComponentLanes)),
        rows_(FloatMatrix::Zero(width_, (MixtureBlock::kRows + 1) * kComponentLanes)) {}

  void add(MixtureBlock& block, const ComponentForms& components, Index packet, Index place) {
    const Index cols = components.means.rows();
    float* const sums = &sums_(packet, 0);
    Index members = 0;
    block.for_each_member(
        components, place,
        [&](Index row, const ComponentPacket& share, const Index* gaps, Index size,
            ComponentSweep& sweep) {
          const ComponentPacket root = simd::psqrt(share);
          const auto put = [&](Index j, const ComponentPacket& value) {
            const ComponentPacket apart =
                simd::psub(value, simd::load<ComponentPacket>(&components.means(j, 0)));
            simd::store(&rows_(j, members * kComponentLanes), simd::pmul(root, apart));
          };
          for (Index j = 0; j < cols; ++j)
            put(j, simd::broadcast<ComponentPacket>(block.known()(row, j)));
          simd::store(&rows_(cols, members * kComponentLanes), root);
          const ComponentPacket negated = simd::pnegate(share);
          const float* inverse = sweep.element(0);
          for (Index a = 0; a < size; ++a) {
            put(gaps[a], simd::pnegate(sweep.get(packed(size, a))));
            float* const line = sums + packed(gaps[a]) * kComponentLanes;
            for (Index b = 0; b <= a; ++b, inverse += kComponentLanes) {
              float* const sum = line + gaps[b] * kComponentLanes;
              simd::store(sum, simd::pmadd(negated, simd::load<ComponentPacket>(inverse),
                                           simd::load<ComponentPacket>(sum)));
            }
          }
          ++members;
        });
    for (Index i = 0; members > 0 && i < width_; i += kTile) {
      for (Index j = 0; j <= i; j += kTile) add_tile(sums, i, j, members);
    }
  }

  void add_to(FloatMatrix& out) const {
    for (Index packet = 0; packet < sums_.rows(); ++packet) {
      out.middleRows(packet * kComponentLanes, kComponentLanes) +=
          FloatMatrix::Map(&sums_(packet, 0), out.cols(), kComponentLanes).transpose();
    }
  }

 private:
  static constexpr int kTile = simd::kRegisters == 32 ? 4 : 3;

  void add_tile(float* sums, Index top, Index left, Index members) const {
    ComponentPacket tile[kTile][kTile];
    for (auto& line : tile) std::fill_n(line, kTile, simd::broadcast<ComponentPacket>(0));
    const Index stride = rows_.cols();
    const float* const down = &rows_(top, 0);
    const float* const across = &rows_(left, 0);
    for (Index at = 0; at < members * kComponentLanes; at += kComponentLanes) {
      ComponentPacket values[kTile];
      for (int j = 0; j < kTile; ++j)
        values[j] = simd::load<ComponentPacket>(across + j * stride + at);
      for (int i = 0; i < kTile; ++i) {
        const auto factor = simd::load<ComponentPacket>(down + i * stride + at);
        for (int j = 0; j < kTile; ++j) tile[i][j] = simd::pmadd(factor, values[j], tile[i][j]);
      }
    }
    for (int i = 0; i < kTile; ++i) {
      for (int j = 0; j < kTile; ++j) {
        if (left + j > top + i) continue;
        float* const sum = sums + packed(top + i, left + j) * kComponentLanes;
        simd::store(sum, simd::padd(simd::load<ComponentPacket>(sum), tile[i][j]));
      }
    }
  }

  Index width_;
  FloatMatrix sums_, rows_;
};

}  // namespace

FloatMatrix mixture_sums(const FloatMatrixIn& table, const Mixtures& mixtures) {
  const MixturePass pass(table, mixtures);
  std::vector<LaneMoments> moments(pass.parts(),
                                   {mixtures.components.rows() / kComponentLanes, table.cols()});
  pass.run([&](MixtureBlock& block, Index, Index packet, Index place, Index part) {
    moments[part].add(block, pass.components(packet), packet, place);
  });
  FloatMatrix sums = FloatMatrix::Zero(mixtures.components.rows(), mixtures.components.cols());
  for (const LaneMoments& part : moments) part.add_to(sums);
  return sums;
}

FloatMatrix mixture_shares(const FloatMatrixIn& table, const Mixtures& mixtures) {
  const MixturePass pass(table, mixtures);
  FloatMatrix shares(table.rows(), mixtures.components.rows());
  pass.run([&](MixtureBlock& block, Index top, Index packet, Index place, Index) {
    shares.block(top, packet * kComponentLanes, block.shares().rows(), kComponentLanes) =
        block.shares().middleCols(place * kComponentLanes, kComponentLanes);
  });
  return shares;
}

MixtureFills mixture_fills(const FloatMatrixIn& table, const Mixtures& mixtures) {
  const MixturePass pass(table, mixtures);
  MixtureFills out{FloatMatrix::Zero(table.rows(), table.cols()),
                   FloatMatrix::Zero(table.rows(), table.cols())};
  pass.run([&](MixtureBlock& block, Index top, Index packet, Index place, Index) {
    block.for_each_member(
        pass.components(packet), place,
        [&](Index row, const ComponentPacket& share, const Index* gaps, Index size,
            ComponentSweep& sweep) {
          for (Index a = 0; a < size; ++a) {
            const ComponentPacket negated = sweep.get(packed(size, a));
            out.means(top + row, gaps[a]) -= simd::predux(simd::pmul(share, negated));
            const ComponentPacket square =
                simd::psub(simd::pmul(negated, negated), sweep.get(packed(a, a)));
            out.variances(top + row, gaps[a]) += simd::predux(simd::pmul(share, square));
          }
        });
  });
  const float each =
      static_cast<float>(mixtures.size) / static_cast<float>(mixtures.components.rows());
  out.means *= each;
  out.variances = (each * out.variances - out.means.cwiseAbs2()).cwiseMax(0);
  return out;
}

}  // namespace rw
