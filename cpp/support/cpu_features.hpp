// Which builds of the core this CPU can run. Compile it with no instruction-set flags.
#pragma once

#if defined(_MSC_VER) && defined(_M_X64)
#include <immintrin.h>
#include <intrin.h>
#endif

namespace rw {

struct CpuFeatures {
  bool avx2 = false;
  bool avx512 = false;
};

inline CpuFeatures detect_cpu() {
  CpuFeatures found;
#if defined(_MSC_VER) && defined(_M_X64)
  int basic[4];
  int extended[4];
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  const auto has = [](unsigned long long word, unsigned bits) { return (word & bits) == bits; };
  if (!has(basic[2], 1U << 12 | 1U << 27)) return found;  // FMA, and the system saves registers.
  found.avx2 = has(_xgetbv(0), 0x6) && has(extended[1], 1U << 5);
  found.avx512 = found.avx2 && has(_xgetbv(0), 0xE6) &&
                 has(extended[1], 1U << 16 | 1U << 17 | 1U << 28 | 1U << 30 | 1U << 31);
#elif defined(__x86_64__)
  found.avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  found.avx512 = found.avx2 && __builtin_cpu_supports("avx512f") &&
                 __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
                 __builtin_cpu_supports("avx512bw");
#endif
  return found;
}

}  // namespace rw
