// The basis-pursuit solver, for a dense, sparse or matrix-free A.
#include <pybind11/numpy.h>

#include "bindings/bindings.hpp"
#include "sparse/analysis/stacked.hpp"
#include "sparse/pursuit.hpp"

namespace rw::bindings {
namespace {

// With no conversion allowed, the array kept alive is the one that is read.
template <class Scalar>
using Stored = py::array_t<Scalar, py::array::c_style>;

struct BoundDictionary {
  std::shared_ptr<Dictionary> matrix;
  std::unique_ptr<GramMatrix> gram;
};

// As in python/reweighted/sparse/solvers/_interface.py.
Index status_code(Outcome outcome) {
  if (outcome == Outcome::solved) return 0;
  return outcome == Outcome::out_of_steps ? 2 : 3;
}

Groups groups_from(const Stored<Index>& starts) {
  return Groups(Indices(starts.data(), starts.data() + starts.size()));
}

// One problem to a row. `weights` may have a single row for all, and the starts no columns. The
// answers for each lam lie together.
py::tuple pursue_all(const BoundDictionary& self, const MatrixIn& ys, const MatrixIn& weights,
                     const VectorIn& noise_norms, const VectorIn& roundings, const Vector& lams,
                     const MatrixIn& starts, const MatrixIn& start_duals, bool nonnegative,
                     const PursuitOptions& options, int threads, const py::function& tick) {
  const Dictionary& matrix = *self.matrix;
  const Index count = ys.rows();
  require((weights.rows() == 1 || weights.rows() == count) && noise_norms.size() == count &&
              roundings.size() == count && (starts.size() == 0 || starts.rows() == count) &&
              (start_duals.size() == 0 || start_duals.rows() == count),
          "the batch's lengths differ");
  const Index answers = count * std::max<Index>(lams.size(), 1);
  Matrix xs(answers, matrix.cols());
  Matrix duals(answers, matrix.rows());
  Matrix sizes(answers, matrix.groups().count());
  Matrix figures(answers, 6);
  Eigen::Matrix<Index, Eigen::Dynamic, 6, Eigen::RowMajor> counts(answers, 6);
  const auto solve = [&](Index k) {
    const auto row_of = [k](const MatrixIn& all) {
      return all.size() > 0 ? Vector(all.row(k)) : Vector();
    };
    const SparseProblem problem{ys.row(k), weights.row(weights.rows() == 1 ? 0 : k), nonnegative,
                                noise_norms[k], roundings[k]};
    const WarmStart start{row_of(starts), row_of(start_duals)};
    Index row = k;
    for (const PursuitAnswer& answer :
         pursue(matrix, self.gram.get(), problem, lams, start, options)) {
      xs.row(row) = answer.x;
      duals.row(row) = answer.dual;
      sizes.row(row) = answer.sizes;
      figures.row(row) << answer.errors.feasibility, answer.errors.bound, answer.errors.gap,
          answer.errors.worst(), answer.objective, answer.load;
      counts.row(row) << answer.nonzeros, status_code(answer.outcome),
          static_cast<Index>(answer.by_first_order), answer.steps, answer.products,
          static_cast<Index>(answer.looks_noisy);
      row += count;
    }
  };
  // An operator may not be thread-safe, and any threads of its own would fight with OpenMP's.
  run_native(
      matrix.kind() == Dictionary::Kind::matrix_free ? 1 : threads,
      [&] { parallel_tasks(count, solve); }, [&] { tick(); });
  return py::make_tuple(std::move(xs), std::move(duals), std::move(sizes), std::move(figures),
                        std::move(counts));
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
      .def("set_groups",
           [](BoundDictionary& self, const Stored<Index>& starts) {
             self.matrix->set_groups(groups_from(starts));
           })
      .def(
          "joint",
          [](const BoundDictionary& self, Index copies) {
            return BoundDictionary{joint_dictionary(self.matrix, copies), nullptr};
          },
          py::keep_alive<0, 1>())
      .def(
          "stacked_on",
          [](const BoundDictionary& self, const BoundDictionary& analysing,
             const Stored<Index>& starts) {
            Groups groups = groups_from(starts);
            return BoundDictionary{run_native(1,
                                              [&] {
                                                return std::make_unique<StackedDictionary>(
                                                    self.matrix, analysing.matrix,
                                                    std::move(groups));
                                              }),
                                   nullptr};
          },
          py::keep_alive<0, 1>(), py::keep_alive<0, 2>())
      .def_property_readonly("col_scale",
                             [](const BoundDictionary& self) { return self.matrix->col_scale(); })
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
