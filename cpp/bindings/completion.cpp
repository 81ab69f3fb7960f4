// The engine of each completion method.
#include "bindings/bindings.hpp"
#include "completion/gaussian_em/expectation.hpp"
#include "completion/gaussian_em/mixtures.hpp"
#include "completion/irls/matrix_irls.hpp"
#include "completion/ranking/best_items.hpp"
#include "completion/variational/noise_model.hpp"
#include "completion/wsst/nuclear.hpp"

namespace rw::bindings {
namespace {

using namespace py::literals;

// The iteration, with the thread count and progress function that every call to it uses.
struct BoundProximalGradient {
  ProximalGradient iteration;
  int threads;
  py::function progress;

  template <class Work>
  auto run(const Work& work) {
    return run_native(threads, work, [this] { progress(iteration.total_steps()); });
  }
};

void bind_proximal_gradient(py::module_& module) {
  py::class_<RoundReport>(module, "RoundReport", py::module_local())
      .def_readonly("status", &RoundReport::status)
      .def_readonly("steps", &RoundReport::steps)
      .def_readonly("objective", &RoundReport::objective)
      .def_readonly("step", &RoundReport::step)
      .def_readonly("gap", &RoundReport::gap);

  py::class_<BoundProximalGradient>(module, "ProximalGradient", py::module_local())
      .def(py::init([](const Entries& entries, std::uint64_t seed, int threads,
                       const py::function& progress) {
             return BoundProximalGradient{
                 run_native(threads, [&] { return ProximalGradient(entries, seed); }), threads,
                 progress};
           }),
           py::keep_alive<1, 2>())
      .def("factors",
           [](BoundProximalGradient& self) { return factors_of(self.iteration.estimate()); })
      .def("singular_values",
           [](BoundProximalGradient& self) { return values_of(self.iteration.estimate()); })
      .def("restart_from",
           [](BoundProximalGradient& self, const MatrixIn& left, const MatrixIn& right) {
             self.run([&] { self.iteration.restart_from(LowRank::of_product(left, right)); });
           })
      .def("residual_norm",
           [](BoundProximalGradient& self, double precision) {
             ProximalGradient& iteration = self.iteration;
             const SparsePlusLowRank z{&iteration.mask(), &iteration.residual(), {}};
             return self.run([&] { return spectral_norm(z, precision, iteration.random()); });
           })
      .def(
          "run",
          [](BoundProximalGradient& self, const Vector& thresholds, double tau, double tol,
             Index max_steps, bool accelerate, bool confirm) {
            return self.run([&] {
              return self.iteration.run({thresholds, tau}, {tol, max_steps, accelerate, confirm});
            });
          },
          "thresholds"_a, "tau"_a, "tol"_a, "max_steps"_a, "accelerate"_a, "confirm"_a)
      .def("minimise_nuclear", [](BoundProximalGradient& self, double lam, double tau,
                                  Index max_rank, double tol, Index max_steps) {
        return self.run(
            [&] { return minimise_nuclear(self.iteration, {lam, tau, max_rank, tol, max_steps}); });
      });
}

struct BoundMatrixIrls {
  MatrixIrls engine;
  int threads;
};

void bind_matrix_irls(py::module_& module) {
  py::class_<BoundMatrixIrls>(module, "MatrixIrls", py::module_local())
      .def(py::init([](const Entries& entries, std::uint64_t seed, int threads) {
             return BoundMatrixIrls{run_native(threads, [&] { return MatrixIrls(entries, seed); }),
                                    threads};
           }),
           py::keep_alive<1, 2>())
      .def("factors", [](BoundMatrixIrls& self) { return factors_of(self.engine.triplets()); })
      .def("singular_values",
           [](BoundMatrixIrls& self) { return values_of(self.engine.triplets()); })
      .def("restart_from",
           [](BoundMatrixIrls& self, const MatrixIn& left, const MatrixIn& right, Index wanted) {
             run_native(self.threads, [&] {
               self.engine.restart_from(LowRank::of_product(left, right), wanted);
             });
           })
      .def("step",
           [](BoundMatrixIrls& self, Index rank, double smoothing, double cg_tol,
              Index max_cg_steps, Index wanted) {
             return run_native(self.threads, [&] {
               return self.engine.step({rank, smoothing, cg_tol, max_cg_steps, wanted});
             });
           })
      .def("misfit",
           [](BoundMatrixIrls& self, Index rank) {
             return run_native(self.threads, [&] { return self.engine.misfit(rank); });
           })
      .def("is_pinned_down", [](BoundMatrixIrls& self, Index rank, Index max_cg_steps) {
        return run_native(self.threads,
                          [&] { return self.engine.is_pinned_down(rank, max_cg_steps); });
      });
}

// A prior comes as (ridge, pull, noise variance, loadings), and a half sweep leaves as a flat
// tuple.
using PriorFields = std::tuple<Matrix, Vector, double, Matrix>;

LinePrior prior_of(const PriorFields& fields) {
  const auto& [ridge, pull, noise_variance, loadings] = fields;
  return {ridge, pull, noise_variance, loadings};
}

template <class Work>
py::tuple half_sweep(const PriorFields& fields, int threads, const Work& work) {
  auto [records, totals] = run_native(threads, [&] { return work(prior_of(fields)); });
  return py::make_tuple(std::move(records), std::move(totals.record),
                        std::move(totals.mean_products), std::move(totals.feature_products),
                        totals.log_determinant, totals.misfit);
}

template <class Scalar>
void bind_sweeps(py::module_& module) {
  using In = const RecordsIn<Scalar>&;
  module.def("sweep_rows", [](const RowBlocks& blocks, In posteriors, const MatrixIn& features,
                              const PriorFields& fields, int threads) {
    return half_sweep(fields, threads, [&](const LinePrior& prior) {
      return sweep_rows<Scalar>(blocks, posteriors, features, prior);
    });
  });
  module.def("solve_rows", [](const RowBlocks& blocks, In posteriors, const MatrixIn& features,
                              const PriorFields& fields, int threads) {
    return half_sweep(fields, threads, [&](const LinePrior& prior) {
      return solve_rows<Scalar>(blocks, posteriors, features, prior);
    });
  });
  module.def("leave_one_out", [](const RowBlocks& blocks, In posteriors, const MatrixIn& features,
                                 const PriorFields& fields, int threads) {
    LeaveOneOut out = run_native(threads, [&] {
      return leave_one_out<Scalar>(blocks, posteriors, features, prior_of(fields));
    });
    return py::make_tuple(std::move(out.residuals), std::move(out.variances));
  });
  module.def("solve_columns",
             [](In sums, const MatrixIn& features, const PriorFields& fields, int threads) {
               return half_sweep(fields, threads, [&](const LinePrior& prior) {
                 return solve_columns<Scalar>(sums, features, prior);
               });
             });
  module.def("transform_posteriors", [](In posteriors, const MatrixIn& map, int threads) {
    return run_native(threads, [&] { return transform_posteriors<Scalar>(posteriors, map); });
  });
  module.def("cell_variances", [](In row_posteriors, In col_posteriors, Index rank,
                                  const PositionsIn& rows, const PositionsIn& cols, int threads) {
    return run_native(threads, [&] {
      return cell_variances<Scalar>(row_posteriors, col_posteriors, rank, rows, cols);
    });
  });
}

void bind_variational(py::module_& module) {
  py::class_<RowBlocks>(module, "RowBlocks", py::module_local())
      .def(py::init([](Index n_rows, Index n_cols, const PositionsIn& rows, const PositionsIn& cols,
                       const VectorIn& values, const VectorIn& weights, double centre, double scale,
                       int threads) {
        return run_native(threads, [&] {
          return RowBlocks(n_rows, n_cols, rows, cols, values, weights, centre, scale);
        });
      }))
      .def("weighted_sum_of_squares", &RowBlocks::weighted_sum_of_squares)
      .def("set_weights", &RowBlocks::set_weights)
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
  module.def("moment_layout", [](Index rank) {
    const MomentLayout layout(rank);
    return py::make_tuple(layout.mean, layout.width);
  });
  bind_sweeps<double>(module);
  bind_sweeps<float>(module);
}

void bind_noise_model(py::module_& module) {
  using NoiseFields = std::tuple<double, double, Vector, Vector, Vector, Vector, Vector>;
  module.attr("HISTOGRAM_BINS") = kHistogramBins;
  module.attr("LEAST_OCTAVE") = kLeastOctave;
  module.def("expect_noise", [](const NoiseFields& fields, const PositionsIn& rows,
                                const PositionsIn& cols, const PositionsIn& bins,
                                const VectorIn& weights, const VectorIn& residuals,
                                const VectorIn& variances, int threads) {
    const auto& [dof, share, of_rows, of_cols, resolutions, shares, widths] = fields;
    const NoiseModel model{dof, share, of_rows, of_cols, resolutions, shares, widths};
    NoiseExpectations out = run_native(threads, [&] {
      return expect_noise(model, {rows, cols, bins, weights, residuals, variances});
    });
    return py::make_tuple(std::move(out.precisions), std::move(out.inliers), std::move(out.by_row),
                          std::move(out.by_col), std::move(out.histograms),
                          std::move(out.gross_counts), out.gross_score);
  });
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

void bind_gaussian_em(py::module_& module) {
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
  module.def("mixture_sums", [](const FloatMatrixIn& table, const FloatMatrixIn& components,
                                Index size, int threads) {
    return run_native(threads, [&] { return mixture_sums(table, {components, size}); });
  });
  module.def("mixture_shares", [](const FloatMatrixIn& table, const FloatMatrixIn& components,
                                  Index size, int threads) {
    return run_native(threads, [&] { return mixture_shares(table, {components, size}); });
  });
  module.def("mixture_fills", [](const FloatMatrixIn& table, const FloatMatrixIn& components,
                                 Index size, int threads) {
    MixtureFills fills =
        run_native(threads, [&] { return mixture_fills(table, {components, size}); });
    return py::make_tuple(std::move(fills.means), std::move(fills.variances));
  });
}

}  // namespace

void bind_completion(py::module_& module) {
  bind_proximal_gradient(module);
  bind_matrix_irls(module);
  bind_variational(module);
  bind_noise_model(module);
  bind_ranking(module);
  bind_gaussian_em(module);
}

}  // namespace rw::bindings
