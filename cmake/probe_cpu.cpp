// Prints the builds that this CPU can run, slowest first, as a CMake list.
#include <cstdio>

#include "../cpp/support/cpu_features.hpp"

int main() {
  const rw::CpuFeatures found = rw::detect_cpu();
  std::printf("baseline%s%s", found.avx2 ? ";avx2" : "", found.avx512 ? ";avx512" : "");
}
