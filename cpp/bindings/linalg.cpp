// Entries, low-rank factors and small dense matrices.
#include "bindings/bindings.hpp"
#include "linalg/dense_products.hpp"
#include "linalg/factorisations.hpp"

namespace rw::bindings {
namespace {

template <class... Factors>
std::tuple<Factors...> by_lapack(const char* name, const MatrixIn& a) {
  const py::gil_scoped_acquire acquire;
  const py::object found = py::module_::import("reweighted._support.lapack").attr(name)(Matrix(a));
  return found.cast<std::tuple<Factors...>>();
}

Eigenpairs lapack_eigenpairs(const MatrixIn& symmetric) {
  auto [values, vectors] = by_lapack<Vector, Matrix>("eigenpairs", symmetric);
  return {std::move(values), std::move(vectors)};
}

TallSvd lapack_svd(const MatrixIn& square) {
  auto [left, values, right] = by_lapack<Matrix, Vector, Matrix>("svd", square);
  return {std::move(left), std::move(values), std::move(right)};
}

}  // namespace

void bind_linalg(py::module_& module) {
  lend_lapack({lapack_eigenpairs, lapack_svd});

  py::class_<Entries>(module, "Entries", py::module_local())
      .def(py::init([](Index n_rows, Index n_cols, const PositionsIn& rows, const PositionsIn& cols,
                       const VectorIn& values, double scale, int threads) {
        return run_native(threads,
                          [&] { return Entries(n_rows, n_cols, rows, cols, values, scale); });
      }));

  module.def("count_positions", [](const PositionsIn& positions, Index length) {
    return run_native(1, [&] { return count_positions(positions, length); });
  });

  module.def("label_blocks",
             [](const PositionsIn& rows, const PositionsIn& cols, Index n_rows, Index n_cols) {
               return run_native(1, [&] { return label_blocks(rows, cols, n_rows, n_cols); });
             });

  module.def("svd_of_product", [](const MatrixIn& left, const MatrixIn& right, int threads) {
    return factors_of(run_native(threads, [&] { return LowRank::of_product(left, right); }));
  });

  module.def("sample_cells", [](const MatrixIn& left, const VectorIn& values, const MatrixIn& right,
                                const PositionsIn& rows, const PositionsIn& cols, int threads) {
    return run_native(threads, [&] { return sample_cells(left, values, right, rows, cols); });
  });

  // These spare a loop any call to NumPy's BLAS, whose threads would fight with OpenMP's.
  module.def("gram", [](const MatrixIn& a) { return run_native(1, [&] { return gram(a); }); });
  module.def("trace_of_inverse", [](const MatrixIn& a) {
    require(a.rows() == a.cols(), "the matrix is not square");
    const auto factor = run_native(1, [&] { return inverse_cholesky_factor(a); });
    return factor ? factor->squaredNorm() : kInfinity;
  });
}

}  // namespace rw::bindings
