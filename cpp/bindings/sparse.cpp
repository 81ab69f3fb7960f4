// The basis-pursuit solver, for a dense, sparse or matrix-free A.
#include <pybind11/numpy.h>

#include "bindings/bindings.hpp"
#include "sparse/pursuit.hpp"

namespace rw::bindings {
namespace {

// With no conversion allowed, the array kept alive is the one that is read.
template <class Scalar>
using Stored = py::array_t<Scalar, py::array::c_style>;

struct BoundDictionary {
  std::unique_ptr<Dictionary> matrix;
  std::unique_ptr<GramMatrix> gram;
};

// One problem to a row. `weights` may have a single row for all, and `starts` no columns.
py::tuple pursue_all(const BoundDictionary& self, const MatrixIn& ys, const MatrixIn& weights,
                     const VectorIn& noise_norms, const VectorIn& roundings, const MatrixIn& starts,
                     bool nonnegative, const PursuitOptions& options, int threads,
                     const py::function& tick) {
  const Dictionary& matrix = *self.matrix;
  const Index count = ys.rows();
  require((weights.rows() == 1 || weights.rows() == count) && noise_norms.size() == count &&
              roundings.size() == count && starts.rows() == count,
          "the batch's lengths differ");
  Matrix xs(count, matrix.cols());
  Matrix duals(count, matrix.rows());
  Matrix reports(count, 10);
  const auto solve = [&](Index k) {
    const SparseProblem problem{
        ys.row(k),
        {weights.row(weights.rows() == 1 ? 0 : k), matrix.width(), nonnegative},
        noise_norms[k],
        roundings[k]};
    const PursuitAnswer answer = pursue(matrix, self.gram.get(), problem, starts.row(k), options);
    xs.row(k) = answer.x;
    duals.row(k) = answer.dual;
    reports.row(k) << answer.errors.feasibility, answer.errors.bound, answer.errors.gap,
        answer.errors.worst(), static_cast<double>(answer.steps),
        static_cast<double>(answer.products),
        static_cast<double>(answer.outcome == Outcome::solved),
        static_cast<double>(answer.outcome == Outcome::out_of_steps),
        static_cast<double>(answer.by_first_order), static_cast<double>(answer.looks_noisy);
  };
  // An operator may not be thread-safe, and any threads of its own would fight with OpenMP's.
  run_native(
      matrix.kind() == Dictionary::Kind::matrix_free ? 1 : threads,
      [&] { parallel_tasks(count, solve); }, [&] { tick(); });
  return py::make_tuple(std::move(xs), std::move(duals), std::move(reports));
}

LinearFunction calling(const py::function& function) {
  // NOLINTNEXTLINE(bugprone-exception-escape): it is copied only while the GIL is held.
  return [function](const Vector& vector) {
    const py::gil_scoped_acquire acquire;
    return function(Vector(vector)).cast<Vector>();
  };
}

Eigen::Map<const Matrix> matrix_view(const Stored<double>& stored) {
  require(stored.ndim() == 2, "the matrix must have two dimensions");
  return {stored.data(), stored.shape(0), stored.shape(1)};
}

}  // namespace

void bind_sparse(py::module_& module) {
  py::class_<PursuitOptions>(module, "PursuitOptions", py::module_local())
      .def(py::init<double, double, Index, bool, bool, bool>(), py::arg("tol"), py::arg("rough"),
           py::arg("max_steps"), py::arg("first_order_only"), py::arg("has_referee"),
           py::arg("is_known_feasible"));

  py::class_<BoundDictionary>(module, "Dictionary", py::module_local())
      .def_static(
          "dense",
          [](const Stored<double>& stored, bool transposed, Index width, bool even_rows,
             int threads) {
            const auto view = matrix_view(stored);
            return BoundDictionary{
                run_native(threads,
                           [&] {
                             return width == 1 ? dense_dictionary(view, transposed, even_rows)
                                               : complex_dictionary(view, even_rows);
                           }),
                nullptr};
          },
          py::arg().noconvert(), py::arg(), py::arg(), py::arg(), py::arg(), py::keep_alive<0, 1>())
      .def_static(
          "sparse",
          [](const Stored<std::int64_t>& starts, const Stored<Position>& positions,
             const Stored<double>& values, Index rows, Index width, bool even_rows) {
            const CompressedColumns stored{rows,
                                           {starts.data(), starts.size()},
                                           {positions.data(), positions.size()},
                                           {values.data(), values.size()}};
            require(rows <= std::numeric_limits<Position>::max(),
                    "a count does not fit in 31 bits");
            return BoundDictionary{
                run_native(1, [&] { return sparse_dictionary(stored, width, even_rows); }),
                nullptr};
          },
          py::arg().noconvert(), py::arg().noconvert(), py::arg().noconvert(), py::arg(), py::arg(),
          py::arg(), py::keep_alive<0, 1>(), py::keep_alive<0, 2>(), py::keep_alive<0, 3>())
      .def_static("matrix_free",
                  [](const py::function& forward, const py::function& adjoint,
                     const Vector& row_scale, const Vector& col_scale, Index width) {
                    return BoundDictionary{operator_dictionary(calling(forward), calling(adjoint),
                                                               row_scale, col_scale, width),
                                           nullptr};
                  })
      .def_property_readonly("is_finite",
                             [](const BoundDictionary& self) { return self.matrix->is_finite(); })
      .def("expect",
           [](BoundDictionary& self, Index count, bool is_exact, int threads) {
             if (!repays_whole_gram(*self.matrix, count, is_exact)) return;
             self.gram = run_native(threads, [&] {
               return std::make_unique<GramMatrix>(GramMatrix::of_all(*self.matrix));
             });
           })
      .def("pursue", &pursue_all);
}

}  // namespace rw::bindings
