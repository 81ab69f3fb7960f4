#include "sparse/active_set/trivial_fit.hpp"

#include <numeric>

#include "sparse/active_set/working_sets.hpp"

namespace rw {
namespace {

constexpr double kLeastShareOfRows = 0.25;   // So a rank under this share of the rows goes unseen.
constexpr double kShareOfNonzerosInY = 0.9;  // Failed fits on drawn sparse matrices had more.
constexpr Index kProbes = 6;
constexpr double kProductsForSpan = 20;
constexpr double kSquaredDistanceInSpan = 1e-10;  // For a unit column.

// Whether a few other columns all lie in the span of those with a size.
bool spans_range(const ScaledProblem& problem, const GramMatrix* shared, const Vector& sizes) {
  const Penalty& penalty = problem.penalty;
  const auto is_spare = sizes.array() == 0 && penalty.weights.array() < kInfinity;
  const Indices others = nonzeros(is_spare.cast<double>());
  const Index probes = std::min(kProbes, static_cast<Index>(others.size()));
  if (probes == 0) return false;
  Indices members = nonzeros(sizes);
  for (Index k = 0; k < probes; ++k) members.push_back(others[k * others.size() / probes]);

  Indices coordinates = penalty.groups.coordinates(members);
  GramMatrix own(*problem.dictionary);
  if (shared == nullptr) {
    own.add(members);
    std::iota(coordinates.begin(), coordinates.end(), 0);
  }
  const Eigen::MatrixXd products = (shared == nullptr ? own : *shared).among(coordinates);
  const Index used = penalty.groups.coordinates_in_use(sizes);
  const Eigen::LLT<Eigen::MatrixXd> factor(products.topLeftCorner(used, used));
  if (factor.info() != Eigen::Success) return true;  // They are already dependent.
  for (Index k = used; k < products.cols(); ++k) {
    const Vector along = factor.matrixL().solve(products.col(k).head(used));
    if (products(k, k) - along.squaredNorm() > kSquaredDistanceInSpan) return false;
  }
  return true;
}

}  // namespace

bool is_trivial_fit(const ScaledProblem& problem, const GramMatrix* shared, const Vector& x) {
  const Dictionary& matrix = *problem.dictionary;
  const Penalty& penalty = problem.penalty;
  if (problem.is_analysis() || matrix.copies() > 1) return false;
  Vector sizes = penalty.sizes(x);
  for (Index j = 0; j < x.size() && !penalty.box.is_cone(); ++j)
    sizes[j] *= penalty.is_at_bound(j, x[j]) ? 0 : 1;
  const Index used = penalty.groups.coordinates_in_use(sizes);
  const Index in_y = (problem.y.array() != 0).count();
  const auto exceeds = [used](double share, Index count) {
    return static_cast<double>(used) > share * static_cast<double>(count);
  };
  if (in_y < problem.data.rows && matrix.width() == 1 && exceeds(kShareOfNonzerosInY, in_y) &&
      exceeds(kLeastShareOfRows, problem.data.rows))
    return true;
  return !problem.is_matrix_free() && exceeds(kLeastShareOfRows, in_y) &&
         cost_on_working_sets(matrix, used / 2) <=
             kProductsForSpan * std::max(matrix.cells(), 1e5) &&
         spans_range(problem, shared, sizes);
}

}  // namespace rw
