// The sparse solvers, for a dense, sparse or matrix-free A.
#include <pybind11/numpy.h>

#include "bindings/bindings.hpp"
#include "sparse/message_passing/expectation_propagation.hpp"
#include "sparse/problem/matrices/stacked.hpp"
#include "sparse/problem/precision.hpp"
#include "sparse/routing.hpp"
#include "support/pages.hpp"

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
  return outcome == Outcome::out_of_steps ? 3 : 4;
}

template <class Named, class Names>
Named named(const Names& names, const std::string& name) {
  const auto place = std::find(names.begin(), names.end(), name);
  require(place != names.end(), "the route has an unknown name");
  return static_cast<Named>(place - names.begin());
}

Route route_from(const std::vector<std::pair<std::string, std::string>>& steps,
                 const std::vector<std::string>& aids) {
  constexpr std::array<std::string_view, 4> kConditions{"", "too large", "stalled", "large A"};
  Route route;
  for (const auto& [solver, condition] : steps) {
    route.steps.push_back(
        {named<Solver>(kSolverNames, solver), named<Route::Step::If>(kConditions, condition)});
  }
  for (const std::string& aid : aids) route.aids.push_back(named<Solver>(kSolverNames, aid));
  return route;
}

// Whether a first-order method had a hand in an answer that no factorisation has replaced.
bool is_by_first_order(const std::vector<Attempt>& attempts) {
  const auto iterates = [](const Attempt& attempt) {
    return attempt.solver == Solver::fista || attempt.solver == Solver::pdhg;
  };
  return std::any_of(attempts.begin(), attempts.end(), iterates) &&
         attempts.back().solver != Solver::interior_point;
}

// Each distinct one, in the order of their first appearance.
py::list names_of(const std::vector<std::vector<Attempt>>& attempts) {
  std::vector<Attempt> seen;
  py::list names;
  for (const auto& of_one : attempts) {
    for (const Attempt& attempt : of_one) {
      if (std::find(seen.begin(), seen.end(), attempt) != seen.end()) continue;
      seen.push_back(attempt);
      names.append(py::make_tuple(kSolverNames.at(static_cast<std::size_t>(attempt.solver)),
                                  kOutcomeNames.at(static_cast<std::size_t>(attempt.outcome))));
    }
  }
  return names;
}

Groups groups_from(const Stored<Index>& starts) {
  return Groups(Indices(starts.data(), starts.data() + starts.size()));
}

// One problem to a row. `weights` and `centres` may have a single row for all. The centres and the
// starts may be empty. The answers for each lam lie together.
py::tuple solve_all(const BoundDictionary& self, const MatrixIn& ys, const MatrixIn& weights,
                    const MatrixIn& centres, const VectorIn& noise_norms, const VectorIn& roundings,
                    const Vector& lams, const MatrixIn& starts, const MatrixIn& start_duals,
                    const Constraints& constraints, const Route& if_exact, const Route& if_noisy,
                    const SolveOptions& options, int threads, const py::function& tick) {
  const Dictionary& matrix = *self.matrix;
  const Index count = ys.rows();
  for (const MatrixIn* const rows : {&weights, &centres, &starts, &start_duals})
    require(rows->rows() <= 1 || rows->rows() == count, "the batch's lengths differ");
  require(noise_norms.size() == count && roundings.size() == count, "the batch's lengths differ");
  const Index answers = count * std::max<Index>(lams.size(), 1);
  Matrix xs;
  Matrix duals;
  Matrix sizes;
  allocate(xs, answers, matrix.cols());
  allocate(duals, answers, matrix.rows());
  allocate(sizes, answers, matrix.groups().count());
  Matrix figures(answers, 6);
  Eigen::Matrix<Index, Eigen::Dynamic, 6, Eigen::RowMajor> counts(answers, 6);
  std::vector<std::vector<Attempt>> attempts(answers);
  const auto solve = [&](Index k) {
    const auto row_of = [k](const MatrixIn& all) {
      return all.size() > 0 ? Vector(all.row(k % all.rows())) : Vector();
    };
    const SparseProblem problem{&constraints,    ys.row(k),      row_of(weights),
                                row_of(centres), noise_norms[k], roundings[k]};
    const Route& route = noise_norms[k] == 0 && lams.size() == 0 ? if_exact : if_noisy;
    const WarmStart start{row_of(starts), row_of(start_duals)};
    Index row = k;
    for (Answer& answer :
         solve_along(route, matrix, self.gram.get(), problem, lams, start, options)) {
      xs.row(row) = answer.x;
      duals.row(row) = answer.dual;
      sizes.row(row) = answer.sizes;
      figures.row(row) << answer.errors.feasibility, answer.errors.bound, answer.errors.gap,
          answer.errors.worst(), answer.objective, answer.load;
      counts.row(row) << answer.nonzeros, status_code(answer.outcome),
          static_cast<Index>(is_by_first_order(answer.attempts)), answer.steps, answer.products,
          static_cast<Index>(answer.looks_noisy);
      attempts[row] = std::move(answer.attempts);
      row += count;
    }
  };
  // An operator may not be thread-safe, and any threads of its own would fight with OpenMP's.
  run_native(
      matrix.kind() == Dictionary::Kind::matrix_free ? 1 : threads,
      [&] { parallel_tasks(count, solve); }, [&] { tick(); });
  return py::make_tuple(std::move(xs), std::move(duals), std::move(sizes), std::move(figures),
                        std::move(counts), names_of(attempts));
}

// One problem to a row. Returns the candidates, and whether each is a sparse fit.
py::tuple propagate_all(const MatrixIn& matrix, const MatrixIn& ys, const MatrixIn& weights,
                        const VectorIn& low, const VectorIn& high, const VectorIn& negligible,
                        int threads, const py::function& tick) {
  require(
      ys.cols() == matrix.rows() && weights.rows() == ys.rows() && negligible.size() == ys.rows(),
      "the batch's lengths differ");
  Matrix xs = Matrix::Zero(ys.rows(), matrix.cols());
  Eigen::Array<bool, Eigen::Dynamic, 1> is_found(ys.rows());
  const auto propagate = [&] {
    const OrthonormalRows rows(matrix);
    parallel_tasks(ys.rows(), [&](Index k) {
      const auto x =
          expectation_propagation(rows, ys.row(k), weights.row(k), low, high, negligible[k]);
      is_found[k] = x.has_value();
      if (x) xs.row(k) = *x;
    });
  };
  run_native(threads, propagate, [&] { tick(); });
  return py::make_tuple(std::move(xs), std::move(is_found));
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
  py::class_<SolveOptions>(module, "SolveOptions", py::module_local())
      .def(py::init<double, double, Index, bool, bool>());
  module.def("single_precision_rows", &single_precision_rows);
  module.def("expectation_propagation", &propagate_all);
  py::class_<Route>(module, "Route", py::module_local()).def(py::init(&route_from));
  py::class_<Constraints>(module, "Constraints", py::module_local())
      .def(py::init([](const Vector& low, const Vector& high, const Vector& total_row) {
        return Constraints{{low, high}, total_row};
      }));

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
          "augmented",
          [](const BoundDictionary& self, const Vector& diagonal, const Vector& last_row) {
            return BoundDictionary{augmented_dictionary(self.matrix, diagonal, last_row), nullptr};
          },
          py::keep_alive<0, 1>())
      .def(
          "joint",
          [](const BoundDictionary& self, Index copies) {
            return BoundDictionary{joint_dictionary(self.matrix, copies), nullptr};
          },
          py::keep_alive<0, 1>())
      .def(
          "stacked_on",
          [](const BoundDictionary& self, const BoundDictionary& analysing,
             const Stored<Index>& starts, Index total_rows) {
            Groups groups = groups_from(starts);
            return BoundDictionary{run_native(1,
                                              [&] {
                                                return std::make_unique<StackedDictionary>(
                                                    self.matrix, analysing.matrix,
                                                    std::move(groups), total_rows);
                                              }),
                                   nullptr};
          },
          py::keep_alive<0, 1>(), py::keep_alive<0, 2>())
      .def_property_readonly("col_scale",
                             [](const BoundDictionary& self) { return self.matrix->col_scale(); })
      .def_property_readonly("is_finite",
                             [](const BoundDictionary& self) { return self.matrix->is_finite(); })
      .def("share_gram",
           [](BoundDictionary& self, Index count, int threads) {
             if (!repays_whole_gram(*self.matrix, count)) return;
             self.gram = run_native(threads, [&] {
               return std::make_unique<GramMatrix>(GramMatrix::of_all(*self.matrix));
             });
           })
      .def("solve", &solve_all);
}

}  // namespace rw::bindings
