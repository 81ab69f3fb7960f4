// The engine of each completion method.
#include "bindings/bindings.hpp"
#include "completion/exact/second_order.hpp"
#include "completion/learned/learned.hpp"
#include "completion/ranking/best_items.hpp"
#include "completion/table/mixtures.hpp"
#include "completion/table/table.hpp"
#include "completion/thresholding/nuclear.hpp"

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

struct BoundSecondOrder {
  SecondOrder engine;
  int threads;
};

void bind_second_order(py::module_& module) {
  py::class_<BoundSecondOrder>(module, "SecondOrder", py::module_local())
      .def(py::init([](const Entries& entries, std::uint64_t seed, int threads) {
             return BoundSecondOrder{
                 run_native(threads, [&] { return SecondOrder(entries, seed); }), threads};
           }),
           py::keep_alive<1, 2>())
      .def("factors", [](BoundSecondOrder& self) { return factors_of(self.engine.triplets()); })
      .def("singular_values",
           [](BoundSecondOrder& self) { return values_of(self.engine.triplets()); })
      .def("restart_from",
           [](BoundSecondOrder& self, const MatrixIn& left, const MatrixIn& right, Index wanted) {
             run_native(self.threads, [&] {
               self.engine.restart_from(LowRank::of_product(left, right), wanted);
             });
           })
      .def("step",
           [](BoundSecondOrder& self, Index rank, double smoothing, double cg_tol,
              Index max_cg_steps, Index wanted) {
             return run_native(self.threads, [&] {
               return self.engine.step({rank, smoothing, cg_tol, max_cg_steps, wanted});
             });
           })
      .def("misfit",
           [](BoundSecondOrder& self, Index rank) {
             return run_native(self.threads, [&] { return self.engine.misfit(rank); });
           })
      .def("is_pinned_down", [](BoundSecondOrder& self, Index rank, Index max_cg_steps) {
        return run_native(self.threads,
                          [&] { return self.engine.is_pinned_down(rank, max_cg_steps); });
      });
}

// A prior comes as (ridge, pull, noise variance, loadings), and a half sweep leaves as a flat
// tuple.
using PriorFields = std::tuple<Matrix, Vector, double, Matrix>;

template <class Work>
py::tuple half_sweep(const PriorFields& fields, int threads, const Work& work) {
  const auto& [ridge, pull, noise_variance, loadings] = fields;
  const LinePrior prior{ridge, pull, noise_variance, loadings};
  auto [records, totals] = run_native(threads, [&] { return work(prior); });
  return py::make_tuple(std::move(records), std::move(totals.record),
                        std::move(totals.mean_products), std::move(totals.feature_products),
                        totals.log_determinant, totals.misfit);
}

template <class Scalar>
void bind_sweeps(py::module_& module) {
  using In = const RecordsIn<Scalar>&;
  module.def("sweep_rows", [](const RowBlocks& blocks, In beliefs, const MatrixIn& features,
                              const PriorFields& fields, int threads) {
    Records<Scalar> row_means;
    const py::tuple swept = half_sweep(fields, threads, [&](const LinePrior& prior) {
      return sweep_rows<Scalar>(blocks, beliefs, features, prior, row_means);
    });
    return py::make_tuple(swept, std::move(row_means));
  });
  module.def("solve_rows", [](const RowBlocks& blocks, In beliefs, const MatrixIn& features,
                              const PriorFields& fields, int threads) {
    return half_sweep(fields, threads, [&](const LinePrior& prior) {
      return solve_rows<Scalar>(blocks, beliefs, features, prior);
    });
  });
  module.def("solve_columns",
             [](In sums, const MatrixIn& features, const PriorFields& fields, int threads) {
               return half_sweep(fields, threads, [&](const LinePrior& prior) {
                 return solve_columns<Scalar>(sums, features, prior);
               });
             });
  module.def("transform_records", [](In beliefs, const MatrixIn& map, int threads) {
    return run_native(threads, [&] { return transform_records<Scalar>(beliefs, map); });
  });
  module.def("cell_variances", [](In row_beliefs, In col_beliefs, Index rank,
                                  const PositionsIn& rows, const PositionsIn& cols, int threads) {
    return run_native(threads, [&] {
      return cell_variances<Scalar>(row_beliefs, col_beliefs, rank, rows, cols);
    });
  });
}

void bind_learned(py::module_& module) {
  py::class_<RowBlocks>(module, "RowBlocks", py::module_local())
      .def(py::init([](Index n_rows, Index n_cols, const PositionsIn& rows, const PositionsIn& cols,
                       const VectorIn& values, const VectorIn& weights, double centre, double scale,
                       int threads) {
        return run_native(threads, [&] {
          return RowBlocks(n_rows, n_cols, rows, cols, values, weights, centre, scale);
        });
      }))
      .def("weighted_sum_of_squares", &RowBlocks::weighted_sum_of_squares)
      .def("pattern_times",
           [](const RowBlocks& blocks, const Records<float>& thin, int threads) {
             return run_native(threads, [&] { return pattern_times(blocks, thin); });
           })
      .def("pattern_square",
           [](const RowBlocks& blocks, const Records<float>& thin, const VectorIn& row_factors,
              int threads) {
             return run_native(threads, [&] { return pattern_square(blocks, thin, row_factors); });
           })
      .def("residual_square",
           [](const RowBlocks& blocks, const Records<float>& thin, const VectorIn& row_factors,
              const VectorIn& col_offsets, double damping, int threads) {
             return run_native(threads, [&] {
               return residual_square(blocks, thin, row_factors, col_offsets, damping);
             });
           })
      .def("residual_sums", [](const RowBlocks& blocks, const VectorIn& row_factors,
                               const VectorIn& col_offsets, double damping, int threads) {
        return run_native(threads,
                          [&] { return residual_sums(blocks, row_factors, col_offsets, damping); });
      });
  module.def("record_layout", [](Index rank) {
    const RecordLayout layout(rank);
    return py::make_tuple(layout.mean, layout.width);
  });
  bind_sweeps<double>(module);
  bind_sweeps<float>(module);
}

void bind_ranking(py::module_& module) {
  module.def("best_items", [](const MatrixIn& users, const MatrixIn& items,
                              const MatrixIn& liking_users, const MatrixIn& liking_items,
                              const Eigen::Matrix<Index, Eigen::Dynamic, 1>& starts,
                              const PositionsIn& excluded, Index count, int threads) {
    return run_native(threads, [&] {
      return best_items({users, items}, {liking_users, liking_items}, {starts, excluded}, count);
    });
  });
}

void bind_table(py::module_& module) {
  py::enum_<TableOutput>(module, "TableOutput", py::module_local())
      .value("SUMS", TableOutput::sums)
      .value("FILLS", TableOutput::fills)
      .value("FILLS_AND_VARIANCES", TableOutput::fills_and_variances);
  module.def("pass_over_table", [](const MatrixIn& table, const Vector& mean,
                                   const Matrix& covariance, TableOutput output, int threads) {
    TablePass pass =
        run_native(threads, [&] { return pass_over_table(table, {mean, covariance}, output); });
    return py::make_tuple(std::move(pass.first), std::move(pass.second), std::move(pass.deviances),
                          std::move(pass.fills), std::move(pass.variances));
  });
  module.def("mixture_sums",
             [](const FloatMatrixIn& table, const FloatMatrixIn& pieces, Index size, int threads) {
               return run_native(threads, [&] { return mixture_sums(table, {pieces, size}); });
             });
  module.def("mixture_shares",
             [](const FloatMatrixIn& table, const FloatMatrixIn& pieces, Index size, int threads) {
               return run_native(threads, [&] { return mixture_shares(table, {pieces, size}); });
             });
  module.def("mixture_fills", [](const FloatMatrixIn& table, const FloatMatrixIn& pieces,
                                 Index size, int threads) {
    MixtureFills fills = run_native(threads, [&] { return mixture_fills(table, {pieces, size}); });
    return py::make_tuple(std::move(fills.means), std::move(fills.variances));
  });
}

}  // namespace

void bind_completion(py::module_& module) {
  bind_fixed_point(module);
  bind_second_order(module);
  bind_learned(module);
  bind_ranking(module);
  bind_table(module);
}

}  // namespace rw::bindings
