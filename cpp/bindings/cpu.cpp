// A module of its own, so that it can be imported before a build of the core is chosen.
#include <pybind11/pybind11.h>

#include "support/cpu_features.hpp"

PYBIND11_MODULE(_cpu, module) {
  const rw::CpuFeatures features = rw::detect_cpu();
  module.attr("avx2") = features.avx2;
  module.attr("avx512") = features.avx512;
}
