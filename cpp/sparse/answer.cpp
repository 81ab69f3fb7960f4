#include "sparse/answer.hpp"

#include <algorithm>

namespace rw {

PursuitAnswer answer_of(const Search& search, Outcome outcome) {
  const ScaledProblem& problem = search.problem();
  const WeightedNorm& penalty = problem.penalty;
  const OptimalityErrors& errors = search.errors();
  Vector sizes = Vector::Zero(penalty.groups.count());
  Index used = 0;
  if (!problem.is_analysis()) {
    sizes = penalty.sizes(search.x());
    used = penalty.groups.coordinates_in_use(sizes);
  } else if (search.image().size() > 0) {  // Its zeros are only as exact as the solve.
    sizes = penalty.sizes(problem.analysed(search.image()));
    const double largest = std::max(sizes.maxCoeff(), kResolution * search.x().norm());
    const double blur = std::clamp(errors.worst(), 1e-6, 1e-3) * largest;
    sizes = (sizes.array() > blur && penalty.weights.array() < kInfinity).select(sizes, 0);
    used = (sizes.array() > 0).count() * problem.dictionary->analysed_width();
  }
  const double cost = sizes.dot(penalty.weights.cwiseMin(std::numeric_limits<double>::max()));
  return {problem.caller_x(search.x()),
          problem.caller_dual(search.u()),
          problem.y_unit * sizes.cwiseProduct(problem.size_units()),
          cost * problem.y_unit * problem.weight_unit,
          (sizes.array() > 0).count(),
          static_cast<double>(used) / static_cast<double>(problem.measured_rows()),
          errors,
          errors.worst() <= search.tol() ? Outcome::solved : outcome,
          std::min(search.steps(), search.steps() + search.steps_left()),
          problem.products};
}

}  // namespace rw
