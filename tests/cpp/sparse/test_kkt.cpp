// Each solver, alone on its route, against the KKT conditions written out by hand.
#include "fixtures.hpp"
#include "sparse/problem/matrices/stacked.hpp"
#include "sparse/routing.hpp"

namespace rw::testing {
namespace {

enum class Data : std::uint8_t { exact, noisy, lasso };
enum class Limits : std::uint8_t { none, signs, box, simplex };

constexpr Index kRows = 18;
constexpr Index kCols = 36;
constexpr double kLasso = 0.05;

struct SparseCase {
  SparseCase(Data kind, Limits limits, Index group_width, std::uint64_t seed)
      : a(random_matrix(kRows, kCols, seed)), data(kind), width(group_width) {
    const Vector draws = random_matrix(kCols, 1, seed + 1);
    Vector x = Vector::Zero(kCols);
    x.head(seed % 2 == 0 ? 2 : 12).setConstant(0.5);
    x[0] = 1;
    low.setConstant(kCols, limits == Limits::none ? -kInfinity : limits == Limits::box ? -0.1 : 0);
    high.setConstant(kCols, limits == Limits::box ? 1 : kInfinity);
    if (limits != Limits::none) constraints.box = {low, high};
    const Vector noise = (data == Data::exact ? 0 : 0.05) * random_matrix(kRows, 1, seed + 2);
    problem = {&constraints, a * x + noise, 1.5 + draws.head(kCols / width).array(), {}};
    problem.noise_norm = data == Data::noisy ? noise.norm() : 0;
    if (limits != Limits::simplex) return;
    constraints.total_row.setOnes(kCols);
    problem.y.conservativeResize(kRows + 1);
    problem.y[kRows] = x.sum();
  }

  [[nodiscard]] Answer solved_by(Solver solver, const std::vector<Solver>& aids) {
    // Every entry of A and of the identity is stored, so that the sparse kernels can run too.
    using Starts = Eigen::Matrix<std::int64_t, Eigen::Dynamic, 1>;
    const Starts starts = Starts::LinSpaced(kCols + 1, 0, kRows * kCols);
    const Positions positions = Positions::LinSpaced(kRows, 0, kRows - 1).replicate(kCols, 1);
    const Vector values = a.reshaped();
    const CompressedColumns stored{kRows,
                                   {starts.data(), starts.size()},
                                   {positions.data(), positions.size()},
                                   {values.data(), values.size()}};
    std::shared_ptr<Dictionary> matrix = solver == Solver::coordinate_descent
                                             ? sparse_dictionary(stored, 1, false)
                                             : dense_dictionary(a, false, false);
    const Index totals = problem.y.size() - kRows;
    if (totals > 0) matrix = augmented_dictionary(matrix, {}, constraints.total_row);
    const Matrix identity = Matrix::Identity(kCols, kCols);
    const Groups groups(kCols / width, width);
    if (solver == Solver::interior_point) {
      matrix = std::make_shared<StackedDictionary>(matrix, dense_dictionary(identity, false, false),
                                                   groups, totals);
    } else {
      matrix->set_groups(groups);
    }
    const bool traces = solver == Solver::gram_path;
    const auto gram = traces ? std::make_unique<GramMatrix>(GramMatrix::of_all(*matrix)) : nullptr;
    Vector lams = Vector::LinSpaced(traces ? 4 : 1, 4 * kLasso, kLasso);
    if (data != Data::lasso) lams.resize(0);
    const Route route = traces ? Route{{}, {solver}} : Route{{{solver}}, aids};
    const SolveOptions options{1e-9, 0, traces ? 0 : 200'000};
    return solve_along(route, *matrix, gram.get(), problem, lams, {}, options).back();
  }

  void require_kkt(const Answer& answer) const {
    constexpr double tol = 2e-4;  // A duality gap of 1e-9 allows errors of about its root.
    const Vector& x = answer.x;
    const Vector u = answer.dual.head(kRows);
    const Vector residual = problem.y.head(kRows) - a * x;
    REQUIRE(((x.array() >= low.array()).all() && (x.array() <= high.array()).all()));
    if (data == Data::exact) REQUIRE(residual.norm() < 1e-8);
    if (data == Data::noisy) REQUIRE((residual - problem.noise_norm * u.normalized()).norm() < tol);
    if (data == Data::lasso) REQUIRE((residual - kLasso * u).norm() < tol);
    Vector pull = a.transpose() * u;
    if (constraints.total_row.size() > 0) {
      REQUIRE(x.sum() == Approx(problem.y[kRows]).epsilon(2e-9));
      pull.array() += answer.dual[kRows];
    }
    // x is a fixed point of the proximal gradient step.
    for (Index g = 0; g < kCols / width; ++g) {
      const auto part = Eigen::seqN(g * width, width);
      Vector moved = x(part) + pull(part);
      if (width > 1) moved = moved.cwiseMax(low(part));
      moved *= std::max(1 - problem.weights[g] / moved.norm(), 0.0);
      REQUIRE((moved.cwiseMax(low(part)).cwiseMin(high(part)) - x(part)).norm() < 10 * tol);
    }
  }

  Matrix a;
  Data data;
  Index width;
  Vector low, high;
  Constraints constraints;
  SparseProblem problem{};
};

void require_solves(Solver solver, const std::vector<Data>& kinds, const std::vector<Limits>& all,
                    Index width = 1, const std::vector<Solver>& aids = {}) {
  for (const Data data : kinds) {
    for (const Limits limits : all) {
      for (std::uint64_t seed = 0; seed < 4; seed += solver == Solver::stagewise_omp ? 4 : 1) {
        CAPTURE(data, limits, width, seed);
        SparseCase one(data, limits, width, seed);
        const Answer answer = one.solved_by(solver, aids);
        REQUIRE(answer.attempts == std::vector<Attempt>{{solver, Outcome::solved}});
        one.require_kkt(answer);
      }
    }
  }
}

const std::vector kAnyData{Data::exact, Data::noisy, Data::lasso};
const std::vector kCones{Limits::none, Limits::signs};
const std::vector kAnyLimits{Limits::none, Limits::signs, Limits::box, Limits::simplex};

}  // namespace

TEST_CASE("the simplex method meets the KKT conditions from each start") {
  require_solves(Solver::simplex, {Data::exact, Data::noisy}, kCones);
  for (const Solver start : {Solver::block_omp, Solver::crash_basis})
    require_solves(Solver::simplex, {Data::exact}, {Limits::signs, Limits::simplex}, 1, {start});
}

TEST_CASE("the homotopy meets the KKT conditions") {
  require_solves(Solver::homotopy, kAnyData, kAnyLimits);
}

TEST_CASE("Newton's method meets the KKT conditions") {
  require_solves(Solver::newton, kAnyData, {Limits::none}, 3);
}

TEST_CASE("the path on a Gram matrix meets the KKT conditions") {
  require_solves(Solver::gram_path, {Data::lasso}, {Limits::none, Limits::signs, Limits::box});
}

TEST_CASE("stagewise OMP meets the KKT conditions") {
  require_solves(Solver::stagewise_omp, {Data::exact}, kCones);
}

TEST_CASE("FISTA and coordinate descent meet the KKT conditions") {
  for (const Solver solver : {Solver::fista, Solver::coordinate_descent}) {
    require_solves(solver, {Data::noisy, Data::lasso}, kCones);
    require_solves(solver, {Data::lasso}, {Limits::box});
  }
  require_solves(Solver::fista, {Data::lasso}, kCones, 3);
}

TEST_CASE("PDHG meets the KKT conditions") {
  require_solves(Solver::pdhg, kAnyData, kAnyLimits);
  require_solves(Solver::pdhg, kAnyData, kCones, 3);
}

TEST_CASE("the interior-point method meets the KKT conditions") {
  require_solves(Solver::interior_point, kAnyData, kAnyLimits);
  require_solves(Solver::interior_point, kAnyData, kCones, 3);
}

TEST_CASE("a solver passes by a constraint that it declines") {
  SparseCase one(Data::lasso, Limits::simplex, 1, 0);
  REQUIRE(one.solved_by(Solver::fista, {}).attempts.empty());
}

TEST_CASE("the penalty's prox and conjugate agree with a search over a grid") {
  const Vector values = 3 * random_matrix(200, 1, 5);
  const Box box(Vector::Constant(1, -0.5), Vector::Constant(1, 1));
  const Penalty penalty{Vector::Constant(1, 0.7), {1, 1}, box};
  const Eigen::ArrayXd grid = Eigen::ArrayXd::LinSpaced(1501, -0.5, 1);
  for (const double value : values) {
    Vector v = Vector::Constant(1, value);
    const double conjugate = penalty.conjugate(v, Vector::Constant(1, value > 0 ? 1 : -0.5)).value;
    REQUIRE(conjugate == Approx((value * grid - 0.7 * grid.abs()).maxCoeff()).margin(1e-12));
    Index best = 0;
    ((grid - value).square() / 2 + 2 * 0.7 * grid.abs()).minCoeff(&best);
    penalty.prox(v, 2);
    REQUIRE(v[0] == Approx(grid[best]).margin(1e-3));
  }
}

}  // namespace rw::testing
