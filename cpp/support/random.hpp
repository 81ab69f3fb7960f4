#pragma once

#include <random>

#include "support/types.hpp"

namespace rw {

// Uniform on [-1, 1). The standard's distributions differ between platforms; its engines do not.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  double next() { return static_cast<double>(engine_() >> 11U) * 0x1p-52 - 1; }

  template <class Block>
  void fill(Block&& block) {
    for (Index i = 0; i < block.rows(); ++i) {
      for (Index j = 0; j < block.cols(); ++j) block(i, j) = next();
    }
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace rw
