// The native basis-pursuit solver.
#include <pybind11/numpy.h>

#include "bindings/bindings.hpp"
#include "sparse/pursuit.hpp"

namespace rw::bindings {
namespace {

// One problem to a row. `weights` may have a single row for all, and `starts` no columns.
struct Batch {
  MatrixIn ys;
  MatrixIn weights;
  VectorIn noise_norms;
  MatrixIn starts;
};

py::tuple pursue_all(const Dictionary& matrix, const Batch& batch, bool nonnegative,
                     Index max_steps, int threads) {
  const Index count = batch.ys.rows();
  require((batch.weights.rows() == 1 || batch.weights.rows() == count) &&
              batch.noise_norms.size() == count && batch.starts.rows() == count,
          "the batch's lengths differ");
  Matrix xs(count, matrix.cols());
  Matrix duals(count, matrix.rows());
  Matrix reports(count, 5);  // The three errors, the steps, and whether they ran out.
  run_native(threads, [&] {
    parallel_for(count, [&](Index k) {
      const SparseProblem problem{batch.ys.row(k),
                                  batch.weights.row(batch.weights.rows() == 1 ? 0 : k),
                                  batch.noise_norms[k], nonnegative};
      const PursuitAnswer answer = pursue(matrix, problem, batch.starts.row(k), max_steps);
      xs.row(k) = answer.x;
      duals.row(k) = answer.dual;
      reports.row(k) << answer.errors.feasibility, answer.errors.bound, answer.errors.gap,
          static_cast<double>(answer.steps), answer.status == Status::iteration_limit ? 1.0 : 0.0;
    });
  });
  return py::make_tuple(std::move(xs), std::move(duals), std::move(reports));
}

}  // namespace

void bind_sparse(py::module_& module) {
  // With no conversion allowed, the array kept alive is the one that is read.
  using Stored = py::array_t<double, py::array::c_style>;
  py::class_<Dictionary>(module, "Dictionary", py::module_local())
      .def(py::init([](const Stored& stored, bool transposed, bool even_rows, int threads) {
             require(stored.ndim() == 2, "the matrix must have two dimensions");
             const Eigen::Map<const Matrix> view(stored.data(), stored.shape(0), stored.shape(1));
             return run_native(threads, [&] { return Dictionary(view, transposed, even_rows); });
           }),
           py::arg("stored").noconvert(), py::arg("transposed"), py::arg("even_rows"),
           py::arg("threads"), py::keep_alive<1, 2>())
      .def_property_readonly("is_finite", &Dictionary::is_finite)
      .def("pursue", [](const Dictionary& matrix, const MatrixIn& ys, const MatrixIn& weights,
                        const VectorIn& noise_norms, const MatrixIn& starts, bool nonnegative,
                        Index max_steps, int threads) {
        return pursue_all(matrix, {ys, weights, noise_norms, starts}, nonnegative, max_steps,
                          threads);
      });
}

}  // namespace rw::bindings
