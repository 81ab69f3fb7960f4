// The vector registers of whichever instruction set this module is built for, through Eigen's
// packet layer. A plain scalar is a packet of one lane, so one kernel also serves the remainder.
#pragma once

#include <type_traits>

#include "support/types.hpp"

namespace rw::simd {

template <class Scalar>
using Native = typename Eigen::internal::packet_traits<Scalar>::type;

template <class Packet>
constexpr Index kLanes = Eigen::internal::unpacket_traits<Packet>::size;

#if defined(EIGEN_VECTORIZE_AVX512) || EIGEN_ARCH_ARM64
constexpr int kRegisters = 32;
#else
constexpr int kRegisters = 16;
#endif

// Factors this many columns wide have no remainder on any instruction set.
constexpr Index kWidthMultiple = 8;

template <class Packet, class Scalar>
EIGEN_ALWAYS_INLINE Packet load(const Scalar* from) {
  return Eigen::internal::ploadu<Packet>(from);
}

template <class Packet, class Scalar>
EIGEN_ALWAYS_INLINE void store(Scalar* to, const Packet& value) {
  Eigen::internal::pstoreu(to, value);
}

template <class Packet>
EIGEN_ALWAYS_INLINE Packet broadcast(typename Eigen::internal::unpacket_traits<Packet>::type x) {
  return Eigen::internal::pset1<Packet>(x);
}

using Eigen::internal::padd;
using Eigen::internal::pdiv;
using Eigen::internal::pfrexp;
using Eigen::internal::plog;
using Eigen::internal::pmadd;
using Eigen::internal::pmax;
using Eigen::internal::pmul;
using Eigen::internal::pnegate;
using Eigen::internal::predux;
using Eigen::internal::prefetch;
using Eigen::internal::psqrt;
using Eigen::internal::psub;

// While it lives, this thread treats subnormal numbers as zero. On x86 they are many times slower.
class NoSubnormals {
#ifdef EIGEN_VECTORIZE_SSE2
 public:
  NoSubnormals() { _mm_setcsr(before_ | kFlushAndTreatAsZero); }
  ~NoSubnormals() { _mm_setcsr(before_); }
  NoSubnormals(const NoSubnormals&) = delete;
  NoSubnormals& operator=(const NoSubnormals&) = delete;
  NoSubnormals(NoSubnormals&&) = delete;
  NoSubnormals& operator=(NoSubnormals&&) = delete;

 private:
  static constexpr unsigned kFlushAndTreatAsZero = 0x8040;
  unsigned before_ = _mm_getcsr();
#endif
};

template <class Packet>
using Square = Eigen::internal::PacketBlock<Packet, kLanes<Packet>>;

template <class Packet, int Lanes>
EIGEN_ALWAYS_INLINE void transpose(Eigen::internal::PacketBlock<Packet, Lanes>& square) {
  Eigen::internal::ptranspose(square);
}

// `Count` packets side by side: what a kernel keeps in registers.
template <class PacketType, int Count>
struct Strip {
  using Packet = PacketType;
  static constexpr int count = Count;
  static constexpr Index lanes = kLanes<Packet>;
};

template <class Packet, int Most, class Body>
EIGEN_ALWAYS_INLINE void call_with_strip(Index count, Index first, const Body& body) {
  if constexpr (Most > 0) {
    if (count == Most) {
      body(Strip<Packet, Most>{}, first);
    } else {
      call_with_strip<Packet, Most - 1>(count, first, body);
    }
  }
}

// Covers [0, width) with strips of up to `Most` packets, calling body(strip, first column).
template <class Scalar, int Most, class Body>
void for_each_strip(Index width, const Body& body) {
  constexpr Index lanes = kLanes<Native<Scalar>>;
  Index first = 0;
  for (Index packets = width / lanes; packets > 0;) {
    const Index strips = (packets + Most - 1) / Most;
    const Index count = (packets + strips - 1) / strips;  // Even strips: a narrow one is slow.
    call_with_strip<Native<Scalar>, Most>(count, first, body);
    first += count * lanes;
    packets -= count;
  }
  while (first < width) {
    const Index count = std::min<Index>(width - first, 3);
    call_with_strip<Scalar, 3>(count, first, body);
    first += count;
  }
}

}  // namespace rw::simd
