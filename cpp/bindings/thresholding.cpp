// Entries, low-rank factors, and the solvers built on soft-thresholding.
#include "bindings/bindings.hpp"
#include "completion/nuclear.hpp"

namespace rw::bindings {
namespace {

using namespace py::literals;

// The iteration, with the thread count and progress function that every call to it uses.
struct BoundFixedPoint {
  FixedPoint iteration;
  int threads;
  py::function progress;

  template <class Work>
  auto run(const Work& work) {
    return run_native(threads, work, [this] { progress(iteration.total_steps()); });
  }
};

void bind_entries(py::module_& module) {
  py::class_<Entries>(module, "Entries", py::module_local())
      .def(py::init([](Index n_rows, Index n_cols, const PositionsIn& rows, const PositionsIn& cols,
                       const VectorIn& values, double scale, int threads) {
        return run_native(threads,
                          [&] { return Entries(n_rows, n_cols, rows, cols, values, scale); });
      }));

  module.def("count_positions", [](const PositionsIn& positions, Index length) {
    return run_native(1, [&] { return count_positions(positions, length); });
  });

  module.def("count_blocks",
             [](const PositionsIn& rows, const PositionsIn& cols, Index n_rows, Index n_cols) {
               return run_native(1, [&] { return count_blocks(rows, cols, n_rows, n_cols); });
             });

  module.def("svd_of_product", [](const MatrixIn& left, const MatrixIn& right, int threads) {
    return factors_of(run_native(threads, [&] { return LowRank::of_product(left, right); }));
  });

  module.def("sample_cells", [](const MatrixIn& left, const VectorIn& values, const MatrixIn& right,
                                const PositionsIn& rows, const PositionsIn& cols, int threads) {
    return run_native(threads, [&] { return sample_cells(left, values, right, rows, cols); });
  });
}

void bind_fixed_point(py::module_& module) {
  py::class_<RoundReport>(module, "RoundReport", py::module_local())
      .def_readonly("status", &RoundReport::status)
      .def_readonly("steps", &RoundReport::steps)
      .def_readonly("objective", &RoundReport::objective)
      .def_readonly("step", &RoundReport::step)
      .def_readonly("gap", &RoundReport::gap);

  py::class_<BoundFixedPoint>(module, "FixedPoint", py::module_local())
      .def(py::init([](const Entries& entries, std::uint64_t seed, int threads,
                       const py::function& progress) {
             return BoundFixedPoint{run_native(threads, [&] { return FixedPoint(entries, seed); }),
                                    threads, progress};
           }),
           py::keep_alive<1, 2>())
      .def("factors", [](BoundFixedPoint& self) { return factors_of(self.iteration.estimate()); })
      .def("singular_values",
           [](BoundFixedPoint& self) { return values_of(self.iteration.estimate()); })
      .def("restart_from",
           [](BoundFixedPoint& self, const MatrixIn& left, const MatrixIn& right) {
             self.run([&] { self.iteration.restart_from(LowRank::of_product(left, right)); });
           })
      .def("residual_norm",
           [](BoundFixedPoint& self, double precision) {
             FixedPoint& iteration = self.iteration;
             const SparsePlusLowRank z{&iteration.mask(), &iteration.residual(), {}};
             return self.run([&] { return spectral_norm(z, precision, iteration.random()); });
           })
      .def(
          "run",
          [](BoundFixedPoint& self, const Vector& thresholds, double tau, double tol,
             Index max_steps, bool accelerate, bool confirm) {
            return self.run([&] {
              return self.iteration.run({thresholds, tau}, {tol, max_steps, accelerate, confirm});
            });
          },
          "thresholds"_a, "tau"_a, "tol"_a, "max_steps"_a, "accelerate"_a, "confirm"_a)
      .def("minimise_nuclear", [](BoundFixedPoint& self, double lam, double tau, Index max_rank,
                                  double tol, Index max_steps) {
        return self.run(
            [&] { return minimise_nuclear(self.iteration, {lam, tau, max_rank, tol, max_steps}); });
      });
}

}  // namespace

void bind_thresholding(py::module_& module) {
  bind_entries(module);
  bind_fixed_point(module);
  module.def("soft_threshold", [](const MatrixIn& dense, const Vector& thresholds, int threads) {
    return run_native(threads, [&] { return soft_threshold(dense, {thresholds, 0}); });
  });
}

}  // namespace rw::bindings
