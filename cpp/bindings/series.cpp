#include "bindings/bindings.hpp"
#include "series/kalman.hpp"

namespace rw::bindings {

void bind_series(py::module_& module) {
  module.def("whitened_gram", [](const MatrixIn& design, const Process& process) {
    return run_native(1, [&] { return whitened_gram(design, process); });
  });
  // The designs are stacked, each with `length` rows.
  module.def("marginal_likelihoods", [](const MatrixIn& stacked, Index length,
                                        const MatrixIn& parameters, int threads) {
    require(length > 0 && stacked.rows() % length == 0, "designs must be of one length");
    std::vector<MatrixIn> designs;
    designs.reserve(stacked.rows() / length);
    for (Index first = 0; first < stacked.rows(); first += length) {
      designs.emplace_back(stacked.middleRows(first, length));
    }
    return run_native(threads, [&] { return marginal_likelihoods(designs, parameters); });
  });
  module.def("smooth_gaps", [](const MatrixIn& design, const Process& process) {
    return run_native(1, [&] { return smooth_gaps(design, process); });
  });
  module.def("simulate_process", [](const Process& process, const MatrixIn& normals) {
    return run_native(1, [&] { return simulate_process(process, normals); });
  });
}

}  // namespace rw::bindings
